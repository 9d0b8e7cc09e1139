"""Inverse-probability weights, and the variance of Theorem 1 of Li and Imai. It has no guards."""

from collections.abc import Iterator

import numpy as np

from critvals.estimators.base import Estimates, Estimator
from critvals.estimators.moments import RunningMoments
from critvals.numerics.arrays import BoolArray, FloatArray, IntArray
from critvals.trial.units import Units


def centred(outcome: FloatArray, treated: BoolArray) -> FloatArray:
    """Less (n0 * treated mean + n1 * control mean) / n, the shift that suits inverse-probability weights."""
    share = treated.mean()
    shifted = outcome - outcome[0]
    result: FloatArray = shifted - ((1 - share) * shifted[treated].mean() + share * shifted[~treated].mean())
    return result


class _Block(Estimates):
    def __init__(self, moments: RunningMoments, cutoffs: slice, table: FloatArray) -> None:
        count = table[0::4]
        arm_size = moments.whole[0::4]
        is_empty = table[0::4] == 0
        mean = np.where(is_empty, 0, table[1::4]) + np.array(moments.origins)[:, None]
        squares = np.where(is_empty, 0, table[2::4])
        inside = count / arm_size
        n = arm_size.sum()
        share = count.sum(axis=0) / n
        self.cutoffs = cutoffs
        self.effect = (inside[0] * mean[0] - inside[1] * mean[1]) / share
        # Each arm's sample variance of the outcome set to zero outside the group.
        sampling = np.sum((squares + count * (1 - inside) * mean**2) / (arm_size * (arm_size - 1)), axis=0)
        variance = sampling - share * (1 - share) / (n - 1) * self.effect**2
        self.std_error = np.sqrt(np.where(variance > 1e-12 * sampling, variance, 0)) / share


class LiImai(Estimator):
    def __init__(self, units: Units, order: IntArray) -> None:
        self.moments = RunningMoments(units.outcome, units.treated, order)
        self.members = self.moments.members
        self.whole = _Block(self.moments, slice(-1, None), self.moments.whole)

    def at(self, sizes: IntArray) -> Iterator[Estimates]:
        return (_Block(self.moments, *each) for each in self.moments.at(sizes))
