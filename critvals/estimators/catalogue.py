"""The estimators by name, and the one value for each unit that they average."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from critvals.errors import InputError
from critvals.estimators.base import Estimator, Factory, Response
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


METHODS = {"difference": Method(Difference, Weighted), "li-imai": Method(LiImai, centre=centred)}


def response(units: Units, ranking: Ranking, edition: Edition) -> Response:
    """The outcome, made whole if censored, turned so that more is better, and less what can be predicted."""
    values, variance = Response(units.outcome) if units.event is None else edition.uncensored(units, ranking)
    values = values if units.baseline is None else values - units.baseline
    values = -values if units.lower_is_better else values
    values = values - units.cost if units.cost is not None and units.cost_was_incurred else values
    if units.stratum is None and units.covariates is None:
        return Response(values, variance)
    return Response(edition.adjusted(replace(units, outcome=values)), variance)


def check_method(name: str, units: Units) -> None:
    if METHODS[name].weighted is None and not units.is_textbook:
        raise InputError(
            f"the {name} method is for independent units with one chance of treatment and a fully observed "
            "outcome; with strata, chances, weights, clusters, censoring or adjustment, use the default "
            "method"
        )


def fit(
    name: str, center: bool, units: Units, averaged: Response, ranking: Ranking, edition: Edition
) -> tuple[Estimator, FloatArray | float]:
    """The estimator, and what to add to its effect: one number, or one for each cut-off."""
    method = METHODS[name]
    cost = units.cost
    units = edition.in_blocks(units)
    make = method.weighted if method.weighted and units.is_weighted else method.plain
    values = method.centre(averaged.values, units.treated) if method.centre and center else averaged.values

    def estimator(outcome: FloatArray) -> Estimator:
        own = units if outcome is units.outcome else replace(units, outcome=outcome)
        made = edition.estimator(make, own, ranking)
        return made if averaged.variance is None else Floored(made, units, averaged.variance, ranking.order)

    if cost is None or units.cost_was_incurred or units.treated is None:
        return estimator(values), 0.0
    # The group's mean cost is estimated too. Shared between the arms, each cost brings its sampling error in.
    chance = units.chance if units.chance is not None and units.chance_varies else units.treated.mean()
    shared = (cost - cost.mean()) * (~units.treated - chance) * (np.ptp(cost) > 0)
    if units.is_weighted:
        return estimator(values + shared), -float(cost.mean())
    spread = np.concatenate([block.effect for block in estimator(shared).at(ranking.size)])
    return estimator(values + shared), -spread - ranking.running_mean(cost)
