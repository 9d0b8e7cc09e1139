"""A fitted score that can be applied to any rows."""

import math
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from critvals.arrays import BoolArray, FloatArray
from critvals.bands.result import Subgroup
from critvals.errors import InputError, NoInformationError, missing_extra
from critvals.learners.catalogue import Learner
from critvals.learners.features import Feature, choose_features, matrix
from critvals.learners.training import Predictor, Training
from critvals.learners.tree import Tree
from critvals.trial.columns import Column, named_columns
from critvals.trial.trial import trial_from

DIGITS = 6  # of the outcome's spread that a score keeps; beyond them, rounding noise would split ties


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Estimators without a seed of their own draw from NumPy's global state. Seed it, then put it back."""
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(seed)  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(state)  # noqa: NPY002


@dataclass(frozen=True, slots=True)
class Scorer:
    """Scores are estimated effects, in the outcome's units."""

    features: list[Feature]
    predictor: Predictor
    spread: float

    @classmethod
    def fit(
        cls,
        learner: Learner,
        covariates: Mapping[str, Column],
        outcome: FloatArray,
        treated: BoolArray,
        seed: int,
        categorical: Collection[str] = (),
    ) -> "Scorer":
        features, spread = choose_features(covariates, categorical), float(outcome.std())
        if not spread > 0:
            raise NoInformationError(
                "the outcome is constant in the training rows, so no score can be learned"
            )
        training = Training(matrix(features, covariates), (outcome - outcome.mean()) / spread, treated, seed)
        try:
            with _seeded(seed), warnings.catch_warnings():
                warnings.simplefilter("ignore")  # a poor fit costs power, never validity
                return cls(features, learner(training), spread)
        except ImportError:
            raise missing_extra("fitting a score", "learners") from None
        except (ValueError, RuntimeError, AssertionError) as error:
            raise InputError(
                f"the learner could not be fitted to {outcome.size:,} training rows: {error}"
            ) from error

    @property
    def covariates(self) -> list[str]:
        return list(dict.fromkeys(feature.covariate for feature in self.features))

    def _in_units(self, predictions: Any) -> FloatArray:
        scores: FloatArray = np.round(
            self.spread * np.ravel(predictions), DIGITS - math.ceil(math.log10(self.spread))
        )
        return scores

    def __call__(self, data: Any) -> FloatArray:
        """Score rows given as a data frame or mapping with the covariates' names, or as a 2-D array."""
        roles = {f"covariate {name}": name for name in self.covariates}
        trial, names = trial_from(roles, named_columns(data), covariates=list(roles))
        columns = {name: trial[names[role]] for role, name in roles.items()}
        return self._in_units(self.predictor(matrix(self.features, columns)))

    def rules(self, group: Subgroup | None = None) -> list[tuple[str, float]]:
        """A tree's leaves that make up the group (or all), each with its score. Empty for other learners."""
        leaves = self.predictor.leaves if isinstance(self.predictor, Tree) else []
        scored = [(leaf.rule(self.features), float(self._in_units(leaf.effect)[0])) for leaf in leaves]
        inside = [(rule, score) for rule, score in scored if group is None or group.mask([score])[0]]
        return sorted(inside, key=lambda pair: -pair[1])
