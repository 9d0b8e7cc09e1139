"""Checks of the assumptions. Each statistical one has a false-alarm rate of 1 in 1,000 or less."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from critvals.arrays import BoolArray, Column, FloatArray, IntArray
from critvals.errors import InputError
from critvals.names import words_of
from critvals.numerals import parse_numbers
from critvals.table.lookup import delta
from critvals.trial.columns import distinct, group_codes, is_absent, levels_of
from critvals.trial.others import Others
from critvals.trial.ranking import Ranking
from critvals.trial.trial import Reading, Trial
from critvals.trial.units import Units
from critvals_db import SHIPPED

FALSE_ALARM = 0.001
ONE_SIDED, TWO_SIDED = 3.0902, 3.2905  # the normal quantiles of FALSE_ALARM
BY_CHANCE = 1e-6  # that the arm is the same within every repeated value of a column
MOST_BINS, BIN_ARM = 50, 5  # bins of the score, each expecting this many units in the smaller arm

_SUBJECT = (
    r"(u?subj(ect)?|patient|pat|pt|participant|person|respondent|user|customer|student|pupil|child|case|"
    r"record|unit)"
)
SUBJECT_NAME = rf"({_SUBJECT}|[ps])?(id|uid)(num|no|number)?|{_SUBJECT}(no|nr|num|number|code|key)?|mrn|uuid"
TIME_WORD = r"\w*(time|day|week|month|year|duration|surv|follow)\w*|aval|tte|os|pfs|dfs|fu|t|dur"
CENSORED_NAME, UNCLEAR_NAME = r"cnsr|censored|lost", r"cens|censor|censoring"
EVENT_NAME = r"event|status|fustat|death|died|dead|observed|delta|failure|failed|relapse|uncensored"


class Checked(NamedTuple):
    what: str
    warnings: tuple[str, ...]


def is_subject_name(name: str) -> bool:
    return bool(re.fullmatch(SUBJECT_NAME, "".join(words_of(name))))


def _has_word(name: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words_of(name))


def _option(flag: str, name: str) -> str:
    return f"--{flag} {name if re.fullmatch(r'[A-Za-z0-9_.]+', name) else repr(name)}"


def _grouping(values: Column, treated: BoolArray) -> tuple[IntArray, FloatArray]:
    """The size and the number treated of each of a column's values."""
    places, found = distinct(values)
    known = ~is_absent(np.array(found, dtype=values.dtype))
    return np.bincount(places)[known], np.bincount(places, treated)[known]


def _is_assigned_together(size: IntArray, in_treated: FloatArray, share: float) -> bool:
    """Whether the arm never varies within many repeated values, in both arms, beyond what chance allows."""
    size, in_treated = size[size > 1], in_treated[size > 1]
    treated, control = np.count_nonzero(in_treated == size), np.count_nonzero(in_treated == 0)
    if min(treated, control) < 3 or treated + control < size.size:
        return False
    return bool(np.logaddexp(size * math.log(share), size * math.log(1 - share)).sum() < math.log(BY_CHANCE))


def _dependence(others: Others, trial: Trial) -> Iterator[str]:
    rows: slice | IntArray = slice(None)
    if (declared := trial.roles.get("cluster")) is not None:  # look for coarser groups, among one row of each
        if declared not in others.columns:
            return
        rows = np.unique(group_codes(others.columns[declared]), return_index=True)[1]
    treated, clusters = others.treated[rows], []
    if treated.all() or not treated.any():
        return
    for name, values in others.columns.items():
        if name in (trial.roles.get("outcome"), trial.roles.get("id"), declared):
            continue
        size, in_treated = _grouping(values[rows], treated)
        if (
            is_subject_name(name)
            and size.size >= max(10, treated.size / 50)
            and size.max() > 1
            and not declared
        ):
            yield (
                f"column {name!r} looks like an identifier, but repeats, so some subjects count more than "
                f"once; keep one row each with --where COLUMN=VALUE, or give {_option('cluster', name)}"
            )
        elif _is_assigned_together(size, in_treated, float(treated.mean())):
            is_named = bool(re.search(r"id$|cluster|school|village|site|class|clinic", name.lower()))
            clusters.append((not is_named, size.size, name))
    if clusters:
        name, *rest = (name for _, _, name in sorted(clusters))
        yield (
            f"the arm never varies within the repeated values of column {name!r}"
            f"{f' (nor of {rest[0]!r})' if rest else ''}, so the trial looks randomized by cluster, and the "
            f"band is then too narrow; give {_option('cluster', name)}"
        )


def _censoring(others: Others, trial: Trial, units: Units) -> Iterator[str]:
    outcome = trial.roles["outcome"]
    declared = trial.roles.get("event") or trial.roles.get("censored")
    is_time = _has_word(outcome, TIME_WORD)
    is_only_time = is_time or not any(_has_word(name, TIME_WORD) for name in others.columns if len(name) > 1)
    for name in [declared] if declared else others.columns:
        says_censored, is_unclear = _has_word(name, CENSORED_NAME), _has_word(name, UNCLEAR_NAME)
        suits = is_only_time if says_censored or is_unclear else is_time and _has_word(name, EVENT_NAME)
        if (
            not suits
            or name == outcome
            or not {name, outcome} <= others.columns.keys()
            or units.outcome.min() < 0
        ):
            continue
        codes, levels = levels_of(others.columns[name])
        if not 2 <= len(levels) <= 2 + 2 * says_censored or np.unique(units.outcome[:1000]).size <= 2:
            continue
        if is_unclear and levels.keys() == {
            "0",
            "1",
        }:  # the longest times are those cut off by the study's end
            with suppress(InputError):
                times = others.columns[outcome]
                times = parse_numbers(times, str) if times.dtype.kind == "T" else times
                is_one = codes == list(levels).index("1")
                says_censored = bool(is_one[times >= np.nanquantile(times, 0.9)].mean() >= is_one.mean())
        flag = "censored" if says_censored else "event"
        if declared is None:
            yield (
                f"column {name!r} looks like a censoring flag, but {outcome!r} is averaged as if every time "
                f"were observed; give {_option(flag, name)} (1 means "
                f"{'censored' if says_censored else 'an event'}; if not, use "
                f"--{'event' if says_censored else 'censored'}) and a --horizon"
            )
            return
        if flag not in trial.roles and units.event is not None:
            longest = units.event[units.outcome >= np.quantile(units.outcome, 0.9)].mean()
            if not is_unclear or longest > max(0.9, units.event.mean() + 0.1):
                yield f"column {name!r} looks like the opposite flag; if so, give {_option(flag, name)}"


def _unequal_loss(reading: Reading) -> Iterator[str]:
    lost = np.array([reading.dropped_treated, reading.dropped_control])
    size = lost + np.array([reading.n_treated, reading.n_control])
    rate, pooled = lost / size, lost.sum() / size.sum()
    step = float(np.sum(1 / size))
    if abs(rate[0] - rate[1]) - step / 4 > TWO_SIDED * math.sqrt(pooled * (1 - pooled) * step):
        yield (
            f"--drop-missing removed {rate[0]:.0%} of the treated and {rate[1]:.0%} of the control rows; "
            "such unequal loss can bias the effect, and no band allows for that"
        )


def _share_changes(units: Units, ranking: Ranking, treated: BoolArray) -> bool:
    """Test the treatment less its chance, summed in bins of the score: for a trend, and for any
    other shape.
    """
    n, share = treated.size, float(np.count_nonzero(treated)) / treated.size
    groups = n if units.cluster is None else int(units.cluster.max()) + 1
    bins = int(min(MOST_BINS, groups * min(share, 1 - share) / BIN_ARM))
    places = np.searchsorted(ranking.size, np.arange(1, bins) * n // max(bins, 1))
    ends = ranking.size[sorted(set(places.tolist()))]
    ends = np.append(ends[ends <= n - n / (2 * max(bins, 1))], n)
    starts = np.append(0, ends[:-1])
    if units.cluster is not None:
        return _share_changes_by_cluster(units, ranking, treated, ends)
    size = ends - starts
    observed = np.array(
        [np.count_nonzero(treated[start:end]) for start, end in zip(starts, ends, strict=True)]
    )
    if units.chance is None:
        expected, variance = share * size, share * (1 - share) * size
    else:
        chance = units.chance.take(ranking.order)
        expected, variance = np.add.reduceat(chance, starts), np.add.reduceat(chance * (1 - chance), starts)
    excess, usable = observed - expected, variance >= BIN_ARM / 2.5
    freedom = int(usable.sum()) - (units.chance is None)
    if freedom < 1:
        return False
    # Pearson's statistic, against the chi-squared quantile of Wilson and Hilferty.
    limit = freedom * (1 - 2 / (9 * freedom) + ONE_SIDED * math.sqrt(2 / (9 * freedom))) ** 3
    clock, boundary = np.cumsum(variance) / variance.sum(), delta(FALSE_ALARM, 2, db=SHIPPED)
    bridge = (np.cumsum(excess) - clock * excess.sum()) / math.sqrt(variance.sum())
    height = boundary.delta0 + boundary.delta1 * np.sqrt(np.abs(clock * (1 - clock)))
    return bool(np.sum((excess**2 / variance)[usable]) > limit or np.any(np.abs(bridge) > height))


def _share_changes_by_cluster(units: Units, ranking: Ranking, treated: BoolArray, ends: IntArray) -> bool:
    """The same along runs of bins, with cluster-robust errors and Bonferroni's correction."""
    assert units.cluster is not None
    cluster, count = units.cluster.take(ranking.order), int(units.cluster.max()) + 1
    excess = treated - (treated.mean() if units.chance is None else units.chance.take(ranking.order))
    whole, inside, before, start = np.bincount(cluster, excess, count), np.zeros(count), np.zeros(count), 0
    for end in ends[:-1][:: max(1, ends.size // 10)].tolist():
        inside = before + np.bincount(cluster[start:end], excess[start:end], count)
        for part, units_in in ((inside, end), (inside - before, end - start)):
            centred = part - units_in / treated.size * whole
            if abs(centred.sum()) > 3.9 * math.sqrt(np.sum(centred**2)) + 1e-6:
                return True
        before, start = inside, end
    return False


def check_trial(trial: Trial) -> Iterator[Checked]:
    """The checks that need no score."""
    if trial.units is None or trial.units.treated is None:
        return
    if trial.others is not None:
        yield Checked(
            "the other columns, for clusters and repeated subjects", tuple(_dependence(trial.others, trial))
        )
        yield Checked("the other columns, for censoring", tuple(_censoring(trial.others, trial, trial.units)))
    if trial.reading.dropped_treated or trial.reading.dropped_control:
        yield Checked("that the arms lost rows equally", tuple(_unequal_loss(trial.reading)))


def check_allocation(units: Units, ranking: Ranking, treated: BoolArray, score: str) -> Checked:
    """`treated` is in the order of the ranking."""
    if not _share_changes(units, ranking, treated):
        return Checked("that the treated share does not change along the score", ())
    if units.chance is None:
        problem = f"the treated share changes along {score!r} by more than chance allows"
    else:
        problem = (
            f"along {score!r}, the treated share departs from the declared chances by more than chance allows"
        )
    return Checked(
        "that the treated share does not change along the score",
        (
            f"{problem}, so the estimates may be biased; if allocation was unequal, give the right --strata "
            "or --propensity",
        ),
    )
