"""Which rows are treated and which are controls. Only unmistakable codings are understood unaided."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from critvals.cells.names import fold
from critvals.cells.numerals import MISSING
from critvals.cells.values import canonical
from critvals.errors import InputError, NoInformationError, listing
from critvals.numerics.arrays import BoolArray, Column
from critvals.options.naming import flag_of, flag_or_keyword, option
from critvals.trial.columns import levels_of
from critvals.trial.roles import Coding, several

BLANK = "blank"  # names an empty cell as an arm's value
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


def _as_typed(keyword: str, value: object, name: str) -> str:
    """An option with its value, which may be True or False as well as any other cell of column `name`."""
    argument = {name: value} if keyword == "where" else value
    return flag_or_keyword(f"{flag_of(keyword)} {value}", f"{keyword}={argument!r}")


def matching(
    keyword: str, value: object, name: str, levels: Mapping[str, str], labels: Mapping[str, str]
) -> str:
    """The one level that an option's value names, by its code or its label."""
    wanted = fold(value) if fold(value) in levels else canonical(value)
    matches = [key for key in levels if wanted in (key, canonical(labels.get(key, key)))]
    if not matches:
        matches = [key for key in levels if key == _ALIASES.get(wanted)]
    if len(matches) != 1:
        raise InputError(
            f"{_as_typed(keyword, value, name)} matches {len(matches)} of the {offer(levels, labels)} in "
            f"column {name!r}"
        )
    return matches[0]


def shown(key: str, levels: Mapping[str, str], labels: Mapping[str, str]) -> str:
    return f"{levels[key]} ({labels[key]})" if key in labels else levels[key]


def offer(levels: Mapping[str, str], labels: Mapping[str, str]) -> str:
    return f"{len(levels):,} values ({listing(sorted(shown(key, levels, labels) for key in levels))})"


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


def find_arms(name: str, values: Column, coding: Coding, labels: Mapping[str, str]) -> Arms:
    """`labels` maps canonical codes to the value labels of a Stata, SAS or SPSS file."""
    treated = coding.treated
    control = coding.control
    if treated is None and control is None and not labels and values.dtype.kind != "T":
        ones = values == 1
        zeros = values == 0
        if np.count_nonzero(ones) + np.count_nonzero(zeros) == values.size:  # the usual case, kept quick
            written = ("true", "false") if values.dtype == bool else ("1", "0")
            return Arms(ones, zeros, np.zeros(values.size, dtype=bool), *written)

    codes, levels = levels_of(values)
    asked = {"treated": several(treated), "control": several(control)}
    blanks = [each for each in (*asked["treated"], *asked["control"]) if canonical(each) in {*MISSING, BLANK}]
    if blanks and BLANK not in levels and (codes < 0).any():
        codes = np.where(codes < 0, len(levels), codes)
        levels = {**levels, BLANK: BLANK}
        asked = {arm: [BLANK if each in blanks else each for each in given] for arm, given in asked.items()}
    keys = list(levels)
    if len(keys) < 2:
        count = (
            f"{np.count_nonzero(codes == 0):,} units with {shown(keys[0], levels, labels)!r}"
            if keys
            else "no values"
        )
        if keys and (empty := np.count_nonzero(codes < 0)):
            raise NoInformationError(
                f"column {name!r} has {count} and {empty:,} blank; if blank means control, say "
                f"{option('control', BLANK)}"
            )
        raise NoInformationError(f"column {name!r} has one arm at most: {count}, and 0 in any other")

    arms = [
        list(dict.fromkeys(matching(arm, each, name, levels, labels) for each in asked[arm])) for arm in asked
    ]
    rest = [key for key in keys if key not in arms[0] + arms[1]]
    if not any(arms):
        arms = [[key] for key in _recognise(keys, labels) or ()] or arms
    elif len(rest) == 1:
        arms = [arm or rest for arm in arms]
    if not all(arms):
        raise InputError(
            f"column {name!r} has {offer(levels, labels)}; choose two with {option('treated')} and "
            f"{option('control')}"
            + flag_or_keyword(" (repeat either to pool arms)", " (give either a list to pool arms)")
            * (len(keys) > 2)
        )
    for key in set(arms[0]) & set(arms[1]):
        raise InputError(
            f"{option('treated')} and {option('control')} are both "
            f"{shown(key, levels, labels)!r}; they must differ"
        )
    is_treated, is_control = (np.isin(codes, [keys.index(key) for key in arm]) for arm in arms)
    treated_value, control_value = (" or ".join(shown(key, levels, labels) for key in arm) for arm in arms)
    return Arms(is_treated, is_control, codes < 0, treated_value, control_value)
