"""From a validated trial to a band: rank, estimate, and set the boundary."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from critvals.bands.curve import Curve, between
from critvals.bands.level import Levels
from critvals.bands.result import Band, Description, Workings
from critvals.bands.settings import Cuts, Settings
from critvals.checks.allocation import check_allocation
from critvals.errors import BandWarning, InputError, NoInformationError
from critvals.estimators.base import Response
from critvals.estimators.catalogue import check_method, fit, response
from critvals.estimators.difference import is_binary
from critvals.numerics.arrays import BLOCK, FloatArray, IntArray
from critvals.trial.ranking import Ranking, rank
from critvals.trial.role import Kind
from critvals.trial.summary import DesignSummary
from critvals.trial.trial import Reading, Trial
from critvals.trial.units import SMALLEST_ARM, Units

FEW_EVENTS = 10
SMALLEST_ERROR = 1e-75
COARSE_TABLE = 1e-3
UNREAD = Reading(0, 0, 0, None, None)
TEXTBOOK = DesignSummary()


def _few_events(units: Units) -> Iterator[str]:
    outcome = units.outcome
    treated = units.treated
    if units.event is not None:
        is_rare = units.event & (outcome <= (units.horizon or 0))
        what = "there is an event before the horizon"
    elif is_binary(outcome):
        is_high = outcome == outcome.max()
        is_rare = is_high if 2 * np.count_nonzero(is_high) <= outcome.size else ~is_high
        what = f"the outcome is {outcome[is_rare.argmax()]:g}"
    else:
        return
    assert treated is not None
    in_treated = np.count_nonzero(is_rare & treated)
    n_treated = np.count_nonzero(treated)
    in_control = np.count_nonzero(is_rare) - in_treated
    if min(in_treated, in_control) < FEW_EVENTS:
        yield (
            f"few events: {what} in {in_treated:,} of {n_treated:,} treated "
            f"and {in_control:,} of {outcome.size - n_treated:,} control units, so the band is a rough guide"
        )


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


def _cut(share: FloatArray, cuts: Cuts, population_share: float) -> IntArray:
    """For each share asked for, the largest group within it."""
    wanted = np.arange(1, cuts + 1) / cuts if isinstance(cuts, int) else np.array(cuts) / population_share
    chosen = np.unique(share.searchsorted(wanted * (1 + 1e-12)) - 1)
    if chosen[-1] < 0:
        raise NoInformationError(
            f"the smallest group holds {population_share * share[0]:.1%} of the units, "
            "more than any share in cuts"
        )
    return chosen[chosen >= 0]


def _response(units: Units, ranking: Ranking, settings: Settings, outcome: str) -> Response:
    values = units.outcome
    if values[0] == values[-1] and values.min() == values.max():
        raise NoInformationError(
            f"column {outcome!r} is constant ({values[0]:g}), so it can support no bound"
        )
    check_method(settings.method, units)
    with np.errstate(divide="ignore", invalid="ignore"):
        return response(units, ranking, settings.edition)


def _workings(
    units: Units,
    averaged: Response,
    ranking: Ranking,
    settings: Settings,
    outcome: str,
    population_share: float,
) -> Workings:
    values = units.outcome
    with np.errstate(divide="ignore", invalid="ignore"):
        estimator, offset = fit(settings.method, settings.center, units, averaged, ranking, settings.edition)
    error = estimator.whole.std_error[0]
    if not error > (SMALLEST_ERROR if units.is_textbook else 1e-9 * float(values.std()) / values.size):
        raise NoInformationError(
            f"{outcome!r} is constant within each arm"
            f"{' (or of a scale below 1e-75)' if units.is_textbook else ', once the design is allowed for'}, "
            "so it can support no bound"
        )
    share = ranking.size / float(values.size)
    if units.weight is not None:
        share = np.cumsum(units.weight.take(ranking.order)).take(ranking.size - 1)
        share /= share[-1]
    if settings.cost is not None:
        offset = (
            -_share_cost(settings.cost, population_share * share)
            if callable(settings.cost)
            else -float(settings.cost)
        )
    bounded = None
    (low, high) = settings.boundary.shares
    if low > 0:
        bounded = np.zeros(share.size, dtype=bool)
        bounded[between(share, low / population_share, high / population_share)] = True
    whole_offset = float(offset[-1]) if isinstance(offset, np.ndarray) else offset
    curve = Curve(
        settings.curve, estimator, ranking.threshold, ranking.size, share, offset, whole_offset, bounded
    )
    curve = curve if settings.cuts is None else curve.only(_cut(share, settings.cuts, population_share))
    if curve.size.size <= BLOCK:
        with np.errstate(divide="ignore", invalid="ignore"):
            curve.stored.extend(estimator.at(curve.size))
    return Workings(Levels(curve, settings), ranking.threshold, units.weight, units.cluster)


def _description(
    units: Units, settings: Settings, names: tuple[str, str, str | None, str | None], summary: DesignSummary
) -> Description:
    outcome, score, cost, baseline = names
    if settings.cost is not None:
        cost = "a function of the share" if callable(settings.cost) else f"{settings.cost:g}"
    return Description(
        method="mean" if units.treated is None else settings.method,
        center=settings.center,
        boundary=settings.boundary,
        ascending=settings.ascending,
        outcome=outcome,
        score=score,
        cost=cost,
        baseline=baseline,
        db=settings.db,
        compute=settings.compute,
        trial=summary,
    )


def plain_band(units: Units, score: FloatArray, settings: Settings) -> Band:
    """The band alone, for units that are known to be sound: no names, checks or warnings."""
    ranking = rank(score, settings.ascending)
    averaged = _response(units, ranking, settings, "outcome")
    workings = _workings(units, averaged, ranking, settings, "outcome", 1.0)
    design = _description(units, settings, ("outcome", "score", None, None), TEXTBOOK)
    return Band.around(workings, design, UNREAD, settings.alpha, settings.side)


def _doubts(units: Units, result: Band) -> Iterator[str]:
    if units.treated is not None:
        yield from _few_events(units)
    if not result.description.center:
        yield "the uncentred li-imai band can cover far less than it claims when the outcome's mean is not 0"
    if result._workings.scores.size == 1:
        everyone = "the whole sample" if result.description.population_share == 1 else "the start region"
        yield f"{result.description.score!r} is constant, so it ranks nobody; the only group is {everyone}"
    if (error := result.critical_value.error_bound or 0) > COARSE_TABLE:
        yield (
            f"this table is coarse here: the chance of a wrong bound may differ from alpha by {error:.1%} "
            "of it"
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        if units.is_weighted and not np.isfinite(result._curve.estimator.whole.guarded_error(2.0, -1)[0]):
            cause = (
                "the clusters are so few or unequal"
                if units.cluster is not None
                else "the weights or chances are so uneven"
            )
            yield (
                f"{cause} that an arm is worth fewer than {SMALLEST_ARM} independent units, which gives no "
                "bound"
            )


def band_of(trial: Trial, score: str, settings: Settings, population_share: float = 1.0) -> Band:
    """`reach` is the share of the population that the trial's rows stand for."""
    units = trial.units
    roles = trial.roles
    assert units is not None
    outcome = trial.outcome
    edition = settings.edition
    if units.outcome.size < SMALLEST_ARM:
        raise NoInformationError(
            f"there are {units.outcome.size} units; a bound needs at least {SMALLEST_ARM}"
        )
    ranking = rank(trial[score], settings.ascending)
    averaged = _response(units, ranking, settings, outcome)
    checks = list(edition.check_columns(trial, score))
    workings = _workings(units, averaged, ranking, settings, outcome, population_share)
    if units.treated is not None:
        checks.append(check_allocation(units, ranking, workings.levels.curve.estimator.members[0], score))
    checks += edition.check_response(trial, averaged.values, ranking)
    del ranking, averaged  # they are as long as the data, and no longer needed
    design = _description(
        units,
        settings,
        (outcome, score, roles.column(Kind.COST), roles.column(Kind.BASELINE)),
        DesignSummary.of(trial),
    )
    design = replace(design, score_scale=trial.origin.scales.get(score), population_share=population_share)
    result = Band.around(workings, design, trial.reading, settings.alpha, settings.side)
    notes = (*trial.warnings, *(note for check in checks for note in check.warnings), *_doubts(units, result))
    for note in notes:
        warnings.warn(note, BandWarning, stacklevel=3)
    return replace(result, warnings=notes, checked=tuple(check.what for check in checks))
