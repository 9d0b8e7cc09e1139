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


@dataclass(frozen=True, slots=True)
class Grid:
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

        def error(name: str, default: float) -> float:
            return check_number(name, document.get(name, default), 1e-4, 0.01)

        parameters = {
            name: axis(name, family.check_parameter, [family.default_parameter])
            for name, family in PARAMETERS.items()
            if name in document or not family.is_optional
        }
        check_number("k", parameters["k"][-1], 0, 0.4999)
        return cls(
            alpha=axis("alpha", lambda value: check_number("alpha", check_alpha(value), 1e-15, 0.5), []),
            sides=axis("sides", check_sides, [1, 2]),
            parameters=parameters,
            corner_steps=check_integer("corner_steps", document.get("corner_steps", 6), 1, 48),
            relative_error=error("relative_error", 0.005),
            fine_alpha=axis("fine_alpha", check_alpha, [], least=0),
            fine_relative_error=error("fine_relative_error", 0.001),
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

    def std_error_target(self, alpha: float) -> float:
        fine = min(self.fine_relative_error, self.relative_error)
        return alpha * (fine if alpha in self.fine_alpha else self.relative_error)

    def _to_corner(self, family: type[Boundary], alpha: float, sides: int) -> list[float]:
        """Nodes from 0 to this alpha's corner, crowded towards both ends. The last is the corner."""
        last = math.ceil(corner(family, alpha, sides) * 1e6 + 0.01) / 1e6
        origin = family.coordinate(0)
        end = family.coordinate(last)
        ways = [
            (1 - math.cos(math.pi * step / self.corner_steps)) / 2 for step in range(1, self.corner_steps)
        ]
        return [
            0.0,
            *(round(parameter_at(family.coordinate, origin + way * (end - origin)), 4) for way in ways),
            last,
        ]

    def row_keys(self) -> list[Key]:
        keys = set()
        for name, family in self.families.items():
            listed = self.parameters.get(family.parameter_name or "", (0.0,))
            for sides in self.sides:
                for alpha in self.alpha:
                    added = self._to_corner(family, alpha, sides) if family.has_corner else []
                    keys |= {Key(name, sides, alpha, parameter) for parameter in (*listed, *added)}
        return sorted(keys)
