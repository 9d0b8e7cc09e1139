"""Work out how a text file was saved: encoding, separator and header."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from critvals.errors import InputError
from critvals.files.encoding import GUESS, candidate_encodings, is_partly_utf8
from critvals.files.layout import HEADER_ROWS, Wanted, filled, find_header
from critvals.files.limits import MB, Limits
from critvals.files.source import first_bytes

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}
SAMPLE_CHARACTERS = 2 * MB


@dataclass(frozen=True, slots=True)
class Dialect:
    encoding: str
    separator: str
    preamble: list[list[str]]
    header: list[str]
    header_line: int  # the last line of the header
    sample: list[list[str]]  # the first rows below it, without empty ones

    @property
    def width(self) -> int:
        """The fields in every row. Header and rows may differ in their trailing empty columns alone."""
        named = max(index for index, name in enumerate(self.header) if name.strip()) + 1
        counts = Counter(len(row) for row in self.sample)
        usual = max(counts, key=lambda width: (counts[width], width == len(self.header)), default=0)
        return usual if usual >= named else len(self.header)

    def __str__(self) -> str:
        return f"{self.encoding} text separated by {SEPARATORS.get(self.separator, repr(self.separator))}"


def records(lines: Iterable[str], separator: str, strict: bool) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _scan(path: Path, encoding: str, limits: Limits, is_guess: bool) -> None:
    """Decode the whole file in pieces, checking the limits before anything is kept."""
    lines, unfinished = 0, 0
    with path.open(encoding=encoding) as file:
        while block := file.read(min(MB, limits.line_length)):
            if "\0" in block:
                raise InputError(
                    "it is neither text nor a format that critvals reads; save it as CSV, or set --encoding"
                )
            if is_guess and is_partly_utf8(block.encode(encoding)):
                raise InputError("it mixes UTF-8 with other bytes; save it again, or set --encoding")
            end = block.find("\n")
            longest = unfinished + (len(block) if end < 0 else end)
            limits.check("line_length", longest, f"the length of line {lines + 1:,}")
            unfinished = longest if end < 0 else len(block) - block.rfind("\n") - 1
            lines += block.count("\n")
            limits.check("rows", lines - 1, "the number of lines")


def _encoding(path: Path, wanted: Wanted) -> str:
    shown = candidate_encodings(first_bytes(path))
    given = wanted.encoding and (
        "utf-8-sig" if re.fullmatch(r"(?i)utf[-_]?8", wanted.encoding) else wanted.encoding
    )
    for encoding in [given] if given else shown:
        try:
            _scan(path, encoding, wanted.limits, is_guess=encoding == GUESS and not given)
        except UnicodeError:
            continue
        except LookupError:
            raise InputError(f"--encoding {encoding} is not a known text encoding") from None
        return encoding
    raise InputError(
        f"it is not {wanted.encoding or ' or '.join(shown)} text; name its encoding with --encoding"
    )


def _separators(first_line: str, given: str | None) -> list[str]:
    if given is not None:
        given = SEPARATOR_NAMES.get(given.lower(), given)
        if len(given) != 1 or given in '"\r\n':
            raise InputError(f"--separator must be one character, or the word tab, not {given!r}")
        return [given]
    declared = re.fullmatch(r'(?i)"?sep=([^"\n])"?[,;\t ]*\n?', first_line)
    return [declared[1]] if declared else list(SEPARATORS)


def _parse(lines: list[str], encoding: str, separator: str, wanted: Wanted) -> Dialect:
    reader, rows, ends = records(lines, separator, strict=False), [], []
    with suppress(csv.Error):  # reading the body names the line
        for row in reader:
            rows.append(row)
            ends.append(reader.line_num)
    at = find_header(rows, wanted) if any(map(filled, rows)) else 0
    sample = [row for row in rows[at + 1 :] if filled(row)]
    return Dialect(encoding, separator, rows[:at], rows[at] if rows else [], ends[at] if ends else 0, sample)


def sniff(path: Path, wanted: Wanted) -> Dialect:
    """The separator is the one under which the wanted columns appear."""
    encoding, lines, size = _encoding(path, wanted), [], 0
    with path.open(encoding=encoding) as file:
        for line in islice(file, HEADER_ROWS):
            lines.append(line)
            if (size := size + len(line)) > SAMPLE_CHARACTERS:
                break
    candidates = [
        _parse(lines, encoding, each, wanted) for each in _separators("".join(lines[:1]), wanted.separator)
    ]
    dialect = max(
        candidates,
        key=lambda each: (wanted.matches(each.header), each.separator != " " and filled(each.header)),
    )
    if not filled(dialect.header):
        raise InputError("it is empty")
    return dialect
