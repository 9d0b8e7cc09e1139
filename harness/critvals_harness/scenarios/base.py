"""What every scenario provides, and the true curves that follow from it.

A unit's `rank` is its place in the population, from 0 (highest score) to 1. It is uniform.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from critvals.numerics.arrays import BoolArray, FloatArray

Cumulative = Callable[[FloatArray], FloatArray]  # a quantity's integral over ranks from 0 to each share


class Sample(NamedTuple):
    outcome: FloatArray
    treated: BoolArray
    score: FloatArray
    rank: FloatArray


def design_of(sample: Sample) -> dict[str, Any]:
    """The keywords that declare a sample's design to `band`."""
    return getattr(sample, "design", {})


class Scenario(ABC):
    name: str
    description: str
    edges: FloatArray | None = None  # from 0 to 1, the ranks between distinct scores; None without ties
    n: int | None = None  # a size and allocation of its own, used unless others are asked for
    treated_share: float | None = None
    designs: frozenset[str] = frozenset()  # the keywords of `band` that its trials need

    @abstractmethod
    def outcomes(self, rng: np.random.Generator, rank: FloatArray, treated: BoolArray) -> FloatArray:
        """Draw each unit's outcome in its arm."""

    @abstractmethod
    def control_mean(self, rank: FloatArray) -> FloatArray:
        """The mean outcome without treatment."""

    @abstractmethod
    def cumulative_effect(self, share: FloatArray) -> FloatArray:
        """The integral of the mean effect over ranks from 0 to `share`."""

    def definition(self) -> Any:
        """How a certificate names or spells out the scenario."""
        return self.name

    def data_hash(self) -> str | None:
        return None

    def draw(self, rng: np.random.Generator, n: int, n_treated: int) -> Sample:
        """A completely randomized trial. Its score is 1 less the share of the population at or above it."""
        rank = rng.uniform(1e-12, 1 - 1e-12, n)
        treated = np.arange(n) < n_treated
        above = rank if self.edges is None else self.edges[np.searchsorted(self.edges, rank)]
        order = rng.permutation(n)
        return Sample(self.outcomes(rng, rank, treated)[order], treated[order], 1 - above[order], rank[order])

    def above_threshold(self, threshold: FloatArray, cumulative: Cumulative | None = None) -> FloatArray:
        """The mean effect, or the mean of another quantity, among units with score >= threshold."""
        share = 1 - threshold
        return (cumulative or self.cumulative_effect)(share) / share

    def in_top_share(self, share: FloatArray, cumulative: Cumulative | None = None) -> FloatArray:
        """The same in the top `share` of the population, with ties broken at random."""
        cumulative = cumulative or self.cumulative_effect
        if self.edges is None:
            return cumulative(share) / share
        totals: FloatArray = np.interp(share, self.edges, cumulative(self.edges))
        return totals / share
