"""Read the wanted columns of an Excel workbook, .xlsx or .xls."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from critvals.errors import InputError, listing
from critvals.files.layout import HEADER_ROWS, Loaded, Wanted, check_preamble, filled, find_header
from critvals.files.limits import MB, Limits
from critvals.files.source import first_bytes
from critvals.numerals import TEXT, shows_decimal_comma
from critvals.trial.columns import Column, fold
from critvals.trial.trial import Origin

Sheet = Callable[[int | None], Iterator[Sequence[Any]]]  # its rows from the first, up to a width


@contextmanager
def _xlsx(path: Path, limits: Limits) -> Iterator[dict[str, Sheet]]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.check("decompressed_mb", size / MB, "the decompressed size")
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError(
                "it is a zip archive, but no Excel workbook; unpack it, or save it as .xlsx or CSV"
            )

    def rows(sheet: Any, width: int | None) -> Any:
        sheet.reset_dimensions()  # some programs record a range that leaves rows out
        return sheet.iter_rows(min_row=1, min_col=1, max_col=width, values_only=True)

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        yield {sheet.title: partial(rows, sheet) for sheet in book.worksheets}


@contextmanager
def _xls(path: Path, limits: Limits) -> Iterator[dict[str, Sheet]]:
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(sheet: Any, width: int | None) -> Iterator[Sequence[Any]]:
        return ([value(cell) for cell in row[:width]] for row in sheet.get_rows())

    with xlrd.open_workbook(path, logfile=io.StringIO()) as book:
        yield {sheet.name: partial(rows, sheet) for sheet in book.sheets()}


def _choose(sheets: dict[str, Sheet], wanted: Wanted) -> str:
    if wanted.sheet is not None:
        by_number = {str(number): name for number, name in enumerate(sheets, 1)}
        by_name = {fold(name): name for name in sheets}
        if name := by_name.get(fold(wanted.sheet)) or by_number.get(str(wanted.sheet)):
            return name
        raise InputError(f"there is no sheet {wanted.sheet!r}; choose from {listing(sheets)}")
    found = {}
    for name, rows in sheets.items():
        start = list(islice(rows(None), HEADER_ROWS))
        found[name] = max(map(wanted.matches, start), default=0), any(map(filled, start))
    best = [name for name in found if found[name] == max(found.values())]
    if len(best) > 1 and found[best[0]][0] == len(set(map(fold, wanted.names))):
        raise InputError(f"{len(best)} sheets have these columns ({listing(best)}); choose one with --sheet")
    return best[0]


def _as_text(cell: Any) -> str:
    """A number among text is written without a decimal mark, so that it reads the same under either."""
    if not isinstance(cell, float):
        return "" if cell is None else str(cell)
    if cell.is_integer():
        return str(int(cell))
    sign, digits, exponent = Decimal(repr(cell)).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"


def _column(cells: list[Any]) -> Column:
    if all(cell is None or type(cell) in (int, float) for cell in cells):
        return np.array(cells, dtype=float)
    return np.array([_as_text(cell) for cell in cells], dtype=TEXT)


def read_workbook(path: Path, wanted: Wanted) -> Loaded:
    with (_xlsx if first_bytes(path, 2) == b"PK" else _xls)(path, wanted.limits) as sheets:
        name = _choose(sheets, wanted)
        start = list(islice(sheets[name](None), HEADER_ROWS))
        at = find_header(start, wanted)
        positions = wanted.positions(start[at])
        check_preamble(start[:at], list(positions.values()))
        width, numbers = len(start[at]), []
        cells: dict[str, list[Any]] = {column: [] for column in positions}
        for number, row in enumerate(islice(sheets[name](width), at + 1, None), at + 2):
            wanted.limits.check("rows", number - at - 1, "the number of rows")
            if filled(row):
                numbers.append(number)
                for column, position in positions.items():
                    cells[column].append(row[position])
    european = any(isinstance(cell, str) and shows_decimal_comma(cell) for row in start for cell in row)
    origin = Origin(
        format=f"Excel sheet {name!r}", row_numbers=np.array(numbers, dtype=np.int64), dots_may_group=european
    )
    return {column: _column(values) for column, values in cells.items()}, origin
