"""What the user says of a trial, as frozen values. A column is a name or an array."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from critvals.errors import InputError, check_choice, check_number

MEASURES = ("rmst", "survival")


def is_per_unit(source: Any) -> bool:
    """Whether an argument is a column or its name, and not absent, one number or a function."""
    return not (source is None or callable(source) or isinstance(source, Real))


def several(given: Any) -> list[Any]:
    """None, one value or a collection of them, as a list."""
    if isinstance(given, Mapping):
        raise InputError(f"give a value or a list of values, not the mapping {given!r:.60}")
    is_one = isinstance(given, str | bytes) or getattr(given, "shape", None) == ()
    if isinstance(given, Collection) and not is_one:
        return list(given)
    return [] if given is None else [given]


@dataclass(frozen=True, slots=True)
class Columns:
    """Which column is which. Without a treatment, the outcome holds per-unit values to average."""

    outcome: Any = None
    treatment: Any = None
    scores: Sequence[Any] = ()
    baseline: Any = None
    cost: Any = None
    id: Any = None
    covariates: Mapping[str, Any] = field(default_factory=dict)
    numbers: Sequence[str] = ()  # complete numeric columns whose role is not known yet


@dataclass(frozen=True, slots=True)
class Coding:
    """What the values in the columns mean, and which rows to use."""

    treated: object = None
    control: object = None
    success: object = None
    lower_is_better: bool = False
    drop_missing: bool = False
    where: Mapping[str, Any] | None = None
    missing: object = None  # codes that stand for a missing outcome or score
    not_missing: object = None  # codes that look so, but are real values
    order: Sequence[str] | None = None  # a score's levels, lowest first
    date_format: str | None = None
    event_value: object = None  # the values of the event column that mean an event
    cap: float | None = None  # higher outcomes are set to it

    def __post_init__(self) -> None:
        if self.cap is not None:
            object.__setattr__(self, "cap", check_number("cap", self.cap))
        if self.where is not None and not isinstance(self.where, Mapping):
            raise InputError(
                f"where must map column names to values, such as {{'visit': 3}}, not {self.where!r:.60}"
            )
        if isinstance(self.order, str):
            raise InputError("order must be a list of the score's levels, lowest first")


@dataclass(frozen=True, slots=True)
class Design:
    """How the trial was run. docs/designs.md helps to choose."""

    strata: Any = None
    propensity: Any = None
    weight: Any = None
    cluster: Any = None
    adjust: Any = None
    event: Any = None
    censored: Any = None
    horizon: float | None = None
    measure: str = "rmst"

    def __post_init__(self) -> None:
        check_choice("measure", self.measure, MEASURES)
        if self.event is not None and self.censored is not None:
            raise InputError("give --event or --censored, not both: each is the other's opposite")
        if not self.has_times and (self.horizon is not None or self.measure != "rmst"):
            raise InputError(
                "--horizon and --measure are for censored times; name the --event or --censored column"
            )
        if self.horizon is not None and not check_number("horizon", self.horizon) > 0:
            raise InputError(f"horizon is a time above 0, not {self.horizon:g}")
        is_number = self.propensity is not None and not is_per_unit(self.propensity)
        if is_number and not 0 < check_number("propensity", self.propensity) < 1:
            raise InputError(
                f"propensity is the chance of treatment, above 0 and below 1, not {self.propensity:g}"
            )

    @property
    def has_times(self) -> bool:
        return self.event is not None or self.censored is not None
