"""Compare two tables row by row."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from critvals.batch.rows import MOST_STD_ERRORS, same_boundary
from critvals.files.output import PathLike
from critvals.table.lookup import read_contents
from critvals_db.records import Row


@dataclass(frozen=True, slots=True)
class TableDiff:
    compared: int
    only_in_first: int
    only_in_second: int
    largest_change: float  # in any constant
    drifted: list[str]


def simulation_drifted(old: Row, new: Row) -> bool:
    allowed = MOST_STD_ERRORS * math.hypot(old.mc_std_error, new.mc_std_error)
    return not abs(old.mc_probability - new.mc_probability) <= allowed


def diff_tables(first: PathLike, second: PathLike) -> TableDiff:
    """Drift is a change in a row's constants or simulated probability beyond the two rows' own errors."""
    return diff_rows(
        read_contents(Path(first), verify=False).rows, read_contents(Path(second), verify=False).rows
    )


def diff_rows(first: list[Row], second: list[Row], settled: Collection[str] = ()) -> TableDiff:
    """The simulations of the `settled` rows have been judged by a rerun."""
    before, after = ({row.key: row for row in rows} for rows in (first, second))
    pairs = [(row, after[key]) for key, row in before.items() if key in after]
    drifted = []
    for old, new in pairs:
        if not same_boundary(old, new):
            drifted.append(f"{old.key}: constants {old.constants} became {new.constants}")
        elif simulation_drifted(old, new) and str(old.key) not in settled:
            drifted.append(f"{old.key}: Monte Carlo {old.mc_probability:.6g} became {new.mc_probability:.6g}")
    changes = (abs(a - b) for old, new in pairs for a, b in zip(old.constants, new.constants, strict=False))
    return TableDiff(
        len(pairs), len(before) - len(pairs), len(after) - len(pairs), max(changes, default=0.0), drifted
    )
