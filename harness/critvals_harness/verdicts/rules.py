"""The rule that confirms or refutes a claim."""

import math
from collections.abc import Sequence

from scipy.special import ndtri

from critvals_harness.simulation.plan import MOST_REPLICATES
from critvals_harness.simulation.tally import TAIL, Cell, exact_interval

POWER = 0.8  # the chance that the suggested number of replicates settles the claim


def corrected_upper(cell: Cell, cells: int) -> float:
    """Refuting needs only one low cell, so its limit is corrected by Bonferroni. Confirming needs all."""
    return exact_interval(cell.replicates - cell.misses, cell.replicates, TAIL / cells)[1]


def decide(cells: Sequence[Cell], bar: float) -> str:
    if all(cell.coverage_lower >= bar for cell in cells):
        return "confirmed"
    return "refuted" if any(corrected_upper(cell, len(cells)) < bar for cell in cells) else "inconclusive"


def replicates_to_settle(cells: Sequence[Cell], bar: float) -> int:
    """If coverage is as observed: enough to refute the lowest cell or, with none below `bar`, confirm all."""
    done = cells[0].replicates
    gap = min(cell.coverage for cell in cells) - bar
    if gap < 0:
        errors = -ndtri(TAIL / len(cells)) + ndtri(POWER)
    else:
        errors = -ndtri(TAIL) - ndtri((1 - POWER) / sum(cell.coverage_lower < bar for cell in cells))
    needed = max(bar * (1 - bar) * (errors / max(abs(gap), 1e-9)) ** 2, 1.5 * done)
    step = 10 ** max(math.floor(math.log10(needed)) - 1, 0)
    return int(min(step * math.ceil(needed / step), MOST_REPLICATES))
