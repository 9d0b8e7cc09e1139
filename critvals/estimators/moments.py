"""Each arm's moments at every cut-off, a block at a time, so that they are never all in memory."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from critvals.arrays import BoolArray, FloatArray
from critvals.trial.ranking import BLOCK, Ranking, blocks


@dataclass(frozen=True, slots=True)
class Moments:
    """One row for each arm (treated first), one column for each cut-off of a block."""

    cutoffs: slice
    origin: FloatArray  # a column
    count: FloatArray
    mean: FloatArray  # measured from `origin`; NaN where the arm is empty
    squares: FloatArray  # sum of squared deviations from the mean
    cubes: FloatArray


def _central(count: FloatArray, first: FloatArray, second: FloatArray, third: FloatArray) -> list[FloatArray]:
    mean = first / count
    explained = mean * first
    squares = np.maximum(second - explained, 0)
    explained += 3 * squares
    explained *= mean
    return [count, mean, squares, third - explained]


class RunningMoments:
    """Without `treated`, all units form one arm.

    Powers are taken about each arm's first value. It belongs to every group, so the sums of squares lose at
    most a factor n of precision however far the data are from zero.
    """

    def __init__(self, values: FloatArray, treated: BoolArray | None, ranking: Ranking) -> None:
        first = np.ones(values.size, dtype=bool) if treated is None else treated.take(ranking.order)
        self.members, self.size = [first] if treated is None else [first, ~first], ranking.size
        self.deviations = [values.take(ranking.order.compress(member)) for member in self.members]
        self.origin = np.array([arm[:1] for arm in self.deviations])
        for arm, origin in zip(self.deviations, self.origin, strict=True):
            arm -= origin

    @cached_property
    def whole(self) -> Moments:
        """Those of the whole sample, which every block needs."""
        sums = np.zeros((4, len(self.members), 1))
        for arm, deviations in enumerate(self.deviations):
            for units in blocks(deviations.size):
                deviation = deviations[units]
                square = deviation * deviation
                sums[:, arm, 0] += deviation.size, deviation.sum(), square.sum(), (square * deviation).sum()
        return Moments(slice(-1, None), self.origin, *_central(*sums))

    def __iter__(self) -> Iterator[Moments]:
        """A unit changes its own arm alone. So each arm's running sums are listed once, starting from those
        carried over, and `places` says where in the list each cut-off finds them."""
        n, arms = self.members[0].size, len(self.members)
        buffer, carried = np.empty((2, min(n, BLOCK) + arms, 2)), np.zeros((arms, 2, 2))
        steps = np.arange(min(n, BLOCK))
        for units in blocks(n):
            length, start, cutoffs = units.stop - units.start, 0, units
            sums, places = buffer[:, : length + arms], np.empty((arms, length), dtype=np.intp)
            (count, first), (second, third) = sums.transpose(0, 2, 1)
            places[0] = self.members[0][units]
            in_first = int(places[0].cumsum(out=places[0])[-1])
            places[1:] = steps[:length] + (in_first + 2) - places[0]
            for arm, size in enumerate((in_first, length - in_first)[:arms]):
                deviation = self.deviations[arm][int(carried[arm, 0, 0]) :][:size]
                square, own = deviation * deviation, slice(start + 1, start + 1 + size)
                sums[:, start] = carried[arm]
                count[own], first[own], second[own], third[own] = 1, deviation, square, square * deviation
                pairs = sums[:, start : own.stop].view(np.complex128)  # two sums at the price of one
                pairs.cumsum(axis=1, out=pairs)
                carried[arm], start = sums[:, start + size], own.stop
            if self.size.size < n:
                cutoffs = slice(*np.searchsorted(self.size, [units.start + 1, units.stop + 1]).tolist())
                places = places.take(self.size[cutoffs] - 1 - units.start, axis=1)
            if places.size:
                listed = _central(count.copy(), first.copy(), second, third)
                yield Moments(cutoffs, self.origin, *(each.take(places, mode="clip") for each in listed))
