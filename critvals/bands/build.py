"""`band` and `mean_band`: from columns to a uniform band."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from critvals.arrays import BoolArray, FloatArray
from critvals.bands.curve import CURVES, Curve
from critvals.bands.estimators import METHODS, Estimator, centred, difference, is_binary
from critvals.bands.result import Band, Design
from critvals.boundaries import Boundary, BoundaryChoice, BridgeValue, MinArea, Power
from critvals.errors import BandWarning, InputError, NoInformationError, check_choice, check_number
from critvals.estimators.moments import RunningMoments
from critvals.table.lookup import Database
from critvals.trial.columns import is_per_unit
from critvals.trial.ranking import BLOCK, Ranking, rank
from critvals.trial.trial import SMALLEST_ARM, Reading, trial_from

DEFAULT_BOUNDARY = MinArea()
FEW_EVENTS = 10
SMALLEST_ERROR = 1e-75
COARSE_TABLE = 1e-3


def check_boundary(boundary: object, curve: str) -> None:
    check_choice("curve", curve, CURVES)
    if not isinstance(boundary, MinArea | Power | Boundary):
        raise InputError(f"boundary must be critvals.MinArea(...) or critvals.Power(...), not {boundary!r}")
    if isinstance(boundary, Boundary):
        boundary.check()
    if curve == "gates" and isinstance(boundary, BridgeValue):
        raise InputError("delta constants are for the toc and qini curves, not for gates")
    if curve != "gates" and not (boundary == DEFAULT_BOUNDARY or isinstance(boundary, BridgeValue)):
        raise InputError(f"the {curve} curve uses the delta boundary, so p_l, k, beta and gamma do not apply")


def _check_varies(name: str, values: FloatArray) -> None:
    if values[0] == values[-1] and values.min() == values.max():
        raise NoInformationError(f"column {name!r} is constant ({values[0]:g}), so it can support no bound")


def _few_events(outcome: FloatArray, treated: BoolArray) -> list[str]:
    if not is_binary(outcome):
        return []
    is_high = outcome == outcome.max()
    is_rare = is_high if 2 * np.count_nonzero(is_high) <= outcome.size else ~is_high
    in_treated, n_treated = np.count_nonzero(is_rare & treated), np.count_nonzero(treated)
    in_control = np.count_nonzero(is_rare) - in_treated
    if min(in_treated, in_control) >= FEW_EVENTS:
        return []
    return [
        f"few events: the outcome is {outcome[is_rare.argmax()]:g} in {in_treated:,} of "
        f"{n_treated:,} treated "
        f"and {in_control:,} of {outcome.size - n_treated:,} control units, so the band is a rough guide"
    ]


def _share_cost(cost: Callable[[Any], Any], share: FloatArray) -> FloatArray:
    try:
        values = cost(share)
    except (TypeError, ValueError):  # written for one share at a time
        values = [cost(each) for each in share.tolist()]
    try:
        costs = np.broadcast_to(np.asarray(values, dtype=float), share.shape)
    except (TypeError, ValueError):
        raise InputError("the cost function must return one number for each share") from None
    if not np.isfinite(costs).all():
        raise InputError(f"the cost function is not finite at share {share[~np.isfinite(costs)][0]:g}")
    return costs


def _with_unit_costs(
    estimator: Estimator, outcome: FloatArray, treated: BoolArray, costs: FloatArray, ranking: Ranking
) -> tuple[FloatArray, FloatArray]:
    """An outcome whose standard error includes the costs' sampling error, for each cost is shared between
    the arms; and the offset that makes its estimate the effect less the group's mean cost."""

    def effect(values: FloatArray) -> FloatArray:
        pieces = _curve("gates", estimator, values, treated, ranking).kept().stored
        return np.concatenate([piece.effect for piece in pieces])

    shared = (costs - costs.mean()) * (~treated - treated.mean()) * (np.ptp(costs) > 0)
    return outcome + shared, -effect(shared) - ranking.running_mean(costs)


def _curve(
    kind: str,
    estimator: Estimator,
    values: FloatArray,
    treated: BoolArray | None,
    ranking: Ranking,
    offset: FloatArray | float = 0.0,
) -> Curve:
    moments = RunningMoments(values, treated, ranking)
    curve = Curve(kind, ranking.threshold, ranking.size, moments, estimator, is_binary(values), offset)
    return curve.kept() if ranking.size.size <= BLOCK else curve


def _finish(
    curve: Curve, design: Design, reading: Reading, notes: list[str], alpha: float, side: str
) -> Band:
    if not curve.whole.std_error[0] > SMALLEST_ERROR:
        raise NoInformationError(
            f"{design.outcome!r} is constant within each arm (or of a scale below 1e-75), so it can "
            "support no bound"
        )
    if curve.size.size == 1:
        notes.append(f"{design.score!r} is constant, so it ranks nobody; the only group is the whole sample")
    result = Band.around(curve, design, reading, (), alpha, side)
    if (error := result.critical_value.error_bound or 0) > COARSE_TABLE:
        notes.append(
            "this table is coarse here: the chance of a wrong bound may differ from alpha by "
            f"{error:.1%} of it"
        )
    for note in notes:
        warnings.warn(note, BandWarning, stacklevel=3)
    return replace(result, warnings=tuple(notes)) if notes else result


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
) -> Band:
    """A band for the mean effect among the units at or above each cut-off, valid at all cut-offs at once.

    `outcome`, `treatment`, `score` and `baseline` are arrays, or column names in `data`. The score and the
    baseline must have been made without these rows' outcomes. `cost` is what treating one unit costs: a
    number, a column, or a function of the share treated. Bad input raises `critvals.InputError`.
    """
    check_boundary(boundary, curve)
    estimator = METHODS[check_choice("method", method, METHODS)]
    if not center and method != "li-imai":
        raise InputError("center=False (--no-center) applies to the li-imai method alone")
    roles = {"outcome": outcome, "treatment": treatment, "score": score, "baseline": baseline}
    trial, names = trial_from(
        {**roles, "cost": cost if is_per_unit(cost) else None},
        data,
        treated=treated,
        control=control,
        drop_missing=drop_missing,
    )
    response, in_treated = trial[names["outcome"]], trial[names["treatment"]]
    _check_varies(names["outcome"], response)
    notes = _few_events(response, in_treated)
    if baseline is not None:
        response = response - trial[names["baseline"]]
    if method == "li-imai" and center:
        response = centred(response, in_treated)
    elif method == "li-imai":
        notes.append(
            "the uncentred li-imai band can cover far less than it claims when the outcome's mean is not 0"
        )

    ranking = rank(trial[names["score"]], ascending)
    cost_name = names.get("cost")
    offset: FloatArray | float = 0.0
    if cost_name is not None:
        response, offset = _with_unit_costs(estimator, response, in_treated, trial[cost_name], ranking)
    elif callable(cost):
        cost_name, offset = "a function of the share", -_share_cost(cost, ranking.size / response.size)
    elif cost is not None:
        cost_name, offset = f"{check_number('cost', cost):g}", -float(cost)
    design = Design(
        method,
        center,
        boundary,
        bool(ascending),
        names["outcome"],
        names["score"],
        cost_name,
        names.get("baseline"),
        db,
        compute,
    )
    result = _curve(curve, estimator, response, in_treated, ranking, offset)
    del ranking  # its order is as long as the data, and no longer needed
    return _finish(result, design, trial.reading, notes, alpha, side)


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
) -> Band:
    """A band for the mean of any independent per-unit `values`, such as doubly robust scores."""
    check_boundary(boundary, curve)
    trial, names = trial_from({"values": values, "score": score}, data, drop_missing=drop_missing)
    units = trial[names["values"]]
    if units.size < SMALLEST_ARM:
        raise NoInformationError(f"there are {units.size} units; a bound needs at least {SMALLEST_ARM}")
    _check_varies(names["values"], units)
    result = _curve(curve, difference, units, None, rank(trial[names["score"]], ascending))
    design = Design(
        "mean", True, boundary, bool(ascending), names["values"], names["score"], None, None, db, compute
    )
    return _finish(result, design, trial.reading, [], alpha, side)
