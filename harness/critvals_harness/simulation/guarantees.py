"""Each promise that critvals makes, as bounds from the users' own functions set beside the truth."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from critvals.bands.assemble import band_of, plain_band
from critvals.bands.build import mean_band
from critvals.bands.compare import compare_scores
from critvals.bands.profile import profile
from critvals.bands.result import Band
from critvals.bands.settings import CURVES, Settings
from critvals.bands.specification import Specification
from critvals.errors import InputError
from critvals.estimands.catalogue import ESTIMANDS
from critvals.learners.analysis import learn
from critvals.learners.catalogue import LEARNERS
from critvals.learners.learning import Learning
from critvals.numerics.arrays import FloatArray
from critvals.options.types import Side
from critvals.slicing.build import slices_of
from critvals.slicing.result import Slicing
from critvals.targeting.sums import AreaKind
from critvals.trial.make import make_trial
from critvals.trial.ranking import rank
from critvals.trial.roles import Columns
from critvals.trial.units import Units
from critvals_harness.scenarios.base import Cumulative, Sample, Scenario, design_of
from critvals_harness.scenarios.model import Model
from critvals_harness.scenarios.population import Population
from critvals_harness.simulation.area_checks import area_checks
from critvals_harness.simulation.methods import Method

ONE = np.ones(1)
LEVEL = ("alpha", "side", "boundary", "cuts", "calibrate", "db")


class Check(NamedTuple):
    """One trial's bounds. `missed` is the verdict, where that is not simply whether they hold."""

    share: FloatArray
    estimate: FloatArray
    lower: FloatArray
    upper: FloatArray
    truth: FloatArray
    missed: bool | None = None

    def holds(self) -> bool:
        return bool(np.all((self.lower <= self.truth) & (self.truth <= self.upper)))


@dataclass(frozen=True, slots=True)
class _Truths:
    """The true means in a band's groups: of the effect, or of the quantity whose integral is `cumulative`."""

    scenario: Scenario
    result: Band
    cumulative: Cumulative | None

    def effect_in_groups(self) -> FloatArray:
        if self.result.method == "li-imai":  # it aims at a share of the population, and not at a threshold
            return self.scenario.in_top_share(self.result.share, self.cumulative)
        return self.scenario.above_threshold(self.result.threshold, self.cumulative)

    def effect_in_everyone(self) -> FloatArray:
        return self.scenario.in_top_share(ONE, self.cumulative)


@dataclass(frozen=True, slots=True)
class Case:
    """One simulated trial and how to analyse it."""

    scenario: Scenario
    sample: Sample
    method: Method
    sides: tuple[str, ...]
    settings: Settings
    rng: np.random.Generator
    is_checked: bool = False  # whether a textbook trial, too, goes through the checks that give warnings

    @property
    def design(self) -> dict[str, Any]:
        return design_of(self.sample) if self.method.knows_design else {}

    @property
    def skips_checks(self) -> bool:
        """Our own textbook trials are well formed, so their band can be made directly."""
        is_ours = isinstance(self.scenario, Model | Population) and self.method.function is None
        return is_ours and not (self.is_checked or self.design)

    def specification(self, **extra: Any) -> Specification:
        """What `band` would make of the trial's design, with these further keywords."""
        outcome, treated, score, _ = self.sample
        specification = Specification.of(Columns(outcome, treated, [score]), self.design | extra)
        return replace(specification, settings=replace(self.settings, cost=specification.settings.cost))

    def each_side(self, first: Band) -> Iterator[Band]:
        for side in self.sides:
            result = first if side == first.side else first.at_level(side=cast(Side, side))
            yield result if self.method.pointwise is None else result.pointwise(self.method.pointwise)

    def truth(self, result: Band, cumulative: Cumulative | None = None) -> FloatArray:
        return ESTIMANDS[result.curve].truth(_Truths(self.scenario, result, cumulative), result.share)

    def overall_effect(self, result: Band) -> FloatArray:
        """The truth for a score that is independent of everything."""
        return np.full(result.size.size, self.scenario.cumulative_effect(ONE)[0])

    def checks(self, first: Band, truth: FloatArray) -> Iterator[Check]:
        return (_check(result, truth) for result in self.each_side(first))

    def band(self, **extra: Any) -> Band:
        outcome, treated, score, _ = self.sample
        if self.skips_checks and not extra:
            return plain_band(Units(outcome, treated), score, self.settings)
        specification = self.specification(**extra)
        trial = make_trial(None, specification.columns, specification.design, specification.coding)
        return band_of(trial, trial.scores[0], specification.settings)


def _check(result: Band, truth: FloatArray) -> Check:
    return Check(result.share, result.estimate, result.lower, result.upper, truth)


def _users_function(case: Case) -> Iterator[Check]:
    assert case.method.function is not None
    ranking = rank(case.sample.score, ascending=False)
    scenario = case.scenario
    share = ranking.size / ranking.size[-1]
    truth = (
        scenario.in_top_share(share) if case.method.top_share else scenario.above_threshold(ranking.threshold)
    )
    for side in case.sides:
        result = case.method.function(
            *map(np.copy, case.sample[:3]), case.settings.alpha, side, **case.design
        )
        if isinstance(result, Band):
            yield _check(result, case.truth(result))
            continue
        if not isinstance(result, tuple):
            result = {"lower": (result, np.inf), "upper": (-np.inf, result)}[side]
        lower, upper = (np.broadcast_to(np.asarray(each, dtype=float), share.shape) for each in result)
        yield Check(share, truth, lower, upper, truth)  # with no estimate, width is measured from the truth


def _curve(case: Case) -> Iterator[Check]:
    if case.method.function:
        return _users_function(case)
    result = case.band()
    return case.checks(result, case.truth(result))


def _cost(case: Case) -> Iterator[Check]:
    """A skewed cost for each unit, higher at the top."""
    ranks = case.sample.rank
    result = case.band(cost=(1 - ranks) * case.rng.standard_exponential(ranks.size))
    return case.checks(result, case.truth(result) - case.truth(result, lambda p: p - p * p / 2))


def _cost_of_share(case: Case) -> Iterator[Check]:
    result = case.band(cost=np.square)
    return case.checks(result, case.truth(result) - result.share**2)


def _prediction(case: Case) -> FloatArray:
    """An imperfect prediction of the outcome: 90% of the control mean."""
    return 0.9 * case.scenario.control_mean(case.sample.rank)


def _baseline(case: Case) -> Iterator[Check]:
    result = case.band(baseline=_prediction(case))
    return case.checks(result, case.truth(result))


def _unit_values(case: Case) -> Iterator[Check]:
    """Doubly robust scores, with the same prediction for both arms."""
    outcome, treated, score, _ = case.sample
    weight = np.where(treated, 1 / treated.mean(), -1 / (1 - treated.mean()))
    result = mean_band(
        weight * (outcome - _prediction(case)), score, **{key: getattr(case.settings, key) for key in LEVEL}
    )
    return case.checks(result, case.truth(result))


def _several_scores(case: Case) -> Iterator[Check]:
    """The scenario's score and two useless ones. All three bands must hold."""
    specification = case.specification()
    score = case.sample.score
    columns = replace(
        specification.columns, scores=[score, case.rng.random(score.size), case.rng.random(score.size)]
    )
    trial = make_trial(None, columns, specification.design, specification.coding)
    first, *others = compare_scores(trial, specification.settings).bands.values()
    rest = [case.checks(other, case.overall_effect(other)) for other in others]
    for checks in zip(case.checks(first, case.truth(first)), *rest, strict=True):
        yield checks[0]._replace(missed=not all(check.holds() for check in checks))


def _p_value(case: Case) -> Iterator[Check]:
    """A miss is a p-value of at most alpha for "some group's effect is beyond the true extreme"."""
    first = case.band()
    truth = case.truth(first)
    for result in case.each_side(first):
        # In edition 1, a pointwise band's p-value was the uniform band's.
        tested = first.at_level(side=cast(Side, result.side)) if result.edition == 1 else result
        p_value = tested.p_value(truth.min() if result.side == "upper" else truth.max())
        yield _check(result, truth)._replace(missed=p_value.is_at_most(result.alpha))


def _profile(case: Case) -> Iterator[Check]:
    """The selected group's effect, and its numeric, categorical and missing covariates, all at once."""
    rng = case.rng
    ranks = case.sample.rank
    covariates = {
        "x": np.where(rng.random(ranks.size) < 0.1, np.nan, ranks + 0.3 * rng.standard_normal(ranks.size)),
        "site": np.where(rng.random(ranks.size) < 0.1 + 0.6 * ranks, "a", "b"),
    }
    lines = {"x": (0, 1), "x is missing": (0.1, 0), "site = a": (0.1, 0.6), "site = b": (0.9, -0.6)}
    first = case.band()
    truth = case.truth(first)
    for result in case.each_side(first):
        holds = True
        if group := result.most_harmed() if result.side == "upper" else result.best():
            found = profile(result, group, case.sample.score, covariates)
            holds = found.group.lower <= truth[np.searchsorted(result.size, group.size)] <= found.group.upper
            mean_rank = (1 - group.threshold) / 2
            for trait in found.traits:
                intercept, slope = lines[trait.covariate]
                holds &= trait.lower <= intercept + slope * mean_rank <= trait.upper
                holds &= trait.difference_lower <= slope * (mean_rank - 0.5) <= trait.difference_upper
        yield _check(result, truth)._replace(missed=not holds)


def _slices(case: Case) -> Iterator[Check]:
    """Every run of ten slices. The tally's other measures are of the top groups."""
    if case.method.pointwise is not None:
        raise InputError("slices have no pointwise form; test them with the default method")
    asked = case.specification()
    trial = make_trial(None, asked.columns, asked.design, asked.coding)
    for side in case.sides:
        result = slices_of(trial, replace(asked.settings, side=cast(Side, side)), Slicing())
        runs = result.runs
        edges = np.append(0, 1 - result.band.threshold)
        total = np.append(0, case.scenario.cumulative_effect(edges[1:]))
        truth = (total[1:] - total[:-1, None]) / (edges[1:] - edges[:-1, None])
        missed = bool(np.any((runs.lower > truth) | (runs.upper < truth)))
        yield Check(result.band.share, runs.estimate[0], runs.lower[0], runs.upper[0], truth[0], missed)


def _areas(kind: AreaKind, case: Case) -> Iterator[Check]:
    return (Check(*each) for each in area_checks(kind, case))


def _noise_covariates(learner: str, case: Case) -> Iterator[Check]:
    """`analyze` on five covariates of pure noise, so every group's true effect is the overall one."""
    specification = case.specification()
    noise = {f"x{number}": case.rng.standard_normal(case.sample.rank.size) for number in range(5)}
    learning = Learning(covariates=noise, learners=learner, seed=int(case.rng.integers(2**31)))
    found = learn(None, replace(specification, columns=replace(specification.columns, scores=())), learning)
    result = found.bands[learner]
    return case.checks(result, case.overall_effect(result))


GUARANTEES: dict[str, Callable[[Case], Iterator[Check]]] = {
    **dict.fromkeys(CURVES, _curve),
    "cost": _cost,
    "cost-of-share": _cost_of_share,
    "baseline": _baseline,
    "unit-values": _unit_values,
    "several-scores": _several_scores,
    "p-value": _p_value,
    "profile": _profile,
    "slices": _slices,
    "autoc": partial(_areas, "autoc"),
    "qini-area": partial(_areas, "qini"),
    **{f"analyze-{name}": partial(_noise_covariates, name) for name in LEARNERS},
}
TEXTBOOK_ONLY = ("unit-values",)
