"""The default band of many small trials at once, for simulation.

Its numbers are those of `band`, bit for bit.
"""

from collections.abc import Sequence
from importlib import import_module
from typing import Any

import numpy as np

from critvals.bands.assemble import SMALLEST_ERROR
from critvals.bands.settings import Settings
from critvals.boundaries import Boundary
from critvals.estimators.difference import is_binary
from critvals.estimators.moments import whole_moments
from critvals.numerics.arrays import BoolArray, FloatArray
from critvals.table.lookup import critical_value

MOST_UNITS = 4000  # beyond this, one trial at a time is as quick


def suits(settings: Settings, n: int) -> bool:
    is_plain = (settings.curve, settings.method, settings.cost, settings.cuts) == (
        "gates",
        "difference",
        None,
        None,
    )
    return (
        is_plain
        and not (settings.calibrate or settings.ascending or settings.boundary.shares[0])
        and n <= MOST_UNITS
    )


class Trials:
    """A row for each trial, all with the same arm sizes.

    `is_usable` is false if one has ties or no variance.
    """

    def __init__(self, outcome: FloatArray, treated: BoolArray, score: FloatArray) -> None:
        count, n = score.shape
        order = np.argsort(-score) + n * np.arange(count)[:, None]
        self.threshold = score.take(order)
        self.member = treated.take(order)
        values = outcome.take(order)
        self.share = np.arange(1, n + 1) / float(n)
        self.is_binary = list(map(is_binary, outcome))
        arms = [values[member].reshape(count, -1) for member in (self.member, ~self.member)]
        self.offset = arms[0][:, :1] - arms[1][:, :1]
        self.deviations = [arm - arm[:, :1] for arm in arms]
        self.whole = np.column_stack(
            [each for arm in self.deviations for each in np.broadcast_arrays(*whole_moments(arm))]
        )
        self.formulas: Any = import_module("critvals.estimators.compiled")
        has_variance = np.all(self.formulas.welch_error(np.ascontiguousarray(self.whole.T)) > SMALLEST_ERROR)
        self.is_usable = bool(has_variance and np.all(self.threshold[:, 1:] < self.threshold[:, :-1]))

    def bounds(self, settings: Settings, signs: Sequence[int]) -> tuple[FloatArray, dict[int, FloatArray]]:
        """The estimates, and the bounds on each side: -1 lower, +1 upper."""
        boundary = settings.boundary
        if not isinstance(boundary, Boundary):
            family, parameter = boundary.row(settings.curve, lambda: 1.0)
            boundary = critical_value(
                family, settings.alpha, parameter, len(signs), db=settings.db, compute=settings.compute
            )
        level = max(boundary.lowest_level, 1e-9)
        sizes = np.arange(1, self.share.size + 1)
        estimate = np.empty(self.member.shape)
        errors = np.empty((len(signs), *self.member.shape))
        overall: Any = np.empty((len(signs), len(estimate), 1))
        for i, (whole, binary) in enumerate(zip(self.whole[:, :, None], self.is_binary, strict=True)):
            table = self.formulas.moments(
                self.deviations[0][i], self.deviations[1][i], self.member[i], sizes, np.zeros(8)
            )
            estimate[i] = table[1] - table[5]
            for j, sign in enumerate(signs):
                errors[j, i] = self.formulas.guarded_error(table, whole, binary, level, float(sign))
                overall[j, i] = self.formulas.guarded_error(whole, whole, binary, level, float(sign))
        estimate += self.offset
        found = {sign: np.broadcast_to(sign * np.inf, estimate.shape) for sign in (-1, 1)}
        for sign, error, whole_error in zip(signs, errors, overall, strict=True):
            bound = estimate + sign * boundary.half_width(self.share, error, whole_error)
            found[sign] = np.where(np.isfinite(bound + error), bound, sign * np.inf)
        return estimate, found
