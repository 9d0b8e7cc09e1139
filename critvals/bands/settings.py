"""The keywords of `band`, made once into typed, frozen values."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Integral
from typing import Any, TypedDict

from critvals.boundaries import Boundary, BoundaryChoice, BridgeValue, Choice, MinArea
from critvals.errors import InputError, check_alpha, check_choice, check_integer, check_number, suggestion
from critvals.estimators.catalogue import METHODS
from critvals.estimators.edition import TODAY, Edition
from critvals.released.forwarding import renamed
from critvals.storage.pickling import may_gain_fields
from critvals.table.lookup import Database
from critvals.trial.roles import Coding, Columns, Design, is_per_unit

CURVES = ("gates", "toc", "qini")
SIDES = {"lower": (-1,), "upper": (1,), "both": (-1, 1)}
DEFAULT_BOUNDARY = MinArea()
Cuts = int | Sequence[float] | None


def check_boundary(boundary: object, curve: str) -> None:
    check_choice("curve", curve, CURVES)
    if not isinstance(boundary, Choice | Boundary):
        raise InputError(
            f"boundary must be critvals.MinArea(...), Power(...) or Window(...), not {boundary!r}"
        )
    if isinstance(boundary, Boundary):
        boundary.check()
    if curve not in boundary.curves:
        if isinstance(boundary, BridgeValue):
            raise InputError("delta constants are for the toc and qini curves, not for gates")
        raise InputError(
            f"the {curve} curve uses the delta boundary or a window, so p_l, k, beta and gamma do not apply"
        )
    if curve != "gates" and boundary.shares[0] > 0 and boundary.shares[1] == 1:
        raise InputError(
            f"the {curve} curve is 0 for everyone together, so its window must end below 1, as in 0.1:0.9"
        )


def check_cuts(cuts: Any) -> int | tuple[float, ...] | None:
    if cuts is None or isinstance(cuts, Integral):
        return cuts if cuts is None else check_integer("cuts", cuts, 1, 10**7)
    if isinstance(cuts, str) or not hasattr(cuts, "__len__") or not len(cuts):
        raise InputError(f"cuts is a whole number of equal steps, or a list of shares, not {cuts!r:.60}")
    shares = tuple(sorted({check_number("a share in cuts", each, 0, 1) for each in cuts}))
    if shares[0] == 0:
        raise InputError("a share in cuts must be above 0")
    return shares


@may_gain_fields
@dataclass(frozen=True, slots=True)
class Settings:
    """How to make a band from a trial."""

    alpha: float = 0.05
    side: str = "lower"
    curve: str = "gates"
    method: str = "difference"
    center: bool = True
    boundary: BoundaryChoice = DEFAULT_BOUNDARY
    cuts: Cuts = None
    calibrate: bool = False
    ascending: bool = False
    cost: float | Callable[[Any], Any] | None = None  # a cost for each unit is a column of the trial
    db: Database = None
    compute: bool = False
    edition: Edition = TODAY  # another only to replay a stored file

    def __post_init__(self) -> None:
        check_boundary(self.boundary, self.curve)
        if METHODS[check_choice("method", self.method, METHODS)].centre is None and not self.center:
            raise InputError("center=False (--no-center) applies to the li-imai method alone")
        check_choice("side", self.side, SIDES)
        if not callable(self.cost) and self.cost is not None:
            check_number("cost", self.cost)
        if self.calibrate not in (True, False):
            raise InputError(f"calibrate must be true or false, not {self.calibrate!r:.60}")
        object.__setattr__(self, "alpha", check_alpha(self.alpha))
        object.__setattr__(self, "cuts", check_cuts(self.cuts))
        object.__setattr__(self, "ascending", bool(self.ascending))


class SharedOptions(TypedDict, total=False):
    """The keywords that `compare` and `analyze` take as `band` does."""

    side: str
    curve: str
    method: str
    center: bool
    boundary: BoundaryChoice
    cuts: Cuts
    calibrate: bool
    ascending: bool
    cost: Any
    baseline: Any
    db: Database
    compute: bool
    strata: Any
    propensity: Any
    weight: Any
    cluster: Any
    adjust: Any
    event: Any
    censored: Any
    horizon: float | None
    measure: str
    lower_is_better: bool
    success: object
    id: Any
    where: Mapping[str, Any] | None
    missing: object
    not_missing: object
    order: Sequence[str] | None
    date_format: str | None
    event_value: object
    cap: float | None


class Options(SharedOptions, total=False):
    treated: object
    control: object
    drop_missing: bool


@dataclass(frozen=True, slots=True)
class Specification:
    """All that is asked for: which columns, how the trial was run, what the values mean, and which band."""

    columns: Columns
    design: Design
    coding: Coding
    settings: Settings

    @classmethod
    def of(cls, columns: Columns, alpha: float, options: Options) -> "Specification":
        given: dict[str, Any] = dict(options)
        for key in given.keys() - Options.__optional_keys__:
            raise TypeError(
                f"unexpected keyword argument {key!r}; {suggestion(key, Options.__optional_keys__)}"
            )
        for role in ("outcome", "treatment"):
            if getattr(columns, role) is None:
                raise InputError(f"{role} is None; pass an array or a column name")

        def part(kind: Any) -> dict[str, Any]:
            return {each.name: given[each.name] for each in fields(kind) if each.name in given}

        cost = given.pop("cost") if is_per_unit(given.get("cost")) else None
        return cls(
            replace(columns, baseline=given.get("baseline"), id=given.get("id"), cost=cost),
            Design(**part(Design)),
            Coding(**part(Coding)),
            Settings(alpha=alpha, **part(Settings)),
        )


__getattr__ = renamed(__name__)
