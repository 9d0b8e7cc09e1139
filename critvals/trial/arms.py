"""Which rows are treated and which are controls. Only unmistakable codings are understood unaided."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from critvals.arrays import BoolArray, IntArray
from critvals.errors import InputError, NoInformationError, listing
from critvals.numerals import MISSING
from critvals.trial.columns import Column, fold

KNOWN_PAIRS = (
    ("1", "0"),
    ("true", "false"),
    ("t", "f"),
    ("yes", "no"),
    ("y", "n"),
    ("treated", "control"),
    ("treatment", "control"),
    ("treated", "untreated"),
)
_TREATED_WORDS = {pair[0] for pair in KNOWN_PAIRS}
_CONTROL_WORDS = {pair[1] for pair in KNOWN_PAIRS} | {"placebo"}
_ALIASES = {"true": "1", "false": "0", "1": "true", "0": "false"}


@dataclass(frozen=True, slots=True)
class Arms:
    treated: BoolArray
    control: BoolArray
    missing: BoolArray
    treated_value: str
    control_value: str


def canonical(value: object) -> str:
    """One spelling for 1, 1.0 and '1,0', and for any letter case."""
    return re.sub(r"^\+?(-?[0-9]+)[.,]0{1,2}$|^\+?(-?[01])[.,]0+$", r"\1\2", fold(value))


def _codes(values: Column) -> tuple[IntArray, dict[str, str]]:
    """Each row's level, -1 if missing, and the levels as {canonical: as written}."""
    levels: dict[str, str] = {}
    positions: dict[str, int] = {}

    def level(value: object) -> int:
        key = canonical(value)
        if key in MISSING:
            return -1
        levels.setdefault(key, value.strip() if isinstance(value, str) else key)
        return positions.setdefault(key, len(positions))

    codes = np.empty(values.size, dtype=np.int64)
    for first in range(0, values.size, 1 << 16):
        block = values[first : first + (1 << 16)].tolist()
        seen = {value: level(value) for value in dict.fromkeys(block)}
        codes[first : first + len(block)] = [seen[value] for value in block]
    return codes, levels


def _recognise(keys: list[str], labels: Mapping[str, str]) -> tuple[str, str] | None:
    """Value labels outrank codes, and codes that their labels contradict are not trusted."""
    words = {canonical(labels.get(key, key)): key for key in keys}
    for treated, control in KNOWN_PAIRS:
        if len(keys) == 2 and set(words) == {treated, control}:
            return words[treated], words[control]
    contradicted = (
        canonical(labels.get("1")) in _CONTROL_WORDS or canonical(labels.get("0")) in _TREATED_WORDS
    )
    return ("1", "0") if set(keys) == {"0", "1"} and not contradicted else None


def find_arms(name: str, values: Column, treated: object, control: object, labels: Mapping[str, str]) -> Arms:
    """`labels` maps canonical codes to the value labels of a Stata, SAS or SPSS file."""
    if treated is None and control is None and not labels and values.dtype.kind != "T":
        ones, zeros = values == 1, values == 0
        if np.count_nonzero(ones) + np.count_nonzero(zeros) == values.size:  # the usual case, kept quick
            written = ("true", "false") if values.dtype == bool else ("1", "0")
            return Arms(ones, zeros, np.zeros(values.size, dtype=bool), *written)

    codes, levels = _codes(values)
    keys = list(levels)
    shown = {key: f"{text} ({labels[key]})" if key in labels else text for key, text in levels.items()}
    offer = f"{len(keys):,} values ({listing(sorted(shown.values()))})"
    if len(keys) < 2:
        count = f"{np.count_nonzero(codes == 0):,} units with {shown[keys[0]]!r}" if keys else "no values"
        raise NoInformationError(f"column {name!r} has one arm at most: {count}, and 0 in any other")

    def chosen(option: str, value: object) -> str:
        wanted = canonical(value)
        matches = [key for key in keys if wanted in (key, canonical(labels.get(key, key)))]
        matches = matches or [key for key in keys if key == _ALIASES.get(wanted)]
        if len(matches) != 1:
            raise InputError(f"--{option} {value} matches {len(matches)} of the {offer} in column {name!r}")
        return matches[0]

    pair: tuple[str, str] | None = None
    if treated is not None and control is not None:
        pair = chosen("treated", treated), chosen("control", control)
    elif treated is None and control is None:
        pair = _recognise(keys, labels)
    elif len(keys) == 2:
        named = chosen("control", control) if treated is None else chosen("treated", treated)
        other = keys[1 - keys.index(named)]
        pair = (other, named) if treated is None else (named, other)
    if pair is None:
        raise InputError(f"column {name!r} has {offer}; choose two with --treated and --control")
    if pair[0] == pair[1]:
        raise InputError(f"--treated and --control are both {shown[pair[0]]!r}; they must differ")
    is_treated, is_control = (codes == keys.index(key) for key in pair)
    return Arms(is_treated, is_control, codes < 0, shown[pair[0]], shown[pair[1]])
