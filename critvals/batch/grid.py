"""The grid that a build fills, read from TOML, and the keys of its rows."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, Self

from critvals.boundaries import FAMILIES, Boundary
from critvals.crossing.optimise import corner, parameter_at
from critvals.errors import check_alpha, check_integer, check_number, check_sides
from critvals.files.documents import as_list, check_keys, located, read_document
from critvals.files.output import PathLike
from critvals_db import GRIDS
from critvals_db.records import Key

MOST_NODES = 200  # on one axis
PARAMETERS = {family.parameter_name: family for family in FAMILIES.values() if family.parameter_name}


def _check_grid_alpha(value: object) -> float:
    return check_number("alpha", check_alpha(value), 1e-15, 0.5)


@dataclass(frozen=True, slots=True)
class Grid:
    """The nodes of a table, and the precision of its simulations. docs/table.md describes each key."""

    alpha: tuple[float, ...]
    sides: tuple[int, ...]
    parameters: Mapping[str, tuple[float, ...]]
    corner_steps: int
    relative_error: float
    fine_alpha: tuple[float, ...]
    fine_relative_error: float

    @classmethod
    def parse(cls, document: Mapping[str, Any]) -> Self:
        names = [field.name for field in fields(cls) if field.name != "parameters"]
        check_keys(document, [*names, *PARAMETERS], required=["alpha"])

        def axis(
            name: str, check: Callable[[Any], Any], default: list[Any], least: int = 1
        ) -> tuple[Any, ...]:
            values = as_list(name, document.get(name, default), MOST_NODES, least)
            with located(f"key {name!r}"):
                return tuple(sorted({check(value) for value in values}))

        def relative_error(name: str, default: float) -> float:
            return check_number(name, document.get(name, default), 1e-4, 0.01)

        parameters = {
            name: axis(name, family.check_parameter, [family.default_parameter])
            for name, family in PARAMETERS.items()
            if name in document or not family.is_optional
        }
        check_number("k", parameters["k"][-1], 0, 0.4999)
        return cls(
            alpha=axis("alpha", _check_grid_alpha, []),
            sides=axis("sides", check_sides, [1, 2]),
            parameters=parameters,
            corner_steps=check_integer("corner_steps", document.get("corner_steps", 6), 1, 48),
            relative_error=relative_error("relative_error", 0.005),
            fine_alpha=axis("fine_alpha", check_alpha, [], least=0),
            fine_relative_error=relative_error("fine_relative_error", 0.001),
        )

    @classmethod
    def load(cls, source: PathLike) -> Self:
        """`"full"`, `"quick"` or the path of a TOML file."""
        path = GRIDS.get(str(source), Path(source))
        document = read_document(path)
        with located(path):
            return cls.parse(document)

    def to_json(self) -> str:
        document = asdict(self)
        document.update(document.pop("parameters"))
        return json.dumps(document, sort_keys=True)

    @property
    def families(self) -> dict[str, type[Boundary]]:
        return {
            name: family
            for name, family in FAMILIES.items()
            if not family.is_optional or family.parameter_name in self.parameters
        }

    def listed_parameters(self, family: type[Boundary]) -> tuple[float, ...]:
        """The nodes that the grid lists for a family. One without a parameter has the single node 0."""
        if family.parameter_name is None:
            return (0.0,)
        return self.parameters[family.parameter_name]

    def std_error_target(self, alpha: float) -> float:
        if alpha in self.fine_alpha:
            return alpha * min(self.fine_relative_error, self.relative_error)
        return alpha * self.relative_error

    def _to_corner(self, family: type[Boundary], alpha: float, sides: int) -> list[float]:
        """Nodes from 0 to this alpha's corner, crowded towards both ends. The last is the corner."""
        # Rounded up to six decimals, with a margin, so that the last row's second constant is exactly zero.
        last = math.ceil(corner(family, alpha, sides) * 1e6 + 0.01) / 1e6
        origin = family.coordinate(0)
        end = family.coordinate(last)
        between = []
        for step in range(1, self.corner_steps):
            fraction = (1 - math.cos(math.pi * step / self.corner_steps)) / 2  # Chebyshev points
            parameter = parameter_at(family.coordinate, origin + fraction * (end - origin))
            between.append(round(parameter, 4))
        return [0.0, *between, last]

    def row_keys(self) -> list[Key]:
        keys: set[Key] = set()
        for name, family in self.families.items():
            for sides in self.sides:
                for alpha in self.alpha:
                    parameters = list(self.listed_parameters(family))
                    if family.has_corner:
                        parameters += self._to_corner(family, alpha, sides)
                    keys.update(Key(name, sides, alpha, parameter) for parameter in parameters)
        return sorted(keys)
