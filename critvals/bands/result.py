"""The band, and the subgroups that can be picked from it."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from critvals.arrays import BoolArray, FloatArray, IntArray
from critvals.bands.curve import Curve
from critvals.boundaries import Boundary, BoundaryChoice, BridgeValue, MinArea, MinAreaValue, PowerValue
from critvals.errors import InputError, check_alpha, check_choice, check_number
from critvals.table.lookup import Database, critical_value, open_table
from critvals.trial.columns import as_columns
from critvals.trial.trial import Reading

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIDES = {"lower": (-1,), "upper": (1,), "both": (-1, 1)}
COLUMNS = ("threshold", "size", "share", "estimate", "std_error", "lower", "upper")


@dataclass(frozen=True, slots=True)
class Subgroup:
    """The units on the favoured side of one cut-off. `rule` can be deployed as written."""

    threshold: float
    size: int
    share: float
    estimate: float
    std_error: float
    lower: float
    upper: float
    n_treated: int | None
    n_control: int | None
    ascending: bool
    rule: str

    def mask(self, score: Any) -> BoolArray:
        """Which of some new units belong to the group. A missing score does not."""
        values = as_columns({"score": score})["score"]
        if values.dtype.kind == "T":
            raise InputError("the scores must be numbers")
        return values <= self.threshold if self.ascending else values >= self.threshold


@dataclass(frozen=True, slots=True)
class PValue:
    """`relation` is "<" or ">" when the p-value lies beyond the table's range, and "=" otherwise."""

    value: float
    relation: str

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        number = f"{self.value:.3g}".replace("e-0", "e-")
        return number if self.relation == "=" else f"{self.relation} {number}"


@dataclass(frozen=True, slots=True)
class Design:
    """How a band was asked for, apart from its level and side."""

    method: str
    center: bool
    boundary: BoundaryChoice
    ascending: bool
    outcome: str
    score: str
    cost: str | None
    baseline: str | None
    db: Database
    compute: bool

    def critical_value(self, curve: str, alpha: float, sides: int) -> Boundary:
        choice = self.boundary
        if isinstance(choice, Boundary):
            return choice
        family: type[Boundary]
        if curve != "gates":
            family, parameter = BridgeValue, 0.0
        else:
            family, parameter = (
                (MinAreaValue, choice.p_l) if isinstance(choice, MinArea) else (PowerValue, choice.k)
            )
        return critical_value(family, alpha, parameter, sides, db=self.db, compute=self.compute)


@dataclass(frozen=True, eq=False)
class Band:
    """One entry for each distinct score, highest priority first. The bounds hold at all of them at once.

    Where an arm of the group is empty, `difference` has no estimate (NaN) and infinite bounds.
    """

    alpha: float
    side: str
    curve: str
    method: str
    critical_value: Boundary
    reading: Reading
    warnings: tuple[str, ...]
    threshold: FloatArray = field(repr=False)
    size: IntArray = field(repr=False)
    share: FloatArray = field(repr=False)
    estimate: FloatArray = field(repr=False)
    std_error: FloatArray = field(repr=False)
    lower: FloatArray = field(repr=False)
    upper: FloatArray = field(repr=False)
    design: Design = field(repr=False)
    _curve: Curve = field(repr=False)

    @classmethod
    def around(
        cls,
        curve: Curve,
        design: Design,
        reading: Reading,
        warnings: tuple[str, ...],
        alpha: float,
        side: str,
    ) -> "Band":
        alpha, side = check_alpha(alpha), check_choice("side", side, SIDES)
        value = design.critical_value(curve.kind, alpha, 2 if side == "both" else 1)
        share, estimate, std_error, *found = curve.evaluate(value, SIDES[side])
        bounds = dict(zip(SIDES[side], found, strict=True))
        lower, upper = (bounds.get(sign, np.broadcast_to(sign * np.inf, share.shape)) for sign in (-1, 1))
        columns = (curve.threshold, curve.size, share, estimate, std_error, lower, upper)
        for column in columns:
            column.flags.writeable = False
        return cls(alpha, side, curve.kind, design.method, value, reading, warnings, *columns, design, curve)

    def at_level(self, alpha: float | None = None, side: str | None = None) -> "Band":
        """The same curve with another alpha or side. Choose them before looking at the data."""
        alpha = self.alpha if alpha is None else alpha
        return Band.around(self._curve, self.design, self.reading, self.warnings, alpha, side or self.side)

    def pointwise(self, factor: float = 1.0) -> "Band":
        """Ordinary intervals times `factor`, for comparison. They hold only at a cut-off fixed in advance."""
        from statistics import NormalDist

        level = -factor * NormalDist().inv_cdf(self.alpha / (2 if self.side == "both" else 1))
        width = level * self.std_error
        known = np.isfinite(width + self.estimate)
        return replace(
            self,
            lower=np.where(known & (self.side != "upper"), self.estimate - width, -np.inf),
            upper=np.where(known & (self.side != "lower"), self.estimate + width, np.inf),
        )

    def subgroup(self, index: int) -> Subgroup:
        """The group at one entry of the curve."""
        arms = self._curve.arm_counts(index)
        n_treated, n_control = arms if len(arms) == 2 else (None, None)
        entry = {name: getattr(self, name)[index].item() for name in COLUMNS}
        cutoff = repr(entry["threshold"] + 0.0).removesuffix(".0")
        rule = f"{self.design.score} {'<=' if self.design.ascending else '>='} {cutoff}"
        return Subgroup(
            **entry, n_treated=n_treated, n_control=n_control, ascending=self.design.ascending, rule=rule
        )

    def _between(self, min_share: float, max_share: float) -> slice:
        low, high = check_number("min_share", min_share, 0, 1), check_number("max_share", max_share, 0, 1)
        if low > high:
            raise InputError(f"min_share ({low:g}) is above max_share ({high:g})")
        return slice(*np.searchsorted(self.share, [low * (1 - 1e-12), high * (1 + 1e-12)]).tolist())

    def _highest(self, values: FloatArray, min_share: float, max_share: float) -> Subgroup | None:
        allowed = self._between(min_share, max_share)
        if allowed.start == allowed.stop:
            return None
        index = allowed.start + int(np.argmax(values[allowed]))
        return self.subgroup(index) if math.isfinite(values[index]) else None

    def best(self, min_share: float = 0.0, max_share: float = 1.0) -> Subgroup | None:
        """The group with the highest lower bound, whatever its sign; None if no group has one."""
        return self._highest(self.lower, min_share, max_share)

    def most_harmed(self, min_share: float = 0.0, max_share: float = 1.0) -> Subgroup | None:
        """The group with the lowest upper bound. With a score of benefit, build the band `ascending`."""
        if self.side == "lower":
            raise InputError('the most harmed group needs upper bounds; use side="upper" or "both"')
        return self._highest(-self.upper, min_share, max_share)

    def largest_above(self, c: float, min_share: float = 0.0, max_share: float = 1.0) -> Subgroup | None:
        """The largest group whose lower bound is at least `c`."""
        allowed = self._between(min_share, max_share)
        clears = np.flatnonzero(self.lower[allowed] >= check_number("the threshold", c))
        return self.subgroup(allowed.start + int(clears[-1])) if clears.size else None

    def at(self, share: float) -> Subgroup | None:
        """The largest group that holds at most `share` of the units."""
        count = self._between(0, check_number("share", share, 0, 1)).stop
        return self.subgroup(count - 1) if count else None

    def p_value(self, c: float = 0.0, min_share: float = 0.0, max_share: float = 1.0) -> PValue:
        """For "some group's effect exceeds c": the least alpha at which a one-sided bound clears it.

        On an upper band it is for "some group's effect is below c". It is rounded up, by at most 0.1%.
        """
        if isinstance(self.design.boundary, Boundary):
            raise InputError("a p-value needs the table's boundaries, not constants given by hand")
        c, allowed = check_number("the threshold", c), self._between(min_share, max_share)
        sign, curve = SIDES[self.side][0], self._curve.kept()

        def clears(alpha: float) -> bool:
            bounds = curve.evaluate(self.design.critical_value(self.curve, alpha, 1), [sign])[-1]
            return bool(np.any(sign * (c - bounds[allowed]) > 0))

        low, high = open_table(self.design.db).limits("alpha")
        if clears(low):
            return PValue(low, "<")
        if not clears(high):
            return PValue(high, ">")
        while high > 1.001 * low:
            middle = math.sqrt(low * high)
            low, high = (low, middle) if clears(middle) else (middle, high)
        return PValue(high, "=")

    def to_frame(self) -> Any:
        """The curve as a pandas DataFrame."""
        import pandas as pd

        return pd.DataFrame({name: getattr(self, name) for name in COLUMNS})

    def plot(self, ax: "Axes | None" = None, group: Subgroup | None = None) -> "Axes":
        """Draw the band and mark `group`, by default the best (on an upper band, the most harmed)."""
        from critvals.plots.band import plot_band

        return plot_band(self, ax, group or (self.most_harmed() if self.side == "upper" else self.best()))
