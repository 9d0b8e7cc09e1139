"""Which checks a trial gets. docs/designs.md lists them."""

from collections.abc import Iterator

import numpy as np

from critvals.checks import balance, dependence, times
from critvals.checks.allocation import check_loss
from critvals.checks.base import Checked
from critvals.checks.dropout import uneven_dropout
from critvals.checks.leakage import score_from_outcome
from critvals.checks.outliers import outlying_covariates
from critvals.checks.strata import varying_effects
from critvals.checks.tails import few_carry_the_variance, heavy_tails
from critvals.numerics.arrays import FloatArray
from critvals.trial.column_sample import ColumnSample
from critvals.trial.ranking import Ranking
from critvals.trial.role import Kind
from critvals.trial.trial import Trial
from critvals.trial.units import MANY_STRATA, SMALL_STRATUM, Units


def _censoring(trial: Trial, units: Units) -> Iterator[str]:
    if units.event is None:
        if trial.column_sample is not None:
            yield from times.undeclared_censoring(trial.column_sample, trial.outcome, units)
        return
    yield from times.flag_read_backwards(trial, units)
    if units.cluster is not None:
        yield from times.several_rows_of_times(trial, units)


def _other_columns(trial: Trial, column_sample: ColumnSample, is_dependent: bool) -> Iterator[str]:
    yield from balance.filters(column_sample, trial)
    if not is_dependent:  # undeclared clusters would unbalance nearly every column
        samples = column_sample.by_arm or [column_sample]
        yield from dict.fromkeys(note for each in samples for note in balance.unused_columns(each, trial))


def _unmatched(code: str) -> str:
    advice = "repeat --missing for each code" if "," in code else "check how the file writes it"
    return f"--missing {code} matches no value in the columns that are used; {advice}"


def check_columns(trial: Trial, score: str) -> Iterator[Checked]:
    """The checks that come before any estimate. A score made from the outcome is an error."""
    units = trial.units
    assert units is not None
    leaks = tuple(score_from_outcome(units, trial[score], score, trial.outcome))
    counts: tuple[str, ...] = ()
    may_be_counts = bool(trial.roles.of(Kind.WEIGHT)) and units.count is None
    if may_be_counts:
        counts = tuple(dependence.weights_that_are_counts(trial, units, trial[score]))
    if units.treated is not None:
        yield from _arm_checks(trial.part_of or trial, are_counts=bool(counts) or units.count is not None)
    if may_be_counts:
        yield Checked("that the weights are not counts", counts)
    if units.count is not None:
        means = tuple(dependence.means_given_as_outcomes(units, trial[score], trial.outcome))
        yield Checked("that the counted outcomes are not means", means)
    if trial.unmatched_codes:
        yield Checked("that each code for missing is used", tuple(map(_unmatched, trial.unmatched_codes)))
    yield Checked("that the score is not a function of the outcome", leaks)


def _arm_checks(trial: Trial, are_counts: bool) -> Iterator[Checked]:
    units = trial.units
    column_sample = trial.column_sample
    assert units is not None
    dependent: tuple[str, ...] = ()
    if column_sample is not None:
        dependent = tuple(dependence.unused_counts(column_sample, trial))
        dependent = dependent or tuple(dependence.undeclared_dependence(column_sample, trial))
        yield Checked("the other columns, for clusters and repeated subjects", dependent)
    if column_sample is not None or units.event is not None:
        yield Checked("the other columns, for censoring", tuple(_censoring(trial, units)))
    yield from check_loss(trial.reading)
    if are_counts:  # the rows are then no units
        return
    if column_sample is not None:
        found = tuple(_other_columns(trial, column_sample, bool(dependent)))
        yield Checked("that the treated share does not change with any other column", found)
    if not dependent and trial.roles.of(*balance.USES):
        found = tuple(balance.used_columns(trial))
        yield Checked("that covariates, baselines and weights are alike in both arms", found)


def check_response(trial: Trial, units: Units, response: FloatArray, ranking: Ranking) -> Iterator[Checked]:
    """The checks of the values that are averaged, once adjusted. In `units`, small strata are clusters."""
    if units.count is not None:
        found = tuple(few_carry_the_variance(units, trial.outcome))
        yield Checked("that many units carry the outcome's variance", found)
    elif units.event is None:
        yield Checked("the outcome's tails", tuple(heavy_tails(units, response, trial.outcome)))
    elif units.measure == "hazard":
        found = tuple(uneven_dropout(units, ranking))
        yield Checked("that the arms' difference in drop-out does not follow the score", found)
        return
    else:
        found = tuple(times.few_at_horizon(units)) or tuple(times.unfollowed_parts(units, ranking))
        yield Checked("that enough units reach the horizon", found)
    if units.covariates is not None:
        yield Checked("the covariates, for outlying values", tuple(outlying_covariates(trial, response)))
    if units.stratum is None or trial.cluster_columns or not trial.roles.of(Kind.STRATA):
        return
    if np.count_nonzero(units.sizes_by(units.stratum) >= SMALL_STRATUM) >= MANY_STRATA:
        names = trial.roles.of(Kind.STRATA)
        found = tuple(varying_effects(units, response, ranking, names))
        yield Checked("that the effect is alike in the strata", found)
