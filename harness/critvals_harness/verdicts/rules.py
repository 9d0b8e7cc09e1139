"""The rules that confirm or refute a claim."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from scipy.special import ndtri

from critvals_harness.simulation.plan import MOST_REPLICATES
from critvals_harness.simulation.tally import TAIL, Cell, exact_interval
from critvals_harness.verdicts.constants import ConstantsCheck

POWER = 0.8  # the chance that the suggested number of replicates settles the claim
FEWEST_BOUNDED = 100
LEAST_BOUNDED_SHARE = 0.5  # of a cell's trials, to confirm it


def corrected_upper(cell: Cell, cells: int) -> float:
    """Refuting needs only one low cell, so its limit is corrected by Bonferroni. Confirming needs all."""
    return exact_interval(cell.replicates - cell.misses, cell.replicates, TAIL / cells)[1]


def decide(cells: Sequence[Cell], bar: float) -> str:
    """By the counts alone. It is the whole rule of a version 1 certificate."""
    if all(cell.coverage_lower >= bar for cell in cells):
        return "confirmed"
    if any(corrected_upper(cell, len(cells)) < bar for cell in cells):
        return "refuted"
    return "inconclusive"


def replicates_to_settle(cells: Sequence[Cell], bar: float) -> int:
    """If coverage is as observed: enough to refute the lowest cell or, with none below `bar`, confirm all."""
    done = max(cell.replicates for cell in cells)
    gap = min(cell.coverage for cell in cells) - bar
    if gap < 0:
        errors = -ndtri(TAIL / len(cells)) + ndtri(POWER)
    else:
        unconfirmed = sum(cell.coverage_lower < bar for cell in cells)
        errors = -ndtri(TAIL) - ndtri((1 - POWER) / max(unconfirmed, 1))
    # The binomial sample size at which the gap is that many standard errors.
    needed = max(bar * (1 - bar) * (errors / max(abs(gap), 1e-9)) ** 2, 1.5 * done)
    step = 10 ** max(math.floor(math.log10(needed)) - 1, 0)  # to round up to two digits
    return int(min(step * math.ceil(needed / step), MOST_REPLICATES))


@dataclass(frozen=True, slots=True)
class Ruling:
    verdict: str
    reason: str  # in plain words
    replicates_needed: int | None = None


def rule(
    cells: Sequence[Cell], bar: float, constants: Sequence[ConstantsCheck] = (), left_out: int = 0
) -> Ruling:
    """Coverage is judged among the trials that got a bound.

    `left_out` were not in an outside program's file.
    """
    failed = [check for check in constants if not check.passed]
    if failed:
        check = failed[0]
        listed = ", ".join(f"{name} = {value:g}" for name, value in check.constants.items())
        return Ruling(
            "refuted",
            f"the constants {listed} fail the audit: their true alpha is at least {check.probability:.1%}",
        )
    judged = [cell.among_bounded() for cell in cells]
    by_counts = decide(judged, bar)
    lowest = min(judged, key=lambda cell: corrected_upper(cell, len(cells)))
    if by_counts == "refuted":
        return Ruling(
            by_counts,
            f"coverage is at most {corrected_upper(lowest, len(cells)):.1%}, below {100 * bar:.10g}%, for "
            f"{lowest}",
        )
    if left_out:
        return Ruling(
            "inconclusive",
            f"the file leaves out {left_out:,} of the trials, and could have left out its misses",
        )
    sparsest = min(cells, key=lambda cell: cell.with_bound)
    few = f"only {sparsest.with_bound:,} of {sparsest.replicates:,} trials got a bound for {sparsest}"
    bounded_share = sparsest.with_bound / sparsest.replicates
    if bounded_share < LEAST_BOUNDED_SHARE:
        return Ruling("inconclusive", f"{few}, too few to tell: confirming needs half of them")
    if by_counts == "confirmed" and sparsest.with_bound >= FEWEST_BOUNDED:
        least = math.floor(1000 * min(cell.coverage_lower for cell in judged)) / 1000
        return Ruling(by_counts, f"in every setting, the lower limit of coverage is at least {least:.1%}")
    needed_with_bound = max(replicates_to_settle(judged, bar), 2 * FEWEST_BOUNDED)
    needed = min(math.ceil(needed_with_bound / bounded_share), MOST_REPLICATES)
    if by_counts == "confirmed":
        return Ruling("inconclusive", f"{few}, and confirming needs {FEWEST_BOUNDED}", needed)
    return Ruling(by_counts, f"coverage is too close to {100 * bar:.10g}% to tell", needed)
