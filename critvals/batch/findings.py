"""The outcome of one check of a table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, slots=True)
class Finding:
    name: str
    passed: bool
    detail: str


def within(name: str, what: str, values: Sequence[float], places: Sequence[object], limit: float) -> Finding:
    """Whether every value is at most `limit`. A failure names the place of the largest."""
    if not values:
        return Finding(name, True, "no row of this kind")
    worst = int(np.argmax(values))  # a NaN wins, and fails
    passed = bool(values[worst] <= limit)
    detail = f"largest {what} {values[worst]:.3g} of {len(values):,} (limit {limit:g})"
    if not passed:
        detail += f" at {places[worst]}"
    return Finding(name, passed, detail)
