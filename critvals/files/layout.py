"""What is asked of a file, and where its header and the wanted columns are."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from critvals.errors import InputError
from critvals.files.limits import Limits
from critvals.trial.columns import Column, find_column, fold
from critvals.trial.trial import Origin

HEADER_ROWS = 200  # the header is looked for in this many rows
Loaded = tuple[dict[str, Column], Origin]


@dataclass(frozen=True, slots=True)
class Wanted:
    names: tuple[str, ...]
    all_others: bool
    excluded: tuple[str, ...]
    sheet: str | None
    encoding: str | None
    separator: str | None
    limits: Limits

    def matches(self, row: Sequence[Any]) -> int:
        return len({fold(name) for name in self.names} & {fold(cell) for cell in row})

    def positions(self, header: Sequence[Any]) -> dict[str, int]:
        """Where each column to be read is, under its name in the file."""
        self.limits.check("columns", len(header), "the number of columns")
        known = ["" if cell is None else str(cell).strip() for cell in header]
        named = [name for name in known if name]
        names = [find_column(name, named) for name in self.names]
        if self.all_others:
            left_out = {find_column(name, named) for name in self.excluded}
            others = [name for name in named if name not in left_out and not name.startswith("Unnamed: ")]
            names += [find_column(name, named) for name in others]
        return {name: known.index(name) for name in names}


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip().strip("\x1a"))


def filled(row: Sequence[Any]) -> int:
    return sum(not is_blank(cell) for cell in row)


def _is_number(cell: Any) -> bool:
    text = str(cell)
    return any(map(str.isdigit, text)) and not text.strip(" +-0123456789.,eE")


def find_header(rows: Sequence[Sequence[Any]], wanted: Wanted) -> int:
    """The first row with the most wanted names or, if none has any, the first that is nearly full."""
    widest = max(map(filled, rows), default=0)
    if widest == 0:
        raise InputError("it is empty")
    return max(range(len(rows)), key=lambda i: (wanted.matches(rows[i]), filled(rows[i]) > widest / 2, -i))


def check_preamble(rows: Sequence[Sequence[Any]], positions: Sequence[int]) -> None:
    """Rows above the header are skipped as a title, so none of them may be data."""
    for number, row in enumerate(rows, 1):
        cells = [row[position] for position in positions if position < len(row)]
        if filled(cells) == len(positions) > 1 and 2 * sum(map(_is_number, cells)) > len(cells):
            raise InputError(
                f"row {number} looks like data, but is above the header; move the header to the top"
            )
