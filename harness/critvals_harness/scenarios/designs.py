"""Scenarios whose trials have strata, known chances, weights, clusters, covariates or censoring.

All dependence goes through two standard normal variables: one behind a unit's rank, and one behind its noise.
Each keeps its margin, so a design changes how a trial is drawn and never its truth.
"""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, stdtrit

from critvals.arrays import BoolArray, FloatArray, IntArray
from critvals.errors import InputError, check_choice, check_integer, check_number
from critvals.files.documents import check_keys, located
from critvals.trial.roles import MEASURES
from critvals_harness.scenarios.base import Sample
from critvals_harness.scenarios.model import BUYERS, SETTINGS, SHAPES, Model
from critvals_harness.scenarios.shapes import Function, shape

FOLLOWS_SCORE = 0.7  # the correlation of a stratum's variable with the score
LOGNORMAL_SPREAD = math.sqrt(math.e * (math.e - 1))
# The noises of model.py, as functions of a standard normal variable.
FROM_NORMAL: dict[str, Callable[[FloatArray], Any]] = {
    "normal": lambda e: e,
    "t3": lambda e: stdtrit(3, ndtr(e)) / math.sqrt(3),
    "exponential": lambda e: -log_ndtr(-e) - 1,
    "lognormal": lambda e: (np.exp(e) - math.exp(0.5)) / LOGNORMAL_SPREAD,
    "negative-lognormal": lambda e: (math.exp(0.5) - np.exp(-e)) / LOGNORMAL_SPREAD,
}
LIMITS = {
    "allocation_range": (0, 0.95),
    "stratum_explains": (0, 1),
    "oversampling": (-3, 3),
    "weight_spread": (0, 3),
    "cluster_spread": (0, 3),
    "cluster_explains": (0, 1),
    "score_in_cluster": (0, 1),
    "covariate_explains": (0, 1),
    "horizon": (0, 1e9),
    "treated_dropout": (0, 1e3),
}


class DesignedSample(Sample):
    design: dict[str, Any]  # the keywords that declare it to `band`


@dataclass(frozen=True, slots=True)
class Layout:
    """The keys of a scenario's [design] table. docs/regulator.md explains them."""

    strata: int = 0
    pairs: bool = False
    allocation_range: float = 0.0
    stratum_explains: float = 0.0
    chance: Any = None
    oversampling: float = 0.0
    weight_spread: float = 0.0
    clusters: int = 0
    cluster_size: int = 0
    cluster_spread: float = 0.0
    cluster_explains: float = 0.0
    score_in_cluster: float = 0.0
    covariates: int = 0
    covariate_explains: float = 0.0
    horizon: float = 0.0
    measure: str = "rmst"
    dropout: Any = 0
    treated_dropout: float = 1.0

    def __post_init__(self) -> None:
        for name, limits in LIMITS.items():
            check_number(name, getattr(self, name), *limits)
        for name, most in (
            ("strata", 10**4),
            ("clusters", 10**6),
            ("cluster_size", 10**4),
            ("covariates", 200),
        ):
            check_integer(name, getattr(self, name), 0, most)
        check_choice("measure", self.measure, MEASURES)
        has_strata, has_clusters = bool(self.strata or self.pairs), bool(self.clusters or self.cluster_size)
        rules = {
            "pairs must be true or false": isinstance(self.pairs, bool),
            "give one of strata, pairs and chance": bool(self.strata)
            + bool(self.pairs)
            + (self.chance is not None)
            < 2,
            "give clusters or cluster_size, not both": not (self.clusters and self.cluster_size),
            "allocation_range needs strata": self.strata or not self.allocation_range,
            "stratum_explains needs strata or pairs": has_strata or not self.stratum_explains,
            "the cluster keys need clusters or cluster_size": has_clusters
            or not (self.cluster_spread or self.cluster_explains or self.score_in_cluster),
            "covariate_explains needs covariates": self.covariates or not self.covariate_explains,
            "dropout and measure need a horizon": self.horizon
            or (not self.dropout and self.measure == "rmst"),
            "the shares of the noise that are explained add up to more than 1": self.explained <= 1,
            "it describes no design": self.kinds,
        }
        for rule in (rule for rule, holds in rules.items() if not holds):
            raise InputError(rule)

    @property
    def explained(self) -> float:
        return self.stratum_explains + self.cluster_explains + self.covariate_explains

    @property
    def kinds(self) -> frozenset[str]:
        present = {
            "strata": self.strata or self.pairs,
            "propensity": self.chance is not None,
            "weight": self.oversampling or self.weight_spread,
            "cluster": self.clusters or self.cluster_size,
            "adjust": self.covariates,
            "event": self.horizon,
        }
        return frozenset(kind for kind, is_there in present.items() if is_there)


def _mix(share: float, common: FloatArray, own: FloatArray) -> FloatArray:
    return math.sqrt(share) * common + math.sqrt(1 - share) * own


class Designed(Model):
    """With a horizon, times are exponential, and `control` and `effect` are their means."""

    def __init__(self, name: str, description: str = "", *, design: Any, **model: Any) -> None:
        super().__init__(name, description, **model)
        with located("design"):
            self.layout = layout = Layout(**check_keys(design, [each.name for each in fields(Layout)]))
            self.chance = None if layout.chance is None else shape("chance", layout.chance)
            self.dropout, self.designs = shape("dropout", layout.dropout), layout.kinds
            rank = np.linspace(1e-12, 1 - 1e-12, 10_001)
            if self.chance and not 0 < self.chance(rank).min() <= self.chance(rank).max() < 1:
                raise InputError("chance must stay above 0 and below 1")
            if self.dropout(rank).min() < 0:
                raise InputError("dropout is a rate, and must not be negative")
            if (
                layout.horizon
                and min(self.control(rank).min(), (self.control(rank) + self.effect(rank)).min()) <= 0
            ):
                raise InputError(
                    "with a horizon, control and control + effect are mean times, and must be above 0"
                )
            if layout.horizon and (
                self.noise != "normal" or self.treated_spread != 1 or np.any(self.spread(rank) != 1)
            ):
                raise InputError("with a horizon, times are exponential; remove the noise and spread keys")
        self._gain = Function(self._effect_on_measure) if layout.horizon else self.effect

    @classmethod
    def parse(cls, document: object, name: str) -> Self:
        return cls(**{"name": name, **check_keys(document, [*SETTINGS, *SHAPES, "design"])})

    def definition(self) -> dict[str, Any]:
        defaults = {each.name: each.default for each in fields(Layout)}
        design = {key: value for key, value in asdict(self.layout).items() if value != defaults[key]}
        return super().definition() | {"design": design}

    def _effect_on_measure(self, rank: FloatArray) -> FloatArray:
        mean = self.control(rank) + np.array([[0], [1]]) * self.effect(rank)
        surviving = np.exp(-self.layout.horizon / mean)
        control, treated = surviving if self.layout.measure == "survival" else mean * (1 - surviving)
        return np.asarray(treated - control)

    def cumulative_effect(self, share: FloatArray) -> FloatArray:
        return self._gain.integral(share)

    def _groups(self, rng: np.random.Generator, n: int) -> IntArray:
        """Each unit's cluster; without clusters, itself."""
        layout = self.layout
        if "cluster" not in self.designs:
            return np.arange(n)
        count = min(layout.clusters or max(n // layout.cluster_size, 2), n)
        ends = np.cumsum(rng.lognormal(0, layout.cluster_spread, count))
        return np.repeat(
            np.arange(count), 1 + np.diff(np.round(ends / ends[-1] * (n - count)), prepend=0).astype(int)
        )

    def _assign(
        self, rng: np.random.Generator, z: FloatArray, v: FloatArray, share: float
    ) -> tuple[BoolArray, dict[str, Any]]:
        """The arms of the groups, and what declares how they were drawn."""
        layout, count = self.layout, z.size
        if self.chance:
            chance = self.chance(np.clip(ndtr(-z), 1e-12, 1 - 1e-12))
            return rng.random(count) < chance, {"propensity": chance}
        strata = max(1, min(count // 2, count if layout.pairs else layout.strata))
        stratum = np.argsort(np.argsort(_mix(FOLLOWS_SCORE**2, z, v))) * strata // count
        size, order = np.bincount(stratum), np.lexsort((rng.random(count), stratum))
        allocation = share + layout.allocation_range * np.linspace(-0.5, 0.5, strata)
        wanted, place = np.clip(np.round(allocation * size), 1, size - 1), np.empty(count)
        place[order] = np.arange(count) - np.repeat(np.cumsum(size) - size, size)
        return place < wanted[stratum], {"strata": stratum} if "strata" in self.designs else {}

    def _outcomes(self, rng: np.random.Generator, rank: FloatArray, treated: BoolArray, e: FloatArray) -> Any:
        mean = self.control(rank) + treated * self.effect(rank)
        if self.layout.horizon:
            return -mean * log_ndtr(-e)
        if self.noise == "binary":
            return 1.0 * (ndtr(-e) < mean)
        if self.noise == "spend":
            return mean / BUYERS * (e > -ndtri(BUYERS)) * rng.lognormal(-0.5, 1, e.size)
        return mean + self.spread(rank) * np.where(treated, self.treated_spread, 1) * FROM_NORMAL[self.noise](
            e
        )

    def draw(self, rng: np.random.Generator, n: int, n_treated: int) -> Sample:
        layout, group = self.layout, self._groups(rng, n)
        z_group, v, u = rng.standard_normal((3, group[-1] + 1))
        z = z_group
        if "cluster" in self.designs:
            z = _mix(layout.score_in_cluster, z_group[group], rng.standard_normal(n))
        z, z_group = z + layout.oversampling, z_group + layout.oversampling
        rank, (arms, declared) = (
            np.clip(ndtr(-z), 1e-12, 1 - 1e-12),
            self._assign(rng, z_group, v, n_treated / n),
        )
        treated, design = arms[group], {key: each[group] for key, each in declared.items()}
        e = math.sqrt(1 - layout.explained) * rng.standard_normal(n)
        e += math.sqrt(layout.stratum_explains) * v[group] + math.sqrt(layout.cluster_explains) * u[group]
        if layout.covariates:
            design["adjust"] = rng.standard_normal((n, layout.covariates))
            e += math.sqrt(layout.covariate_explains) * design["adjust"][:, 0]
        if "weight" in self.designs:  # the population's density over the sample's, times noise
            design["weight"] = np.exp(-layout.oversampling * z) * rng.lognormal(0, layout.weight_spread, n)
        if "cluster" in self.designs:
            design["cluster"] = group
        outcome = self._outcomes(rng, rank, treated, e)
        if layout.horizon:
            rate = self.dropout(rank) * np.where(treated, layout.treated_dropout, 1)
            followed = np.minimum(
                rng.standard_exponential(n) / np.maximum(rate, 1e-300), 1.5 * layout.horizon
            )
            design |= {"event": outcome <= followed, "horizon": layout.horizon, "measure": layout.measure}
            outcome = np.minimum(outcome, followed)
        above = rank if self.edges is None else self.edges[np.searchsorted(self.edges, rank)]
        sample = DesignedSample(outcome, treated, 1 - above, rank)
        sample.design = design
        return sample
