"""The p-value: the least alpha at which some bound clears a threshold."""

import math
from dataclasses import dataclass

import numpy as np

from critvals.bands.curve import Curve, clearing
from critvals.bands.level import Levels
from critvals.numerics.arrays import BLOCK, FloatArray
from critvals.table.lookup import open_table

FIRST_CUTOFFS = 40


@dataclass(frozen=True, slots=True)
class PValue:
    """`relation` is "<" or ">" when the p-value lies beyond the table's range, and "=" otherwise."""

    value: float
    relation: str

    def __float__(self) -> float:
        return self.value

    def is_at_most(self, alpha: float) -> bool:
        return self.relation != ">" and self.value <= alpha

    def __str__(self) -> str:
        number = f"{self.value:.3g}".replace("e-0", "e-")
        return number if self.relation == "=" else f"{self.relation} {number}"


@dataclass(frozen=True, slots=True)
class Test:
    """Whether a one-sided bound, below (sign -1) or above (+1), is beyond `c` at an allowed cut-off."""

    levels: Levels
    sign: int
    c: float
    allowed: slice

    def _curve(self) -> Curve:
        curve = self.levels.curve
        return curve if self.allowed == slice(0, curve.size.size) else curve.only(self.allowed)

    def _limits(self) -> tuple[float, float]:
        low, high = open_table(self.levels.settings.db).limits("alpha")
        return low, high

    def _clears(self, curve: Curve, alpha: float) -> bool:
        bounds = curve.evaluate(self.levels.boundary(alpha, 1), [self.sign])[-1]
        return bool(np.any(self.sign * (self.c - bounds) > 0))

    def _bisect(self, curve: Curve, low: float, high: float) -> PValue:
        curve = curve.kept()
        if self._clears(curve, low):
            return PValue(low, "<")
        if not self._clears(curve, high):
            return PValue(high, ">")
        while high > 1.001 * low:
            middle = math.sqrt(low * high)
            low, high = (low, middle) if self._clears(curve, middle) else (middle, high)
        return PValue(high, "=")

    def least_alpha(self, estimate: FloatArray, std_error: FloatArray) -> PValue:
        curve = self.levels.curve
        start = self.allowed.start
        stop = self.allowed.stop
        if stop - start <= 2 * BLOCK:
            return self._bisect(self._curve(), *self._limits())
        # A few cut-offs give a p-value that is too high. Only those that might beat it are then looked at.
        few = np.linspace(start, stop - 1, FIRST_CUTOFFS).astype(np.int64)
        first = self._bisect(curve.only(few), *self._limits())
        if first.relation == "<":
            return first
        rivals = clearing(curve, estimate, std_error, self.sign, self.c, self.levels.boundary(first.value, 1))
        return self._bisect(curve.only(rivals[(start <= rivals) & (rivals < stop)]), *self._limits())

    def anchored(self, found: PValue, alpha: float) -> PValue:
        """Put the p-value on the side of `alpha` that the band at `alpha` is on.

        Bands at different levels are not quite nested. As alpha falls, the boundary's first constant falls
        too, so where a cut-off has next to no error of its own (the whole sample on a toc curve, or a very
        small group) the band narrows. A search over all levels may then settle on the wrong crossing.
        """
        (low, high) = self._limits()
        curve = self._curve()
        if not low <= alpha <= high:
            return found
        clears = self._clears(curve, alpha)
        if clears == found.is_at_most(alpha):
            return found
        return self._bisect(curve, low, alpha) if clears else self._bisect(curve, alpha, high)
