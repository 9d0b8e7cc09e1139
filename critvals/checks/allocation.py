"""Arms that are not comparable: a treated share that changes along the score, or unequal loss of rows."""

import math
from collections.abc import Iterator

import numpy as np

from critvals.checks.base import Checked
from critvals.numerics.arrays import BoolArray, IntArray
from critvals.table.lookup import delta
from critvals.trial.ranking import Ranking
from critvals.trial.trial import Reading
from critvals.trial.units import Units
from critvals_db import SHIPPED

FALSE_ALARM = 0.001
ONE_SIDED = 3.0902
TWO_SIDED = 3.2905  # the normal quantiles of FALSE_ALARM
MOST_BINS = 50
BIN_ARM = 5  # bins of the score, each expecting this many units in the smaller arm


def _unequal_loss(reading: Reading) -> Iterator[str]:
    lost = np.array([reading.dropped_treated, reading.dropped_control])
    size = lost + np.array([reading.n_treated, reading.n_control])
    rate = lost / size
    pooled = lost.sum() / size.sum()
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
    n = treated.size
    share = float(np.count_nonzero(treated)) / treated.size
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
        expected = share * size
        variance = share * (1 - share) * size
    else:
        chance = units.chance.take(ranking.order)
        expected = np.add.reduceat(chance, starts)
        variance = np.add.reduceat(chance * (1 - chance), starts)
    excess = observed - expected
    usable = variance >= BIN_ARM / 2.5
    freedom = int(usable.sum()) - (units.chance is None)
    if freedom < 1:
        return False
    # Pearson's statistic, against the chi-squared quantile of Wilson and Hilferty.
    limit = freedom * (1 - 2 / (9 * freedom) + ONE_SIDED * math.sqrt(2 / (9 * freedom))) ** 3
    clock = np.cumsum(variance) / variance.sum()
    boundary = delta(FALSE_ALARM, 2, db=SHIPPED)
    bridge = (np.cumsum(excess) - clock * excess.sum()) / math.sqrt(variance.sum())
    height = boundary.delta0 + boundary.delta1 * np.sqrt(np.abs(clock * (1 - clock)))
    return bool(np.sum((excess**2 / variance)[usable]) > limit or np.any(np.abs(bridge) > height))


def _share_changes_by_cluster(units: Units, ranking: Ranking, treated: BoolArray, ends: IntArray) -> bool:
    """The same along runs of bins, with cluster-robust errors and Bonferroni's correction."""
    assert units.cluster is not None
    cluster = units.cluster.take(ranking.order)
    count = int(units.cluster.max()) + 1
    excess = treated - (treated.mean() if units.chance is None else units.chance.take(ranking.order))
    whole = np.bincount(cluster, excess, count)
    inside = np.zeros(count)
    before = np.zeros(count)
    start = 0
    for end in ends[:-1][:: max(1, ends.size // 10)].tolist():
        inside = before + np.bincount(cluster[start:end], excess[start:end], count)
        for part, units_in in ((inside, end), (inside - before, end - start)):
            centred = part - units_in / treated.size * whole
            if abs(centred.sum()) > 3.9 * math.sqrt(np.sum(centred**2)) + 1e-6:
                return True
        before = inside
        start = end
    return False


def check_loss(reading: Reading) -> Iterator[Checked]:
    if reading.dropped_treated or reading.dropped_control:
        yield Checked("that the arms lost rows equally", tuple(_unequal_loss(reading)))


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
