"""The band, and the subgroups that can be picked from it."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from critvals.bands.curve import Curve, between
from critvals.bands.level import Levels
from critvals.bands.p_value import PValue, Test
from critvals.bands.settings import SIDES, Settings
from critvals.bands.subgroup import Subgroup, rule_for
from critvals.boundaries import Boundary, BoundaryChoice
from critvals.errors import InputError, check_alpha, check_choice, check_number
from critvals.files.scale import Scale
from critvals.numerics.arrays import FloatArray, IntArray
from critvals.table.lookup import Database
from critvals.trial.summary import DesignSummary
from critvals.trial.trial import Reading

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLUMNS = ("threshold", "size", "share", "estimate", "std_error", "lower", "upper")
Y_LABELS = {
    "gates": "Mean {} in the group",
    "toc": "Mean {}: group less everyone",
    "qini": "Gain over random targeting\n({}, per unit)",
}


@dataclass(frozen=True, slots=True)
class Description:
    """How a band was asked for, in the user's names."""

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
    trial: DesignSummary = field(default_factory=DesignSummary)
    score_scale: Scale | None = None
    population_share: float = 1.0  # the share of the trial's population that the ranked units stand for

    @property
    def quantity(self) -> str:
        """What is averaged, as it reads after "the mean"."""
        trial = self.trial
        name = self.outcome
        if trial.measure == "rmst":
            is_unit = name.lower() in ("hours", "days", "weeks", "months", "years", "time")
            name = f"event-free {name if is_unit else f'time ({name})'} within {trial.horizon:g}"
        elif trial.measure:
            name = f"the chance of being event-free at {name} {trial.horizon:g}"
        if trial.cap is not None:
            name = f"{name} (capped at {trial.cap:,.15g})"
        if self.method == "mean":
            return f"reduction (minus {name})" if trial.lower_is_better else name
        return f"reduction in {name}" if trial.lower_is_better else f"effect on {name}"


@dataclass(frozen=True, slots=True)
class Workings:
    """What a band needs to give itself at another level, and to describe its groups."""

    levels: Levels
    scores: FloatArray  # every distinct score, highest priority first
    weight: FloatArray | None
    cluster: IntArray | None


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
    description: Description = field(repr=False)
    _workings: Workings = field(repr=False)
    calibration: float = 1.0  # the factor on `critical_value`
    checked: tuple[str, ...] = field(default=(), repr=False)  # the assumptions that were put to a test
    edition: int = 1  # of the methods; a pickle without it is of the first

    @classmethod
    def around(
        cls, workings: Workings, description: Description, reading: Reading, alpha: float, side: str
    ) -> "Band":
        levels = workings.levels
        signs = SIDES[side]
        curve = levels.curve
        value = levels.value(alpha, len(signs))
        factor = levels.scale(value, alpha, len(signs))
        estimate, std_error, *found = curve.evaluate(value if factor == 1 else value.scaled(factor), signs)
        bounds = dict(zip(signs, found, strict=True))
        for sign in {-1, 1} - bounds.keys():  # one number, seen at every place
            bounds[sign] = np.ndarray(estimate.shape, float, np.array(sign * np.inf), strides=(0,))
        share = (
            curve.share if description.population_share == 1 else description.population_share * curve.share
        )
        for column in (curve.threshold, curve.size, share, estimate, std_error, *bounds.values()):
            column.setflags(write=False)
        return cls(
            alpha=alpha,
            side=side,
            curve=curve.kind,
            method=description.method,
            critical_value=value,
            reading=reading,
            warnings=(),
            threshold=curve.threshold,
            size=curve.size,
            share=share,
            estimate=estimate,
            std_error=std_error,
            lower=bounds[-1],
            upper=bounds[1],
            description=description,
            _workings=workings,
            calibration=factor,
            edition=levels.settings.edition.number,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, description=state.get("description") or state["design"])

    @property
    def design(self) -> Description:
        """The earlier name of `description`."""
        return self.description

    @property
    def _curve(self) -> Curve:
        return self._workings.levels.curve

    @property
    def settings(self) -> Settings:
        return replace(self._workings.levels.settings, alpha=self.alpha, side=self.side)

    @property
    def overall_error(self) -> float:
        """The standard error of the effect among all the ranked units."""
        return float(self._curve.estimator.whole.std_error[0])

    def at_level(self, alpha: float | None = None, side: str | None = None) -> "Band":
        """The same curve with another alpha or side. Choose them before looking at the data."""
        alpha = check_alpha(self.alpha if alpha is None else alpha)
        side = check_choice("side", side or self.side, SIDES)
        other = Band.around(self._workings, self.description, self.reading, alpha, side)
        return replace(other, warnings=self.warnings, checked=self.checked)

    def calibration_gain(self) -> float:
        """The share of its width that `calibrate=True` would take off this band."""
        factor = self._workings.levels.calibration(self.critical_value, self.alpha, len(SIDES[self.side]))
        return 1 - factor / self.calibration

    def pointwise(self, factor: float = 1.0) -> "Band":
        """Ordinary intervals times `factor`, for comparison. They hold only at a cut-off fixed in advance."""
        from statistics import NormalDist

        level = -factor * NormalDist().inv_cdf(self.alpha / (2 if self.side == "both" else 1))
        width = level * self.std_error
        known = np.isfinite(width + self.estimate) & (
            True if self._curve.bounded is None else self._curve.bounded
        )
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
        description = self.description
        scores = self._workings.scores
        threshold = entry["threshold"]
        beyond = (
            np.searchsorted(scores, threshold, "right")
            if description.ascending
            else scores.size - bisect_left(scores[::-1], threshold)
        )
        excluded = float(scores[beyond]) if beyond < scores.size else None
        rule = rule_for(
            description.score, threshold, excluded, description.ascending, description.score_scale
        )
        return Subgroup(
            **entry,
            n_treated=n_treated,
            n_control=n_control,
            ascending=description.ascending,
            rule=rule,
            scale=description.score_scale,
        )

    def _between(self, min_share: float, max_share: float) -> slice:
        low = check_number("min_share", min_share, 0, 1)
        high = check_number("max_share", max_share, 0, 1)
        if low > high:
            raise InputError(f"min_share ({low:g}) is above max_share ({high:g})")
        return between(self.share, low, high)

    def _highest(self, values: FloatArray, min_share: float, max_share: float) -> Subgroup | None:
        allowed = self._between(min_share, max_share)
        if allowed.start == allowed.stop:
            return None
        index = allowed.start + int(
            np.argmax(values[allowed] == values[allowed].max())
        )  # argmax would copy them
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

        On an upper band it is for "some group's effect is below c". It is rounded up, by at most 0.1%. It is
        at most this band's alpha exactly when a bound of the one-sided band at that alpha is beyond c.
        """
        if isinstance(self.description.boundary, Boundary):
            raise InputError("a p-value needs the table's boundaries, not constants given by hand")
        c = check_number("the threshold", c)
        allowed = self._between(min_share, max_share)
        sign = SIDES[self.side][0]
        levels = self._workings.levels
        test = Test(levels, sign, c, allowed)
        found = test.least_alpha(self.estimate, self.std_error)
        if not levels.settings.edition.anchors_p_values:
            return found
        own_bounds = self.lower if sign < 0 else self.upper
        seems_to_clear = bool(np.any(sign * (c - own_bounds[allowed]) > 0))
        if self.side != "both" and seems_to_clear == found.is_at_most(self.alpha):
            return found
        return test.anchored(found, self.alpha)

    def to_frame(self) -> Any:
        """The curve as a pandas DataFrame."""
        import pandas as pd

        return pd.DataFrame({name: getattr(self, name) for name in COLUMNS})

    def plot(self, ax: "Axes | None" = None, group: Subgroup | None = None) -> "Axes":
        """Draw the band and mark `group`, by default the best (on an upper band, the most harmed)."""
        from critvals.plots.band import Mark, Picture, plot_band

        group = group or (self.most_harmed() if self.side == "upper" else self.best())
        description = self.description
        sides = ("lower", "upper") if self.side == "both" else (self.side,)
        pointwise = self.pointwise()
        quantity = "net " * bool(description.cost) + description.quantity
        picture = Picture(
            share=self.share,
            estimate=self.estimate,
            bounds=[(getattr(self, side), getattr(pointwise, side)) for side in sides],
            confidence=1 - self.alpha,
            everyone=float(self.estimate[-1]) if self.curve == "gates" and self.share[-1] == 1 else None,
            chosen=Mark(group.share, group.estimate, group.lower, group.upper, group.rule) if group else None,
            x_label=(
                f"Share of units included, {'lowest' if description.ascending else 'highest'} "
                f"{description.score[:50]} first"
            ),
            y_label=Y_LABELS[self.curve].format(" ".join(quantity[:70].split())),
        )
        return plot_band(picture, ax)
