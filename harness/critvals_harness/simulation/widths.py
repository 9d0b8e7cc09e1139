"""A claimant's band beside the default band, on the same trials: how wide it is, and how much it covers."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from critvals.bands.settings import DEFAULT_BOUNDARY
from critvals.errors import NoInformationError
from critvals.table.lookup import Database
from critvals_harness.simulation.guarantees import GUARANTEES, Case, Check
from critvals_harness.simulation.methods import METHODS
from critvals_harness.simulation.plan import Plan
from critvals_harness.simulation.runner import cases, quietly

TRIALS = 200  # over all the settings, but at least FEWEST of each
FEWEST = 10


@dataclass(frozen=True, slots=True)
class Reach:
    """`width_ratio` is the mean over trials of the median, over its bounds, of the width over the
    default band's.
    """

    width_ratio: float
    width_ratio_error: float
    cutoffs: float  # with a bound, in the median trial that has any
    smallest_share: float  # of a group with a bound, likewise
    largest_share: float

    @classmethod
    def of(cls, pairs: Iterable[tuple[Check, Check | None]]) -> "Reach":
        """Each pair is the claimant's bounds and the default band's."""
        ratios = []
        extents = []
        for check, default in pairs:
            if (shares := check.share[np.isfinite(check.lower) | np.isfinite(check.upper)]).size:
                extents.append((shares.size, shares[0], shares[-1]))
            if default is not None:
                at = np.minimum(default.share.searchsorted(check.share - 1e-12), default.share.size - 1)
                with np.errstate(all="ignore"):
                    each = np.append(
                        (default.estimate[at] - check.lower) / (default.estimate - default.lower)[at],
                        (check.upper - default.estimate[at]) / (default.upper - default.estimate)[at],
                    )
                if (each := each[np.isfinite(each) & (each != 0)]).size:
                    ratios.append(np.median(each))
        error = float(np.std(ratios, ddof=1)) / math.sqrt(len(ratios)) if len(ratios) > 1 else math.nan
        extent = np.median(extents, axis=0).tolist() if extents else [0, math.nan, math.nan]
        return cls(float(np.mean(ratios)) if ratios else math.nan, error, *extent)


def first_cases(plan: Plan, db: Database) -> Iterator[Iterator[Case]]:
    """For each setting, its first few trials."""
    settings = list(plan.settings())
    count = max(FEWEST, TRIALS // len(settings) // (10 if plan.guarantee.startswith("analyze") else 1))
    return (islice(cases(plan, setting, plan.methods[0], 0, db), count) for setting in settings)


def default_check(case: Case, guarantee: str) -> Check | None:
    settings = replace(
        case.settings, boundary=DEFAULT_BOUNDARY, cuts=None, calibrate=False, method="difference", center=True
    )
    with quietly(), suppress(NoInformationError):
        return next(
            GUARANTEES[guarantee](
                replace(case, method=METHODS["difference"], settings=settings, rng=deepcopy(case.rng))
            )
        )
    return None


def reach_of(plan: Plan, db: Database) -> Reach:
    pairs = []
    for case in (case for each in first_cases(plan, db) for case in each):
        default = default_check(case, plan.guarantee)
        with quietly(), suppress(NoInformationError):
            pairs.append((next(GUARANTEES[plan.guarantee](case)), default))
    return Reach.of(pairs)
