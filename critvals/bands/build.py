"""`band` and `mean_band`: the public edge, where keywords become typed values."""

from collections.abc import Mapping, Sequence
from typing import Any

from critvals.bands.assemble import band_of
from critvals.bands.result import Band
from critvals.bands.settings import DEFAULT_BOUNDARY, Cuts, Settings
from critvals.boundaries import BoundaryChoice
from critvals.errors import InputError
from critvals.table.lookup import Database
from critvals.trial.make import make_trial
from critvals.trial.roles import Coding, Columns, Design, is_per_unit


def _require(**columns: Any) -> None:
    for role, source in columns.items():
        if source is None:
            raise InputError(f"{role} is None; pass an array or a column name")


def band(
    outcome: Any,
    treatment: Any,
    score: Any,
    data: Any = None,
    alpha: float = 0.05,
    side: str = "lower",
    curve: str = "gates",
    method: str = "difference",
    boundary: BoundaryChoice = DEFAULT_BOUNDARY,
    cost: Any = None,
    baseline: Any = None,
    ascending: bool = False,
    *,
    center: bool = True,
    treated: object = None,
    control: object = None,
    drop_missing: bool = False,
    db: Database = None,
    compute: bool = False,
    strata: Any = None,
    propensity: Any = None,
    weight: Any = None,
    cluster: Any = None,
    adjust: Any = None,
    event: Any = None,
    censored: Any = None,
    horizon: float | None = None,
    measure: str = "rmst",
    lower_is_better: bool = False,
    success: object = None,
    cuts: Cuts = None,
    calibrate: bool = False,
    id: Any = None,
    where: Mapping[str, Any] | None = None,
    missing: object = None,
    not_missing: object = None,
    order: Sequence[str] | None = None,
    date_format: str | None = None,
    event_value: object = None,
    cap: float | None = None,
) -> Band:
    """A band for the mean effect among the units at or above each cut-off, valid at all cut-offs at once.

    Every column is an array, or a name in `data`. The score and the baseline must have been made without
    these rows' outcomes. Bad input raises `critvals.InputError`.

    How the trial was run: `strata`, within which treatment was randomized; `propensity`, the known chance of
    treatment; sampling `weight`; `cluster`, for units randomized or sampled together; baseline covariates to
    `adjust` for; and for censored times, `event` or `censored` with a `horizon`, and `measure` "rmst" or
    "survival". What the values mean: `treated` and `control` (lists pool arms); `success`; `lower_is_better`,
    for which the band is of the reduction; codes that are `missing` or `not_missing`; a score's `order` or
    `date_format`; `id`, which must not repeat; and `where`, which maps columns to the values to keep. Which
    band: `cost` of treating a unit, as a number, a column or a function of the share treated; `cuts`, a
    number of equal steps or a list of shares, which are then the only rows; and `calibrate`, which scales the
    boundary to the cut-offs that the band has. Choose these and the `boundary` before looking.

    `event_value` gives the values or labels in `event` that mean an event. Outcomes above `cap` are set to
    it, which tames a heavy tail; choose it before looking, too.
    """
    _require(outcome=outcome, treatment=treatment, score=score)
    settings = Settings(
        alpha=alpha,
        side=side,
        curve=curve,
        method=method,
        center=center,
        boundary=boundary,
        cuts=cuts,
        calibrate=calibrate,
        ascending=ascending,
        cost=None if is_per_unit(cost) else cost,
        db=db,
        compute=compute,
    )
    design = Design(
        strata=strata, propensity=propensity, weight=weight, cluster=cluster, adjust=adjust, event=event,
        censored=censored, horizon=horizon, measure=measure,
    )  # fmt: skip
    coding = Coding(
        treated=treated,
        control=control,
        success=success,
        lower_is_better=lower_is_better,
        where=where,
        drop_missing=drop_missing,
        missing=missing,
        not_missing=not_missing,
        order=order,
        date_format=date_format,
        event_value=event_value,
        cap=cap,
    )
    columns = Columns(
        outcome, treatment, [score], baseline=baseline, cost=cost if is_per_unit(cost) else None, id=id
    )
    trial = make_trial(data, columns, design, coding)
    return band_of(trial, trial.scores[0], settings)


def mean_band(
    values: Any,
    score: Any,
    data: Any = None,
    alpha: float = 0.05,
    side: str = "lower",
    curve: str = "gates",
    boundary: BoundaryChoice = DEFAULT_BOUNDARY,
    ascending: bool = False,
    *,
    drop_missing: bool = False,
    db: Database = None,
    compute: bool = False,
    weight: Any = None,
    cluster: Any = None,
    success: object = None,
    cuts: Cuts = None,
    calibrate: bool = False,
    id: Any = None,
    where: Mapping[str, Any] | None = None,
    missing: object = None,
    not_missing: object = None,
    order: Sequence[str] | None = None,
    date_format: str | None = None,
    cap: float | None = None,
    lower_is_better: bool = False,
) -> Band:
    """A band for the mean of any per-unit `values`, such as doubly robust scores.

    Keywords are as for `band`. With `lower_is_better`, the band is of the values negated.
    """
    _require(values=values, score=score)
    settings = Settings(
        alpha=alpha, side=side, curve=curve, boundary=boundary, cuts=cuts, calibrate=calibrate,
        ascending=ascending, db=db, compute=compute,
    )  # fmt: skip
    coding = Coding(
        success=success, drop_missing=drop_missing, where=where, missing=missing, not_missing=not_missing,
        order=order, date_format=date_format, cap=cap, lower_is_better=lower_is_better,
    )  # fmt: skip
    trial = make_trial(
        data, Columns(values, None, [score], id=id), Design(weight=weight, cluster=cluster), coding
    )
    return band_of(trial, trial.scores[0], settings)
