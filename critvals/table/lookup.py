"""Critical values from the table: stored, interpolated or, on request, computed."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from critvals.boundaries import FAMILIES, Boundary, BridgeValue, MinAreaValue, PowerValue, Window, WindowValue
from critvals.errors import InputError, check_alpha, check_choice, check_integer, check_seed, check_sides
from critvals.table.interpolate import Surface
from critvals_db import SHIPPED
from critvals_db.reader import read
from critvals_db.records import Contents, Row, StoreError

Value = TypeVar("Value", bound=Boundary)
Database = str | os.PathLike[str] | None

ENGINES = ("solver", "monte-carlo")
SAFETY = 2.0  # an error bound is this multiple of the largest error measured between the same nodes
ROUNDING = 1e-9
SMALLEST_COMPUTED_ALPHA = 1e-30
LARGEST_COMPUTED_K = 0.49999


def table_path(db: Database = None) -> Path:
    """`db`, else the CRITVALS_DB environment variable, else the shipped table."""
    return Path(db or os.environ.get("CRITVALS_DB") or SHIPPED)


def read_contents(path: Path, *, verify: bool = True) -> Contents:
    try:
        return read(path, verify=verify)
    except StoreError as error:
        raise InputError(str(error)) from None


def row_error(row: Row) -> float:
    """A bound on the relative miss of alpha by a stored row."""
    return (abs(row.solver_probability - row.alpha) + row.solver_error) / row.alpha


class Table:
    """A table in memory. It holds no connection, so the file can be replaced under it."""

    def __init__(self, contents: Contents) -> None:
        self.contents = contents
        self.build = contents.builds[-1]
        self._grid = json.loads(self.build.grid)
        self._rows = {row[:4]: row for row in contents.rows}
        self._surfaces: dict[tuple[str, int], Surface] = {}
        self._gaps: dict[tuple[str, int], list[tuple[float, float, float]]] = {}
        for gap in contents.gaps:
            self._gaps.setdefault(gap[:2], []).append(gap[2:])

    def limits(self, name: str) -> tuple[float, float]:
        """The range of `alpha`, or of a family's parameter."""
        return self._grid[name][0], self._grid[name][-1]

    def surface(self, family: str, sides: int) -> Surface:
        if (family, sides) not in self._surfaces:
            rows = [row for row in self.contents.rows if row[:2] == (family, sides)]
            self._surfaces[family, sides] = Surface(FAMILIES[family], rows)
        return self._surfaces[family, sides]

    def _check_range(self, family: type[Boundary], alpha: float, parameter: float, sides: int) -> None:
        remedy = "use --compute (compute=True) to solve for it directly"
        if (family.family, sides) not in self._gaps:
            raise InputError(f"the table has no {family.family} rows with sides = {sides}; {remedy}")
        for name, value in (("alpha", alpha), (family.parameter_name, parameter)):
            if name is not None:
                low, high = self.limits(name)
                if not low <= value <= high:
                    raise InputError(
                        f"{name} = {value:.10g} is outside the table, which spans {low:g} to "
                        f"{high:g}; {remedy}"
                    )

    def value(self, family: type[Value], alpha: float, parameter: float, sides: int) -> Value:
        build_id = self.build.build_id
        if row := self._rows.get((family.family, sides, alpha, parameter)):
            return family.of(
                row.constants, parameter, source="table", error_bound=row_error(row), build_id=build_id
            )
        self._check_range(family, alpha, parameter, sides)
        constants = self.surface(family.family, sides).constants(alpha, parameter)
        measured = max(error for low, high, error in self._gaps[family.family, sides] if low <= alpha <= high)
        error_bound = SAFETY * measured + ROUNDING
        return family.of(
            constants, parameter, source="interpolated", error_bound=error_bound, build_id=build_id
        )


_loaded: dict[str, tuple[tuple[int, ...], Table]] = {}


def open_table(db: Database = None) -> Table:
    """The table now at the path. It is read again whenever the file has been replaced."""
    name = os.fspath(db or os.environ.get("CRITVALS_DB") or SHIPPED)
    try:
        status = os.stat(name)
        identity: tuple[int, ...] = (status.st_dev, status.st_ino, status.st_mtime_ns, status.st_size)
    except OSError:
        identity = ()  # reading it names the cause
    if name not in _loaded or _loaded[name][0] != identity:
        _loaded[name] = identity, Table(read_contents(Path(name)))
    return _loaded[name][1]


def critical_value(
    family: type[Value],
    alpha: float = 0.05,
    parameter: float = 0.0,
    sides: int = 1,
    *,
    db: Database = None,
    compute: bool = False,
    engine: str = "solver",
    paths: int = 200_000,
    seed: int = 0,
    jobs: int = 1,
) -> Value:
    """Look a value up or, with `compute`, solve for it.

    `engine="monte-carlo"` finds it by simulation alone, with `paths`, `seed` and `jobs`.
    """
    alpha = check_alpha(alpha)
    parameter = family.check_parameter(parameter)
    sides = check_sides(sides)
    if check_choice("engine", engine, ENGINES) == "solver" and not compute:
        return open_table(db).value(family, alpha, parameter, sides)
    if alpha < SMALLEST_COMPUTED_ALPHA or (family is PowerValue and parameter > LARGEST_COMPUTED_K):
        raise InputError(
            f"--compute reaches alpha = {SMALLEST_COMPUTED_ALPHA:g} and k = {LARGEST_COMPUTED_K}"
        )
    if engine == "solver":
        from critvals.crossing.optimise import optimum

        found = optimum(family, alpha, parameter, sides)
    else:
        from critvals.crossing.search import search

        paths = check_integer("paths", paths, 10_000, 10**9)
        found = search(family, alpha, parameter, sides, paths, check_seed(seed), jobs)
    assert isinstance(found, family)
    return found


def beta(
    alpha: float = 0.05, p_l: float = 0.0, sides: int = 1, *, db: Database = None, compute: bool = False
) -> MinAreaValue:
    """beta0 + beta1 * sqrt(t), crossed with probability alpha, of least mean height over [p_l, 1]."""
    return critical_value(MinAreaValue, alpha, p_l, sides, db=db, compute=compute)


def gamma(
    alpha: float = 0.05, k: float = 0.25, sides: int = 1, *, db: Database = None, compute: bool = False
) -> PowerValue:
    """gamma * t**k, crossed by a Wiener process with probability alpha."""
    return critical_value(PowerValue, alpha, k, sides, db=db, compute=compute)


def delta(alpha: float = 0.05, sides: int = 1, *, db: Database = None, compute: bool = False) -> BridgeValue:
    """delta0 + delta1 * sqrt(t * (1 - t)), crossed by a bridge with probability alpha; least mean height."""
    return critical_value(BridgeValue, alpha, 0.0, sides, db=db, compute=compute)


def window(
    alpha: float = 0.05,
    low: float = 0.1,
    high: float = 1.0,
    sides: int = 1,
    *,
    db: Database = None,
    compute: bool = False,
) -> WindowValue:
    """multiplier * sqrt(t), crossed between t = low and t = high with probability alpha."""
    asked = Window(low, high)
    value = critical_value(WindowValue, alpha, asked.high / asked.low, sides, db=db, compute=compute)
    return replace(value, low=low, high=high)
