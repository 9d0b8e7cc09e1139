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
        # A complex sum carries two real sums at the price of one.
        buffer, carried = (
            np.empty((2, arms, min(n, BLOCK)), dtype=complex),
            np.zeros((2, arms), dtype=complex),
        )
        for units in blocks(n):
            sums, inside = buffer[..., : units.stop - units.start], self.members[:, units].astype(float)
            deviation = self.ordered[units] - self.origin
            deviation *= inside
            square = deviation * deviation
            sums[0].real, sums[0].imag, sums[1].real, sums[1].imag = (
                inside,
                deviation,
                square,
                square * deviation,
            )
            sums[..., 0] += carried
            np.cumsum(sums, axis=2, out=sums)
            carried, cutoffs = sums[..., -1].copy(), units
            if self.size.size < n:
                cutoffs = slice(*np.searchsorted(self.size, [units.start + 1, units.stop + 1]).tolist())
                sums = sums.take(self.size[cutoffs] - 1 - units.start, axis=2)
            if sums.size:
                yield self._central(cutoffs, sums[0].real.copy(), sums[0].imag, sums[1].real, sums[1].imag)
