"""Drop-out that leaves the arms with unlike scores, which a hazard ratio takes for an effect."""

import math
from collections.abc import Iterator

import numpy as np

from critvals.checks.allocation import TWO_SIDED
from critvals.numerics.arrays import BoolArray, FloatArray
from critvals.trial.ranking import Ranking
from critvals.trial.units import Units

FEWEST_FOLLOWED = 10
STILL_FOLLOWED = 0.3  # of each part, at the time of comparison


def _dropout_hazard(time: FloatArray, dropped: BoolArray, end: float) -> tuple[float, float]:
    """Nelson and Aalen's estimate of the cumulative hazard of drop-out before `end`, and its variance."""
    at_risk = time.size - np.sort(time).searchsorted(time[dropped & (time < end)])
    return float(np.sum(1 / at_risk)), float(np.sum(1 / at_risk**2))


def uneven_dropout(units: Units, ranking: Ranking) -> Iterator[str]:
    """It compares the arms' difference in drop-out in the upper half of the ranks with that in the lower."""
    assert units.treated is not None
    assert units.event is not None
    is_upper = ranking.mid_ranks() < 0.5
    parts = [half & arm for half in (is_upper, ~is_upper) for arm in (units.treated, ~units.treated)]
    if min(map(np.count_nonzero, parts)) * STILL_FOLLOWED < FEWEST_FOLLOWED:
        return
    end = min(float(np.quantile(units.outcome[part], 1 - STILL_FOLLOWED)) for part in parts)
    end = min(end, units.horizon or math.inf)
    hazards, variances = np.array(
        [_dropout_hazard(units.outcome[part], ~units.event[part], end) for part in parts]
    ).T
    if abs(hazards @ [1, -1, -1, 1]) > TWO_SIDED * math.sqrt(variances.sum()):
        yield (
            "the arms' difference in drop-out changes along the score, so those still at risk are not alike, "
            "and the hazard ratio may show an effect where there is none; --measure rmst allows for that"
        )
