"""What the estimands that are ratios share.

Their value is still a benefit: higher is better, and 0 is none.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from critvals.boundaries import Boundary
from critvals.errors import InputError
from critvals.estimands.base import Estimand, Groups
from critvals.estimands.difference import MeanEffect
from critvals.numerics.arrays import FloatArray

WORDS = replace(
    MeanEffect.words, claim="the {quantity} among {group} is {bound}", axis="{quantity} in the group"
)
NO_TOTAL = "a ratio does not add up over people, so it has no total gain"


def as_ratio(part: FloatArray) -> FloatArray:
    """A ratio r is searched for as r / (1 + r), which runs from 0 to 1."""
    return part / (1 - part)


@dataclass(frozen=True)
class RatioEstimand(Estimand):
    """The value is the ratio less 1 where `direction` is +1, and 1 less the ratio where it is -1."""

    direction: int

    curve = "gates"
    words = WORDS
    is_ratio = True
    name: ClassVar[str]  # of the ratio, in a sentence

    def ratio(self, value: Any) -> Any:
        return np.maximum(1 + self.direction * value, 0)

    def value(self, ratio: Any) -> Any:
        return self.direction * (ratio - 1) + 0.0

    def ratio_bounds(self, lower: Any, upper: Any) -> tuple[Any, Any]:
        """The least and the greatest ratio within these bounds on the value."""
        return (self.ratio(lower), self.ratio(upper))[:: self.direction]

    def check_threshold(self, c: float) -> float:
        if self.ratio(c) == 0:
            raise InputError(
                f"the benefit is a fraction here, such as 0.1 for 10%, and it cannot be beyond {c:g}"
            )
        return c

    def additive(self, value: Any) -> Any:
        with np.errstate(divide="ignore"):
            return self.direction * np.log(self.ratio(value))

    def additive_error(self, value: FloatArray, std_error: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(std_error / self.ratio(value))

    def from_additive(self, additive: Any) -> Any:
        with np.errstate(over="ignore"):
            return self.value(np.exp(self.direction * additive))

    def estimate(self, groups: Groups) -> FloatArray:
        return self.direction * groups.estimates.effect + 0.0

    def std_error(self, groups: Groups) -> FloatArray:
        return groups.estimates.std_error

    @abstractmethod
    def ratio_bound(self, groups: Groups, boundary: Boundary, sign: int, overall: Any) -> FloatArray:
        """The least (sign -1) or greatest (+1) ratio that is not excluded.

        It is NaN where there is no bound.
        """

    def bound(self, groups: Groups, boundary: Boundary, sign: int, overall: Any) -> FloatArray:
        """A ratio of at least 0 is no bound at all."""
        ratio = self.ratio_bound(groups, boundary, sign * self.direction, overall)
        has_bound = (ratio > 0) & (ratio < np.inf)
        return np.where(has_bound, self.value(ratio), sign * np.inf)

    def least_width(
        self, share: FloatArray, std_error: FloatArray, overall: float, boundary: Boundary
    ) -> Any:
        return 0.0  # the error at a bound may be far less than that at the estimate

    def total(self, value: Any, share: Any) -> Any:
        raise InputError(f"{NO_TOTAL}; select by a difference for that")
