"""Columns that differ between the arms by more than randomization allows.

If such a column was known before treatment, the chance of treatment varied with it. If it was not, it must
play no part in the analysis.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from critvals.cells.names import joined
from critvals.checks.base import chi_squared_tail, has_word, option
from critvals.checks.times import CENSORED_NAME, EVENT_NAME, UNCLEAR_NAME
from critvals.numerics.arrays import BoolArray, Column, FloatArray, IntArray, totals
from critvals.trial.column_sample import ColumnSample
from critvals.trial.columns import distinct
from critvals.trial.role import Kind
from critvals.trial.trial import Trial

FALSE_ALARM = 0.001  # over all the unused columns, and again over the used ones
MOST_BINS = 10
MOST_CATEGORIES = 50
LEVEL_ARM = 8  # each level is to expect this many units of the smaller arm
FEW_VALUES = 4
MOST_ROWS = 50_000  # of a column that is used
USES = {
    Kind.ADJUST: "adjusting for it",
    Kind.BASELINE: "taking it as a baseline",
    Kind.WEIGHT: "weighting by it",
    Kind.LEARNED: "learning a score from it",
}


@dataclass(frozen=True, slots=True)
class Assignment:
    """Independently assigned rows, each with its arm less its chance, and the variance of that."""

    rows: IntArray
    excess: FloatArray
    variance: FloatArray
    stratum: IntArray | None  # within each, the number treated is fixed

    @classmethod
    def of(
        cls, treated: BoolArray, chance: FloatArray | None, stratum: IntArray | None, cluster: IntArray | None
    ) -> "Assignment":
        rows = np.arange(treated.size)
        if cluster is not None:  # one row for each cluster and arm
            rows = np.unique(2 * cluster + treated, return_index=True)[1]
        if chance is not None:
            return cls(rows, treated[rows] - chance[rows], chance[rows] * (1 - chance[rows]), None)
        stratum = np.zeros(rows.size, dtype=np.int64) if stratum is None else distinct(stratum[rows])[0]
        size = np.bincount(stratum)
        share = np.bincount(stratum, treated[rows]) / size
        variance = share * (1 - share) * size / np.maximum(size - 1, 1)
        return cls(rows, treated[rows] - share[stratum], variance[stratum], stratum)

    @property
    def most_levels(self) -> int:
        return int(self.variance.sum() / LEVEL_ARM)

    def _moments(self, level: IntArray) -> tuple[FloatArray, FloatArray]:
        """Each level's excess of treated units, and Cochran, Mantel and Haenszel's covariance."""
        count = int(level.max()) + 1
        covariance = np.diag(totals(level, self.variance))
        if self.stratum is not None:
            size = np.bincount(self.stratum)
            table = np.bincount(self.stratum * count + level, minlength=size.size * count).reshape(-1, count)
            covariance -= (table.T * (np.bincount(self.stratum, self.variance) / size**2)) @ table
        return totals(level, self.excess), covariance

    def p_value(self, level: IntArray, is_ordered: bool) -> float:
        """For any difference among the levels and, if they have an order, for a trend."""
        excess, covariance = self._moments(level)
        variances, directions = np.linalg.eigh(covariance)
        usable = variances > LEVEL_ARM / 4  # a direction that few units span is far from normal
        statistic = float(np.sum((excess @ directions[:, usable]) ** 2 / variances[usable]))
        any_shape = chi_squared_tail(statistic, int(usable.sum()))
        trend = np.arange(excess.size) - level.mean()
        trend_variance = float(trend @ covariance @ trend)
        if not is_ordered or excess.size < 3 or trend_variance < LEVEL_ARM:
            return any_shape
        return 2 * min(any_shape, chi_squared_tail(float(trend @ excess) ** 2 / trend_variance, 1))


def _bins(numbers: FloatArray, count: int) -> IntArray:
    """Nearly equal bins, or the values themselves if they are few. Missing values have a bin of their own."""
    known = np.sort(numbers[~np.isnan(numbers)])
    values = known[np.diff(known, prepend=-np.inf) > 0]
    if values.size > count:
        inner = known[np.arange(1, count) * known.size // count]
        edges = [known[0], *inner]
        if inner[0] == known[0]:  # the lowest value is so common that it gets a bin of its own
            edges.append(values[1])
        values = np.unique(edges)
    return np.where(np.isnan(numbers), values.size, values.searchsorted(numbers, "right") - 1)


def _commonest(codes: IntArray, count: int) -> IntArray:
    """The commonest categories, with all the others as one."""
    place = np.argsort(np.argsort(-np.bincount(codes + 1), kind="stable"))
    return np.asarray(np.minimum(place, count - 1).take(codes + 1))


def _p_value(assignment: Assignment, codes: IntArray | None, numbers: FloatArray | None) -> float:
    """Numbers with few values may be codes, such as a site's, so they are tried as categories too."""
    most = max(assignment.most_levels, 2)
    p_values = []
    if numbers is not None:
        numbers = numbers[assignment.rows]
        p_values.append(assignment.p_value(_bins(numbers, min(most, MOST_BINS)), is_ordered=True))
    if codes is not None and (numbers is None or MOST_BINS < codes.max() + 1 <= MOST_CATEGORIES):
        level = _commonest(codes[assignment.rows], min(most, MOST_CATEGORIES))
        p_values.append(assignment.p_value(level, is_ordered=False))
    return len(p_values) * min(p_values)


def _unbalanced(p_values: Mapping[str, float]) -> list[str]:
    """The clearest first, after Bonferroni's correction."""
    names = [name for name, p_value in p_values.items() if p_value * len(p_values) < FALSE_ALARM]
    return sorted(names, key=p_values.__getitem__)


def _assignment_of_sample(column_sample: ColumnSample, trial: Trial) -> Assignment | None:
    """None if the design was given as arrays, which the sample does not hold."""
    chance = None
    if (name := trial.roles.column(Kind.PROPENSITY)) is not None:
        chance = column_sample.numbers(name) if name in column_sample.columns else None
        if chance is None:
            return None
    stratum = None
    if strata := trial.roles.of(Kind.STRATA):
        stratum = column_sample.groups(strata)
        if stratum is None:
            return None
    cluster = None
    if trial.cluster_columns:
        cluster = column_sample.groups(trial.cluster_columns)
        if cluster is None:
            return None
    if chance is not None:  # a row that was dropped for its missing chance tells nothing
        chance = np.where((chance > 0) & (chance < 1), chance, column_sample.treated)
    return Assignment.of(column_sample.treated, chance, stratum, cluster)


def _is_from_after_treatment(name: str, column_sample: ColumnSample) -> bool:
    """Plainly so, as a flag of an event or a copy of the arm is. It would be bad advice to stratify by it."""
    if has_word(name, f"{CENSORED_NAME}|{UNCLEAR_NAME}|{EVENT_NAME}"):
        return True
    codes = column_sample.codes(name) + 1
    in_treated, in_control = (
        np.bincount(codes[arm], minlength=codes.max() + 1) > 0 for arm in column_sample.arms
    )
    return not np.any(in_treated & in_control) and min(in_treated.sum(), in_control.sum()) <= FEW_VALUES


def unused_columns(column_sample: ColumnSample, trial: Trial) -> Iterator[str]:
    assignment = _assignment_of_sample(column_sample, trial)
    if assignment is None:
        return
    used = set(trial.roles.of(*set(Kind) - {Kind.COVARIATE}))
    p_values = {
        name: _p_value(assignment, column_sample.codes(name), column_sample.numbers(name))
        for name in column_sample.columns
        if name not in used and not _is_from_after_treatment(name, column_sample)
    }
    if names := _unbalanced(p_values):
        noun = "column" if len(names) == 1 else "columns"
        it = "it" if len(names) == 1 else "one of them"
        yield (
            f"the treated share changes with {noun} {joined(map(repr, names), 4)} by more than chance "
            f"allows. That is no fault if treatment can change it; but if {it} was known before treatment, "
            f"the allocation was unequal and the estimates may be biased, so give "
            f"{option('strata', names[0])} (or the periods or groups within which the chance was the same) "
            "or --propensity"
        )


def _column_p_value(assignment: Assignment, values: Column) -> float:
    if values.dtype.kind == "T":
        return _p_value(assignment, distinct(values)[0], None)
    return _p_value(assignment, None, values.astype(float))


def used_columns(trial: Trial) -> Iterator[str]:
    units = trial.units
    assert units is not None
    assert units.treated is not None
    uses = {name: role for role, name in trial.roles.columns.items() if role.kind in USES}
    rows = slice(None, None, units.treated.size // MOST_ROWS + 1)
    sampled = units.rows(rows)
    chance = sampled.chance if trial.roles.of(Kind.PROPENSITY) else None
    assignment = Assignment.of(units.treated[rows], chance, sampled.stratum, sampled.cluster)
    p_values = {name: _column_p_value(assignment, trial[name][rows]) for name in uses}
    for name in _unbalanced(p_values)[:3]:
        shown = uses[name].label or name
        yield (
            f"{shown!r} differs between the arms by more than chance allows, so it is probably not from "
            f"before treatment, and {USES[uses[name].kind]} biases the effect; leave it out, or if the "
            "allocation varied with it, give --strata or --propensity"
        )


def filters(column_sample: ColumnSample, trial: Trial) -> Iterator[str]:
    """A filter is judged among all the rows of the two arms, those that it leaves out too."""
    p_values = {}
    for name, (treated, kept) in column_sample.filters.items():
        if name not in (*trial.roles.of(Kind.STRATA), *trial.cluster_columns):
            assignment = Assignment.of(treated, chance=None, stratum=None, cluster=None)
            p_values[name] = assignment.p_value(kept.astype(np.int64), is_ordered=False)
    for name in _unbalanced(p_values):
        treated, kept = column_sample.filters[name]
        yield (
            f"the filter on {name!r} keeps {kept[treated].mean():.0%} of the treated and "
            f"{kept[~treated].mean():.0%} of the control rows, which differ by more than chance allows; if "
            "treatment can change that column, --where biases the effect, so leave it out"
        )
