"""Scenarios given by formulas in the rank. docs/regulator.md lists the keys."""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from critvals.arrays import BoolArray, FloatArray
from critvals.errors import InputError, check_choice, check_integer, check_number, check_text
from critvals.files.documents import check_keys
from critvals_harness.scenarios.base import Scenario
from critvals_harness.scenarios.shapes import shape

BUYERS = 0.2  # the share of units with any spend
SHAPES = ("effect", "control", "spread")
SETTINGS = ("name", "description", "noise", "treated_spread", "levels")


def _lognormal(rng: np.random.Generator, n: int) -> FloatArray:
    return (rng.lognormal(size=n) - math.exp(0.5)) / math.sqrt(math.e * (math.e - 1))


# Each has mean 0 and variance 1.
ADDED_NOISE: dict[str, Callable[[np.random.Generator, int], FloatArray]] = {
    "normal": lambda rng, n: rng.standard_normal(n),
    "t3": lambda rng, n: rng.standard_t(3, n) / math.sqrt(3),
    "exponential": lambda rng, n: rng.standard_exponential(n) - 1,
    "lognormal": _lognormal,
    "negative-lognormal": lambda rng, n: -_lognormal(rng, n),
}
# Each draws outcomes with the given means, which also settle their spread.
FROM_MEAN: dict[str, Callable[[np.random.Generator, FloatArray], FloatArray]] = {
    "binary": lambda rng, mean: (rng.random(mean.size) < mean).astype(float),
    "spend": lambda rng, mean: (
        mean / BUYERS * (rng.random(mean.size) < BUYERS) * rng.lognormal(-0.5, 1, mean.size)
    ),
}


class Model(Scenario):
    """outcome = control(rank) + treated * effect(rank) + spread(rank) * noise.

    Each function of the rank is a number, a table of terms or, in Python, a function of an array.
    """

    def __init__(
        self,
        name: str,
        description: str = "",
        *,
        effect: Any = 0,
        control: Any = 0,
        spread: Any = 1,
        treated_spread: float = 1,
        noise: str = "normal",
        levels: int = 0,
    ) -> None:
        self.name, self.description = check_text("name", name), check_text("description", description)
        self.effect, self.control, self.spread = map(shape, SHAPES, (effect, control, spread))
        self.treated_spread = check_number("treated_spread", treated_spread, 0, 1e6)
        self.noise = check_choice("noise", noise, [*ADDED_NOISE, *FROM_MEAN])
        self.levels = check_integer("levels", levels, 0, 10**6)
        self.edges = np.linspace(0, 1, self.levels + 1) if self.levels else None
        self._check_values()

    def _check_values(self) -> None:
        rank = np.linspace(1e-12, 1 - 1e-12, 100_001)
        spread, means = self.spread(rank), self.control(rank) + np.array([[0], [1]]) * self.effect(rank)
        if not (np.isfinite(means).all() and np.isfinite(spread).all() and spread.min() >= 0):
            raise InputError("effect, control and spread must be finite, and spread must not be negative")
        if self.noise in FROM_MEAN and (self.treated_spread != 1 or np.any(spread != 1)):
            raise InputError(f"the mean settles the spread of a {self.noise} outcome; remove the spread keys")
        if self.noise == "binary" and not -1e-9 <= means.min() <= means.max() <= 1 + 1e-9:
            raise InputError(
                f"control and control + effect are chances of a binary outcome, but run from "
                f"{means.min():.3g} to {means.max():.3g}; keep them between 0 and 1"
            )

    @classmethod
    def parse(cls, document: object, name: str) -> Self:
        return cls(**{"name": name, **check_keys(document, [*SETTINGS, *SHAPES])})

    def definition(self) -> dict[str, Any]:
        shapes = {key: getattr(self, key).settings for key in SHAPES}
        return {**{key: getattr(self, key) for key in SETTINGS}, **shapes}

    def outcomes(self, rng: np.random.Generator, rank: FloatArray, treated: BoolArray) -> FloatArray:
        mean = self.control(rank) + treated * self.effect(rank)
        if self.noise in FROM_MEAN:
            return FROM_MEAN[self.noise](rng, mean)
        spread = self.spread(rank) * np.where(treated, self.treated_spread, 1)
        outcome: FloatArray = mean + spread * ADDED_NOISE[self.noise](rng, rank.size)
        return outcome

    def control_mean(self, rank: FloatArray) -> FloatArray:
        return self.control(rank)

    def cumulative_effect(self, share: FloatArray) -> FloatArray:
        return self.effect.integral(share)
