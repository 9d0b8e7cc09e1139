"""The boundary families, as values.

Both engines work in log time s, where the process divided by its standard deviation is a stationary
Ornstein-Uhlenbeck process: s = log t for the Wiener process, s = log(t / (1 - t)) for the bridge.
A family gives its `level` on that scale, and the half-width of the band that it defines.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from critvals.arrays import BoolArray, FloatArray, IntArray
from critvals.errors import InputError, check_number

_RELEASED = (BoolArray, IntArray)  # programs may import the array types from here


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
    is_optional: ClassVar[bool] = False  # a grid has its rows only if it lists the parameter
    starts_late: ClassVar[bool] = False  # it begins at a finite log time, where it may already be crossed
    curves: ClassVar[tuple[str, ...]] = ("gates",)
    shares: ClassVar[tuple[float, float]] = (0.0, 1.0)  # of the groups that get a bound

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

    def scaled(self, factor: float) -> Self:
        return replace(self, **{name: factor * getattr(self, name) for name in self.constant_names})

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
    curves = ("toc", "qini")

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


def _check_window(low: object, high: object) -> None:
    first, last = check_number("the window's low end", low), check_number("the window's high end", high)
    if not 0 < first <= last <= 1:
        raise InputError(
            f"a window is two shares with 0 < low <= high <= 1, such as 0.1:1, not {first:g}:{last:g}"
        )


@dataclass(frozen=True)
class WindowValue(Boundary):
    """The boundary multiplier * sqrt(t) of a Wiener process, for t from low to high."""

    multiplier: float
    low: float
    high: float

    family = "window"
    constant_names = ("multiplier",)
    parameter_name = "ratio"
    default_parameter = 10.0
    is_optional = True
    starts_late = True
    curves = ("gates", "toc", "qini")

    @property
    def shares(self) -> tuple[float, float]:  # type: ignore[override]
        return self.low, self.high

    @classmethod
    def of(cls, constants: Sequence[float], parameter: float, **origin: Any) -> Self:
        return cls(constants[0], 1 / parameter, 1.0, **origin)

    @classmethod
    def check_parameter(cls, parameter: object) -> float:
        return check_number("the ratio high / low", parameter, 1, 1e12)

    @classmethod
    def coordinate(cls, parameter: float) -> float:
        """Near a ratio of 1, the multiplier moves as the square root of its logarithm."""
        return math.asinh(2 * math.sqrt(math.log(parameter)))

    def mean_height(self, parameter: float) -> float:
        return self.multiplier

    def check(self) -> None:
        super().check()
        _check_window(self.low, self.high)
        self.check_parameter(self.high / self.low)

    def level(self, s: FloatArray) -> FloatArray:
        return np.full(np.shape(s), self.multiplier)

    def slope(self, s: FloatArray) -> FloatArray:
        return np.zeros(np.shape(s))

    def span(self, ceiling: float) -> tuple[float, float]:
        return math.log(self.low / self.high), 0.0

    def half_width(self, share: FloatArray, std_error: FloatArray, overall: float) -> FloatArray:
        return self.multiplier * std_error


FAMILIES: dict[str, type[Boundary]] = {
    each.family: each for each in (MinAreaValue, PowerValue, BridgeValue, WindowValue)
}
ClockRatio = Callable[[], float]  # the variance clock at a band's last cut-off over that at its first


class Choice(ABC):
    """A request for one of the table's boundaries, whose constants depend on the level."""

    curves: ClassVar[tuple[str, ...]] = ("gates",)
    shares: ClassVar[tuple[float, float]] = (0.0, 1.0)

    @abstractmethod
    def row(self, curve: str, clock_ratio: ClockRatio) -> tuple[type[Boundary], float]:
        """The family and parameter to look up."""


@dataclass(frozen=True)
class MinArea(Choice):
    """Ask for the boundary with the least mean height over [p_l, 1]."""

    p_l: float = 0.0

    def __post_init__(self) -> None:
        MinAreaValue.check_parameter(self.p_l)

    @property
    def curves(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("gates",) if self.p_l else ("gates", "toc", "qini")

    def row(self, curve: str, clock_ratio: ClockRatio) -> tuple[type[Boundary], float]:
        return (MinAreaValue, self.p_l) if curve == "gates" else (BridgeValue, 0.0)


@dataclass(frozen=True)
class Power(Choice):
    """Ask for the boundary gamma * t**k. A larger k favours small groups."""

    k: float = 0.25

    def __post_init__(self) -> None:
        PowerValue.check_parameter(self.k)

    def row(self, curve: str, clock_ratio: ClockRatio) -> tuple[type[Boundary], float]:
        return PowerValue, self.k


@dataclass(frozen=True)
class Window(Choice):
    """Ask for one multiple of the standard error for groups of shares from low to high, and no
    other bound.
    """

    low: float = 0.1
    high: float = 1.0

    curves = ("gates", "toc", "qini")

    def __post_init__(self) -> None:
        _check_window(self.low, self.high)

    @property
    def shares(self) -> tuple[float, float]:  # type: ignore[override]
        return self.low, self.high

    def row(self, curve: str, clock_ratio: ClockRatio) -> tuple[type[Boundary], float]:
        return WindowValue, clock_ratio()


BoundaryChoice = Choice | Boundary


def _keys(kind: Any) -> list[str]:
    return [field.name for field in fields(kind) if not field.kw_only]


_CHOICES: tuple[type[BoundaryChoice], ...] = (MinArea, Power, Window, *FAMILIES.values())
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
