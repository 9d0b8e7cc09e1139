"""The difference in arm means with Welch's variance or, with one arm, the mean. It has every guard."""

from collections.abc import Iterator

import numpy as np

from critvals.estimators.base import Estimates, Estimator
from critvals.estimators.moments import RunningMoments
from critvals.numerics.arrays import FloatArray, IntArray
from critvals.trial.units import Units


def is_binary(values: FloatArray) -> bool:
    if len(set(values[:16].tolist())) > 2:
        return False
    return bool(np.all((values == values.min()) | (values == values.max())))


class _Block(Estimates):
    def __init__(self, moments: RunningMoments, binary: bool, cutoffs: slice, table: FloatArray) -> None:
        self.moments = moments
        self.is_binary = binary
        self.cutoffs = cutoffs
        self.table = table
        first, *second = moments.origins
        self.effect = table[1] - table[5] + (first - second[0]) if second else table[1] + first
        self.std_error = moments.formulas.welch_error(table)

    def guarded_error(self, level: float, sign: int) -> FloatArray:
        formulas = self.moments.formulas
        whole = self.moments.whole
        error: FloatArray = formulas.guarded_error(self.table, whole, self.is_binary, level, float(sign))
        return error

    def guarded_others(self, others: FloatArray, level: float, sign: int) -> FloatArray:
        guarded = self.moments.formulas.guarded_others(self.table, self.moments.whole, level, float(sign))
        return np.asarray(np.maximum(others, guarded, out=guarded))


class Difference(Estimator):
    def __init__(self, units: Units, order: IntArray) -> None:
        self.moments = RunningMoments(units.outcome, units.treated, order)
        self.is_binary = is_binary(units.outcome)
        self.members = self.moments.members
        self.whole = _Block(self.moments, self.is_binary, slice(-1, None), self.moments.whole)

    def at(self, sizes: IntArray) -> Iterator[Estimates]:
        return (_Block(self.moments, self.is_binary, *each) for each in self.moments.at(sizes))
