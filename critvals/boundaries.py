"""The three boundary families, as values.

Both engines work in log time s, where the process divided by its standard deviation is a stationary
Ornstein-Uhlenbeck process: s = log t for the Wiener process, s = log(t / (1 - t)) for the bridge.
A family gives its `level` on that scale, and the half-width of the band that it defines.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from critvals.errors import InputError, check_number

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]


@dataclass(frozen=True, kw_only=True)
class Boundary(ABC):
    """A boundary's constants, and where they came from.

    `error_bound` bounds |crossing probability / alpha - 1|. It is None for constants given by hand.
    """

    source: str = "given"
    error_bound: float | None = None
    build_id: str | None = None

    family: ClassVar[str]
    constant_names: ClassVar[tuple[str, ...]]
    parameter_name: ClassVar[str | None] = None
    default_parameter: ClassVar[float] = 0.0
    has_corner: ClassVar[bool] = False

    @property
    def constants(self) -> tuple[float, ...]:
        return tuple(getattr(self, name) for name in self.constant_names)

    @classmethod
    def of(cls, constants: Sequence[float], parameter: float, **origin: Any) -> Self:
        return cls(*constants, **origin)

    @classmethod
    def check_parameter(cls, parameter: object) -> float:
        return 0.0

    @classmethod
    def coordinate(cls, parameter: float) -> float:
        """An increasing function of the parameter, in which the constants are smooth."""
        return parameter

    @classmethod
    def weight(cls, parameter: float) -> float:
        """The weight of the second constant in the mean height."""
        return 0.0

    def mean_height(self, parameter: float) -> float:
        first, second = self.constants
        return first + second * self.weight(parameter)

    def check(self) -> None:
        """Refuse hand-given constants that define no boundary."""
        for name, value in zip(self.constant_names, self.constants, strict=True):
            check_number(name, value, 0, 1000)

    @abstractmethod
    def level(self, s: FloatArray) -> FloatArray:
        """Height in standard deviations of the process."""

    @abstractmethod
    def slope(self, s: FloatArray) -> FloatArray:
        """Derivative of `level`."""

    @abstractmethod
    def span(self, ceiling: float) -> tuple[float, float]:
        """The log times between which `level` is below `ceiling`."""

    @abstractmethod
    def half_width(self, share: FloatArray, std_error: FloatArray, overall: float) -> FloatArray:
        """The band's half-width, where `overall` is the standard error of the whole sample."""

    @property
    def lowest_level(self) -> float:
        return float(self.level(np.zeros(1))[0])


@dataclass(frozen=True)
class MinAreaValue(Boundary):
    """The boundary beta0 + beta1 * sqrt(t) of a Wiener process."""

    beta0: float
    beta1: float

    family = "beta"
    constant_names = ("beta0", "beta1")
    parameter_name = "p_l"
    has_corner = True

    @classmethod
    def check_parameter(cls, parameter: object) -> float:
        p_l = check_number("p_l", parameter)
        if not 0 <= p_l < 1:
            raise InputError(f"p_l is a share, at least 0 and below 1, not {p_l:g}")
        return p_l

    @classmethod
    def coordinate(cls, parameter: float) -> float:
        return -math.log(1 - cls.weight(parameter))

    @classmethod
    def weight(cls, parameter: float) -> float:
        """The mean of sqrt(t) over [p_l, 1]."""
        root = math.sqrt(parameter)
        return 2 / 3 * (1 + root + parameter) / (1 + root)

    def level(self, s: FloatArray) -> FloatArray:
        return self.beta0 * np.exp(-s / 2) + self.beta1

    def slope(self, s: FloatArray) -> FloatArray:
        return -self.beta0 / 2 * np.exp(-s / 2)

    def span(self, ceiling: float) -> tuple[float, float]:
        return 2 * math.log(self.beta0 / (ceiling - self.beta1)), 0.0

    def half_width(self, share: FloatArray, std_error: FloatArray, overall: float) -> FloatArray:
        """Theorem 1 of Li and Imai."""
        return self.beta0 * overall / share + self.beta1 * std_error


@dataclass(frozen=True)
class PowerValue(Boundary):
    """The boundary gamma * t**k of a Wiener process."""

    gamma: float
    k: float

    family = "gamma"
    constant_names = ("gamma",)
    parameter_name = "k"
    default_parameter = 0.25

    @classmethod
    def of(cls, constants: Sequence[float], parameter: float, **origin: Any) -> Self:
        return cls(constants[0], parameter, **origin)

    @classmethod
    def check_parameter(cls, parameter: object) -> float:
        k = check_number("k", parameter, low=0)
        if k >= 0.5:
            raise InputError(
                f"no critical value exists for k = {k:g}: by the law of the iterated logarithm, Brownian "
                "motion crosses gamma * t^k with probability 1 whenever k >= 0.5; choose k below 0.5"
            )
        return k

    @classmethod
    def coordinate(cls, parameter: float) -> float:
        return -math.log(0.5 - parameter)

    def mean_height(self, parameter: float) -> float:
        return self.gamma / (1 + self.k)

    def check(self) -> None:
        super().check()
        self.check_parameter(self.k)

    def level(self, s: FloatArray) -> FloatArray:
        return self.gamma * np.exp((self.k - 0.5) * s)

    def slope(self, s: FloatArray) -> FloatArray:
        return (self.k - 0.5) * self.level(s)

    def span(self, ceiling: float) -> tuple[float, float]:
        return math.log(ceiling / self.gamma) / (self.k - 0.5), 0.0

    def half_width(self, share: FloatArray, std_error: FloatArray, overall: float) -> FloatArray:
        """Corollary 1 of Li and Imai. A standard error of zero would give no width, so it gives no bound."""
        clock = share * std_error / overall
        width = self.gamma * overall / share * clock ** (2 * self.k)
        return np.where(clock > 0, width, np.inf) if self.k > 0 else width


@dataclass(frozen=True)
class BridgeValue(Boundary):
    """The boundary delta0 + delta1 * sqrt(t * (1 - t)) of a Brownian bridge."""

    delta0: float
    delta1: float

    family = "delta"
    constant_names = ("delta0", "delta1")

    @classmethod
    def weight(cls, parameter: float) -> float:
        """The mean of sqrt(t * (1 - t)) over [0, 1]."""
        return math.pi / 8

    def level(self, s: FloatArray) -> FloatArray:
        return 2 * self.delta0 * np.cosh(s / 2) + self.delta1

    def slope(self, s: FloatArray) -> FloatArray:
        return self.delta0 * np.sinh(s / 2)

    def span(self, ceiling: float) -> tuple[float, float]:
        end = 2 * math.acosh((ceiling - self.delta1) / (2 * self.delta0))
        return -end, end

    def half_width(self, share: FloatArray, std_error: FloatArray, overall: float) -> FloatArray:
        """Proposition 3 of Li and Imai, as docs/method.md restates it; `std_error` is the TOC curve's."""
        return self.delta0 * overall / share + self.delta1 * std_error


FAMILIES: dict[str, type[Boundary]] = {each.family: each for each in (MinAreaValue, PowerValue, BridgeValue)}


@dataclass(frozen=True)
class MinArea:
    """Ask for the boundary with the least mean height over [p_l, 1]."""

    p_l: float = 0.0

    def __post_init__(self) -> None:
        MinAreaValue.check_parameter(self.p_l)


@dataclass(frozen=True)
class Power:
    """Ask for the boundary gamma * t**k. A larger k favours small groups."""

    k: float = 0.25

    def __post_init__(self) -> None:
        PowerValue.check_parameter(self.k)


BoundaryChoice = MinArea | Power | Boundary


def _keys(kind: Any) -> list[str]:
    return [field.name for field in fields(kind) if not field.kw_only]


_CHOICES: tuple[type[BoundaryChoice], ...] = (MinArea, Power, *FAMILIES.values())
CONSTANT_KEYS = tuple(dict.fromkeys(key for kind in _CHOICES for key in _keys(kind)))


def constants_of(choice: BoundaryChoice) -> dict[str, float]:
    return {key: getattr(choice, key) for key in _keys(choice)}


def boundary_from(constants: Mapping[str, Any]) -> BoundaryChoice | None:
    """The inverse of `constants_of`. Values of None are ignored; with no others, there is no choice."""
    given = {key: value for key, value in constants.items() if value is not None}
    for kind in _CHOICES:
        if set(given) == set(_keys(kind)):
            choice: BoundaryChoice = kind(**given)
            if isinstance(choice, Boundary):
                choice.check()
            return choice
    if given:
        allowed = "; ".join(" with ".join(_keys(kind)) for kind in _CHOICES)
        raise InputError(f"no boundary is made of {' and '.join(given)}; give one of: {allowed}")
    return None
