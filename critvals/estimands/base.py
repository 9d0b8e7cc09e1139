"""What every estimand provides. Higher is better, and 0 is no effect, so selection needs no branch."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

from critvals.boundaries import Boundary
from critvals.estimators.base import Estimates, Estimator, Response
from critvals.estimators.catalogue import Fitter
from critvals.estimators.edition import Edition
from critvals.numerics.arrays import FloatArray
from critvals.trial.ranking import Ranking
from critvals.trial.units import Units

Offset = FloatArray | float  # added to the effect: one number, or one for each cut-off
ShareCost = float | Callable[[Any], Any] | None  # of treating a unit: a number, or a function of the share


class Fit(NamedTuple):
    estimator: Estimator
    offset: Offset


@dataclass(slots=True)
class Groups:
    """A block of cut-offs, with all that an estimand's formulas take."""

    estimates: Estimates
    whole: Estimates
    share: FloatArray
    offset: Offset = 0.0
    whole_offset: float = 0.0
    _others: FloatArray | None = None

    @property
    def variance_of_others(self) -> FloatArray:
        """What the units below each cut-off add to the variance of the group's effect less everyone's."""
        if self._others is None:
            self._others = self.estimates.others(self.share, self.whole)
            if self.share[-1] == 1:
                self._others[self.share == 1] = 0  # and not rounding noise
        return self._others


class Truths(Protocol):
    """What a simulated population knows of itself."""

    def effect_in_groups(self) -> FloatArray: ...

    def effect_in_everyone(self) -> FloatArray: ...

    def ratio_of_means_in_groups(self) -> FloatArray: ...

    def hazard_ratio_in_groups(self) -> FloatArray: ...


@dataclass(frozen=True, slots=True)
class Words:
    """Templates, in which `quantity` is what is averaged, such as "effect on earnings"."""

    claim: str  # also takes `group` and `bound`
    axis: str
    subject: str  # of a p-value's hypothesis; it takes `noun`, such as "effect"
    # The opening sentence, if any, where the bound shows a benefit or a harm, and where it does not.
    benefit: str | None
    no_benefit: str
    harm: str | None
    no_harm: str


class Estimand(ABC):
    """Signs are -1 for a lower bound and +1 for an upper one."""

    curve: ClassVar[str]
    words: ClassVar[Words]
    is_centred: ClassVar[bool] = False  # whether it is 0 for everyone together, as a Brownian bridge is
    is_ratio: ClassVar[bool] = False
    is_wiener: ClassVar[bool] = True  # if not, a walk on its own clock may widen the boundary
    usual_cutoffs: ClassVar[int | None] = None  # where each cut-off is a fit of its own

    def check_threshold(self, c: float) -> float:
        """Refuse an effect that is asked for, but cannot be."""
        return c

    def additive(self, value: Any) -> Any:
        """The value on a scale where its error is about normal, and does not depend on the value."""
        return value

    def additive_error(self, value: FloatArray, std_error: FloatArray) -> FloatArray:
        return std_error

    def from_additive(self, additive: Any) -> Any:
        return additive

    @abstractmethod
    def response(self, units: Units, ranking: Ranking, edition: Edition) -> Response:
        """The one value for each unit that is averaged."""

    @abstractmethod
    def fit(self, fitter: Fitter, response: Response, cost: ShareCost, share: FloatArray) -> Fit:
        """`share` is that of the trial's population in each group."""

    @abstractmethod
    def estimate(self, groups: Groups) -> FloatArray: ...

    @abstractmethod
    def std_error(self, groups: Groups) -> FloatArray: ...

    @abstractmethod
    def overall_error(self, estimator: Estimator, level: float, sign: int) -> Any:
        """The whole sample's guarded error, which scales the boundary's first constant."""

    @abstractmethod
    def bound(self, groups: Groups, boundary: Boundary, sign: int, overall: Any) -> FloatArray:
        """It is infinite where there is no bound."""

    @abstractmethod
    def least_width(
        self, share: FloatArray, std_error: FloatArray, overall: float, boundary: Boundary
    ) -> Any:
        """The distance from estimate to bound without the guards, which only widen it."""

    @abstractmethod
    def clock(self, groups: Groups) -> tuple[FloatArray, FloatArray]:
        """The error that the boundary multiplies, and each cut-off's time on the variance clock."""

    @abstractmethod
    def total(self, value: Any, share: Any) -> Any:
        """What a group's value comes to for each member of the whole population."""

    @abstractmethod
    def truth(self, population: Truths, share: FloatArray) -> FloatArray: ...


def guard_level(boundary: Boundary) -> float:
    """The guards take a bound to be this many errors from its estimate."""
    return max(boundary.lowest_level, 1e-9)
