"""Rank the units, and accumulate each arm's moments at every cut-off."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from critvals.boundaries import BoolArray, FloatArray, IntArray

BLOCK = 8192  # long curves are worked through in pieces that stay in the processor's cache


def blocks(length: int) -> Iterator[slice]:
    return (slice(first, min(first + BLOCK, length)) for first in range(0, length, BLOCK))


@dataclass(frozen=True, slots=True)
class Ranking:
    order: IntArray  # of the units, highest priority first
    threshold: FloatArray  # one for each distinct score
    size: IntArray

    def running_mean(self, values: FloatArray) -> FloatArray:
        centre = values.mean()
        means: FloatArray = centre + np.cumsum(values[self.order] - centre)[self.size - 1] / self.size
        return means


def rank(score: FloatArray, ascending: bool) -> Ranking:
    order = np.argsort(score)
    order = order if ascending else order[::-1]
    ordered = np.sort(score)  # quicker than gathering, which waits on memory
    ordered = ordered if ascending else ordered[::-1]
    is_last = np.append(ordered[1:] != ordered[:-1], True)
    if is_last.all():
        return Ranking(order, ordered, np.arange(1, score.size + 1))
    return Ranking(order, ordered[is_last], np.flatnonzero(is_last) + 1)


@dataclass(frozen=True, slots=True)
class Moments:
    """One row for each arm (treated first), one column for each cut-off of a block."""

    cutoffs: slice
    count: FloatArray
    origin: FloatArray  # a column
    mean: FloatArray  # measured from `origin`; NaN where the arm is empty
    squares: FloatArray  # sum of squared deviations from the mean
    cubes: FloatArray


def running_moments(values: FloatArray, treated: BoolArray | None, ranking: Ranking) -> Iterator[Moments]:
    """Without `treated`, all units form one arm.

    Powers are taken about each arm's first value. It belongs to every group, so the sums of squares lose at
    most a factor n of precision however far the data are from zero.
    """
    ordered = values[ranking.order]
    in_first = np.ones(values.size, dtype=bool) if treated is None else treated[ranking.order]
    members = [in_first] if treated is None else [in_first, ~in_first]
    origin = np.array([[ordered[member.argmax()]] for member in members])
    carried = np.zeros((len(members), 4))
    has_ties = ranking.size.size < values.size
    for units in blocks(values.size):
        sums = np.empty((len(members), units.stop - units.start, 4))
        for arm, member in enumerate(members):
            sums[arm, :, 0] = member[units]
        deviation = (ordered[units] - origin) * sums[..., 0]
        square = deviation * deviation
        sums[..., 1], sums[..., 2], sums[..., 3] = deviation, square, square * deviation
        sums[:, 0] += carried
        pairs = sums.view(np.complex128)  # a complex sum carries two real sums at the price of one
        np.cumsum(pairs, axis=1, out=pairs)
        carried, cutoffs = sums[:, -1].copy(), units
        if has_ties:
            cutoffs = slice(*np.searchsorted(ranking.size, [units.start + 1, units.stop + 1]))
            sums = sums[:, ranking.size[cutoffs] - 1 - units.start]
        count, first, second, third = np.ascontiguousarray(sums.transpose(2, 0, 1))
        mean = first / count
        explained = mean * first
        squares = np.maximum(second - explained, 0)
        yield Moments(cutoffs, count, origin, mean, squares, third - mean * (3 * squares + explained))
