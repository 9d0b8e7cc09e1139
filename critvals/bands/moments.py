"""Each arm's moments at every cut-off, a block at a time, so that they are never all in memory."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from critvals.bands.ranking import BLOCK, Ranking, blocks
from critvals.boundaries import BoolArray, FloatArray


@dataclass(frozen=True, slots=True)
class Moments:
    """One row for each arm (treated first), one column for each cut-off of a block."""

    cutoffs: slice
    count: FloatArray
    origin: FloatArray  # a column
    mean: FloatArray  # measured from `origin`; NaN where the arm is empty
    squares: FloatArray  # sum of squared deviations from the mean
    cubes: FloatArray


class RunningMoments:
    """Without `treated`, all units form one arm.

    Powers are taken about each arm's first value. It belongs to every group, so the sums of squares lose at
    most a factor n of precision however far the data are from zero.
    """

    def __init__(self, values: FloatArray, treated: BoolArray | None, ranking: Ranking) -> None:
        self.ordered, self.size = values.take(ranking.order), ranking.size
        first = np.ones(values.size, dtype=bool) if treated is None else treated.take(ranking.order)
        self.members = first[None] if treated is None else np.array([first, ~first])
        self.origin = self.ordered[self.members.argmax(axis=1), None]

    def _central(
        self, cutoffs: slice, count: FloatArray, first: FloatArray, second: FloatArray, third: FloatArray
    ) -> Moments:
        mean = first / count
        explained = mean * first
        squares = np.maximum(second - explained, 0)
        return Moments(cutoffs, count, self.origin, mean, squares, third - mean * (3 * squares + explained))

    @cached_property
    def whole(self) -> Moments:
        """Those of the whole sample, which every block needs."""
        sums = np.zeros((4, len(self.members), 1))
        for units in blocks(self.ordered.size):
            for arm, member in enumerate(self.members[:, units]):
                deviation = self.ordered[units].compress(member) - self.origin[arm]
                square = deviation * deviation
                sums[:, arm, 0] += deviation.size, deviation.sum(), square.sum(), (square * deviation).sum()
        return self._central(slice(-1, None), *sums)

    def __iter__(self) -> Iterator[Moments]:
        n, arms = self.ordered.size, len(self.members)
        buffer, carried, counted = np.zeros((3, min(n, BLOCK), 2)), np.zeros((3, 2)), 0.0
        for units in blocks(n):
            sums, inside = buffer[:, : units.stop - units.start], self.members[:, units]
            for arm in range(arms):
                first, second, third = sums[..., arm]
                deviation = (self.ordered[units] - self.origin[arm]) * inside[arm]
                square = deviation * deviation
                first[:], second[:], third[:] = deviation, square, square * deviation
            sums[:, 0] += carried
            pairs = sums.view(np.complex128)  # a complex sum carries both arms' at the price of one
            np.cumsum(pairs, axis=1, out=pairs)
            count = np.empty(inside.shape)
            count[0] = np.cumsum(inside[0], dtype=np.int32) + counted
            count[1:] = np.arange(units.start + 1.0, units.stop + 1) - count[0]
            carried, counted, cutoffs = sums[:, -1].copy(), count[0, -1], units
            if self.size.size < n:
                cutoffs = slice(*np.searchsorted(self.size, [units.start + 1, units.stop + 1]).tolist())
                ends = self.size[cutoffs] - 1 - units.start
                count, sums = count.take(ends, axis=1), sums.take(ends, axis=1)
            if count.size:
                yield self._central(cutoffs, count, *np.ascontiguousarray(sums.transpose(0, 2, 1)[:, :arms]))
