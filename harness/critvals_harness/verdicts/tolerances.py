"""How far each number of a result may be from its recomputation. Each is judged on its own scale."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from critvals_harness.verdicts.constants import COARSEST

ROUNDING = 1e-13  # of a number's own size
NOISE = 1e-6  # of the error or the width beside it, for another machine's arithmetic
ANOTHER_TABLE = 0.05  # the same, for a bound at a level whose constants the result does not record
# Each of these is measured against the distances among them all, in the table that holds it.
EFFECTS = ("estimate", "corrected_estimate", "lower", "upper")
RATIOS = ("ratio", "ratio_lower", "ratio_upper")
TRAITS = ("overall", "mean", "lower", "upper")
DIFFERENCES = ("difference", "difference_lower", "difference_upper")
GAINS = {"gain": 1, "gain_per_1000": 1000}


def _spread(key: str, holder: Mapping[str, Any], keys: tuple[str, ...]) -> float:
    """A bound's distance from the estimate; or, for the estimate, its error or the nearest such distance."""
    value = holder[key]
    distances = [
        abs(holder[each] - value) for each in keys if each != key and isinstance(holder.get(each), float)
    ]
    error = holder.get("std_error") or 0.0
    return float(max(min(distances, default=0.0), error))


@dataclass(frozen=True, slots=True)
class Tolerances:
    overall_error: float
    score_spread: float = 0.0  # of a learned score; a given one is exact
    is_loose: bool = False  # whether the part rests on another table's constants at other levels

    def __call__(self, key: str, holder: Mapping[str, Any]) -> float:
        size = abs(float(holder[key]))
        noise = ANOTHER_TABLE if self.is_loose else NOISE
        if key == "threshold":
            return NOISE * self.score_spread
        if "covariate" in holder:
            keys = DIFFERENCES if key in DIFFERENCES else TRAITS
            is_bound = key.endswith(("lower", "upper"))
            scale = _spread(key, holder, keys[:2] if key in TRAITS else keys[:1]) if is_bound else 0.0
            level = abs(holder.get("overall") or 0.0)
            return (noise if is_bound else NOISE) * scale + ROUNDING * 100 * max(size, level)
        if key in EFFECTS or key in RATIOS:
            keys = EFFECTS if key in EFFECTS else RATIOS
            is_bound = key not in ("estimate", "ratio")
            scale = max(_spread(key, holder, keys[:1]), self.overall_error)
            return (noise if is_bound else NOISE) * scale + ROUNDING * size
        if key == "std_error":
            return NOISE * max(size, self.overall_error)
        if key in GAINS:
            return NOISE * GAINS[key] * self.overall_error + ROUNDING * size
        if key == "value" and "relation" in holder:  # a p-value, which is found to within 0.1%
            return (COARSEST if self.is_loose else 0.002) * size
        return (1e-9 if key == "share" else NOISE) * size
