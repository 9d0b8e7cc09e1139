"""The estimators by name."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from critvals.errors import InputError
from critvals.estimators.base import Estimator, Factory
from critvals.estimators.difference import Difference
from critvals.estimators.edition import Edition
from critvals.estimators.floored import Floored
from critvals.estimators.li_imai import LiImai, centred
from critvals.estimators.weighted import Weighted
from critvals.numerics.arrays import FloatArray
from critvals.trial.ranking import Ranking
from critvals.trial.units import Units


class Method(NamedTuple):
    plain: Factory
    weighted: Factory | None = None  # None if it is for the textbook trial alone
    centre: Callable[..., FloatArray] | None = None  # what `center=True` does to the outcome


METHODS = {"difference": Method(Difference.of, Weighted.of), "li-imai": Method(LiImai.of, centre=centred)}


def check_method(name: str, units: Units) -> None:
    if METHODS[name].weighted is None and not units.is_textbook:
        raise InputError(
            f"the {name} method is for independent units with one chance of treatment and a fully observed "
            "outcome; with strata, chances, weights, clusters, censoring or adjustment, use the default "
            "method"
        )


@dataclass(frozen=True, slots=True)
class Fitter:
    """Fits one method to any value of a trial's ranked units."""

    method: Method
    center: bool
    units: Units
    ranking: Ranking
    edition: Edition

    def centred(self, values: FloatArray) -> FloatArray:
        if self.method.centre and self.center:
            return self.method.centre(values, self.units.treated, self.units.count)
        return values

    def estimator(self, values: FloatArray, variance: FloatArray | None = None) -> Estimator:
        """`variance` is that of each value, where a model knows it."""
        units = self.units if values is self.units.outcome else replace(self.units, outcome=values)
        make = self.method.weighted if self.method.weighted and units.is_weighted else self.method.plain
        estimator = self.edition.estimator(make, units, self.ranking)
        return estimator if variance is None else Floored.of(estimator, units, variance, self.ranking.order)
