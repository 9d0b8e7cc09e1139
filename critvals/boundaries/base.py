"""What every boundary provides.

Both engines work in log time s, where the process divided by its standard deviation is a stationary
Ornstein-Uhlenbeck process: s = log t for the Wiener process, s = log(t / (1 - t)) for the bridge.
A family gives its `level` on that scale, and the half-width of the band that it defines.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from critvals.errors import check_number
from critvals.numerics.arrays import FloatArray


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
