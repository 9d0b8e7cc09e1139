"""A validated trial. Arrays, data frames and files all come through `make_trial`."""

import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from critvals.arrays import BoolArray, FloatArray, IntArray
from critvals.errors import InputError, NoInformationError, listing
from critvals.numerals import MISSING, TEXT, NotANumberError, parse_numbers
from critvals.trial.arms import canonical, find_arms
from critvals.trial.columns import Column, as_columns, gather

SMALLEST_ARM = 5
LARGEST_MAGNITUDE = 1e75  # its cube, summed over any trial, is still a float


@dataclass(frozen=True, slots=True)
class Origin:
    """What a file adds to its columns."""

    source: str | None = None
    sha256: str | None = None
    format: str | None = None
    row_word: str = "row"
    row_numbers: IntArray | None = None  # by default 1, 2, 3, ...
    decimal: str | None = None
    dots_may_group: bool = False
    value_labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)

    def numbers_of(self, positions: Any) -> Any:
        return positions + 1 if self.row_numbers is None else self.row_numbers[positions]


@dataclass(frozen=True, slots=True)
class Reading:
    """What was read, and what was left out."""

    rows: int
    n_treated: int
    n_control: int
    treated_value: str | None
    control_value: str | None
    other_arms: int = 0
    dropped_treated: int = 0
    dropped_control: int = 0
    dropped_unassigned: int = 0
    source: str | None = None
    format: str | None = None
    sha256: str | None = None

    def __str__(self) -> str:
        source = f" from {self.source} ({self.format})" if self.source else ""
        parts = [f"Read {self.rows:,} rows{source}."]
        if self.treated_value is not None:
            parts.append(
                f"Treated (value {self.treated_value}): {self.n_treated:,}. "
                f"Control (value {self.control_value}): {self.n_control:,}."
            )
        if self.other_arms:
            parts.append(f"In other arms: {self.other_arms:,}.")
        if self.dropped_treated or self.dropped_control or self.dropped_unassigned:
            parts.append(
                f"Dropped for missing values: {self.dropped_treated:,} treated, {self.dropped_control:,} "
                f"control, {self.dropped_unassigned:,} of no known arm."
            )
        return "\n".join(parts)


@dataclass(frozen=True, eq=False)
class Trial(Mapping[str, Column]):
    """The rows in use, as a mapping of columns that can be passed as `data=`. The treatment is boolean."""

    columns: dict[str, Column]
    reading: Reading
    row_numbers: IntArray | None = None

    def __getitem__(self, name: str) -> Column:
        return self.columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)


def _numbers(name: str, values: Column, positions: IntArray | None, origin: Origin) -> FloatArray:
    def where(index: int) -> str:
        return (
            f"column {name!r}, {origin.row_word} "
            f"{origin.numbers_of(index if positions is None else positions[index])}"
        )

    if values.dtype.kind == "T":
        values = parse_numbers(values, where, origin.decimal, origin.dots_may_group)
    numbers = values.astype(np.float64, copy=False)
    if numbers.size and not -LARGEST_MAGNITUDE < numbers.min() <= numbers.max() < LARGEST_MAGNITUDE:
        for index in np.flatnonzero(np.abs(numbers) >= LARGEST_MAGNITUDE)[:1]:
            raise InputError(
                f"{where(index)}: {numbers[index]} is infinite or too large; correct or rescale it"
            )
    return numbers


def as_covariate(name: str, values: Column, positions: IntArray | None, origin: Origin) -> Column:
    """Numbers, or categories as text with '' for missing. Mostly numbers with stray text is an error."""
    if labels := origin.value_labels.get(name):
        keys = [canonical(value) for value in values.tolist()]
        if set(keys) <= labels.keys() | MISSING:
            return np.array([labels.get(key, "") for key in keys], dtype=TEXT)
    try:
        return _numbers(name, values, positions, origin)
    except NotANumberError:
        texts = [unicodedata.normalize("NFC", text.strip()) for text in values.tolist()]
        distinct = {text for text in texts if text.lower() not in MISSING}
        numeric = sum(not text.strip("+-0123456789.,eE") for text in distinct)
        if numeric > max(10, 0.8 * len(distinct)):
            raise
        return np.array([text if text in distinct else "" for text in texts], dtype=TEXT)


def check_arm_sizes(n_treated: int, n_control: int) -> None:
    if min(n_treated, n_control) < SMALLEST_ARM:
        raise NoInformationError(
            f"there are {n_treated:,} treated and {n_control:,} control units; each arm needs at "
            f"least {SMALLEST_ARM}"
        )


def make_trial(
    sources: Mapping[str, Any],
    treatment: str | None,
    numeric: Sequence[str],
    *,
    treated: object = None,
    control: object = None,
    drop_missing: bool = False,
    origin: Origin | None = None,
) -> Trial:
    """Keep the two arms' complete rows. Other columns are covariates, in which values may be missing."""
    columns, origin = as_columns(sources), origin or Origin()
    rows = next(iter(columns.values())).size
    if rows == 0:
        raise InputError("the data have no rows")
    if treatment in numeric:
        raise InputError(f"column {treatment!r} is the treatment, so it cannot have another role")

    positions: IntArray | None = None  # of the rows still in use; None while that is all of them
    missing: dict[str, BoolArray] = {}
    if treatment is not None:
        arms = find_arms(
            treatment, columns[treatment], treated, control, origin.value_labels.get(treatment, {})
        )
        columns[treatment], unassigned = arms.treated, arms.missing
        if not (relevant := arms.treated | arms.control | arms.missing).all():
            positions, unassigned = np.flatnonzero(relevant), unassigned[relevant]
            columns = {name: column[relevant] for name, column in columns.items()}
        missing[treatment] = unassigned
    for name, column in columns.items():
        if name in numeric:
            columns[name] = _numbers(name, column, positions, origin)
            missing[name] = np.isnan(columns[name])
        elif name != treatment:
            columns[name] = as_covariate(name, column, positions, origin)

    relevant_rows, dropped = rows if positions is None else positions.size, (0, 0, 0)
    if absent := {name: mask for name, mask in missing.items() if mask.any()}:
        positions = np.arange(rows) if positions is None else positions
        if not drop_missing:
            faults = [
                f"column {name!r} has {mask.sum():,} missing value{'s' * int(mask.sum() > 1)} "
                f"({origin.row_word} {listing(origin.numbers_of(positions[mask][:6]), 5)})"
                for name, mask in absent.items()
            ]
            raise InputError(
                "; ".join(faults) + "; use --drop-missing (drop_missing=True) to drop those rows"
            )
        drop = np.logical_or.reduce(list(absent.values()))
        in_treated, in_none = (
            (0, drop.sum())
            if treatment is None
            else (columns[treatment][drop].sum(), missing[treatment].sum())
        )
        dropped = (int(in_treated), int(drop.sum() - in_treated - in_none), int(in_none))
        positions, columns = positions[~drop], {name: column[~drop] for name, column in columns.items()}

    counts: tuple[int, int, str | None, str | None] = (0, 0, None, None)
    if treatment is not None:
        n_treated = int(np.count_nonzero(columns[treatment]))
        counts = (n_treated, columns[treatment].size - n_treated, arms.treated_value, arms.control_value)
        check_arm_sizes(*counts[:2])
    reading = Reading(
        rows, *counts, rows - relevant_rows, *dropped, origin.source, origin.format, origin.sha256
    )
    return Trial(columns, reading, origin.row_numbers if positions is None else origin.numbers_of(positions))


def trial_from(
    roles: Mapping[str, Any], data: Any, covariates: Sequence[str] = (), **choices: Any
) -> tuple[Trial, dict[str, str]]:
    """The trial behind arrays or column names, and each role's column. Roles are numeric, but for
    `treatment` and those listed in `covariates`."""
    names, sources = gather({role: each for role, each in roles.items() if each is not None}, data)
    for role in ("outcome", "treatment", "score", "values"):
        if role in roles and role not in names:
            raise InputError(f"{role} is None; pass an array or a column name")
    for role, name in names.items():
        if role != "outcome" and name == names.get("outcome"):
            raise InputError(f"column {name!r} is the outcome; {role} must be known before treatment")
    numeric = [name for role, name in names.items() if role != "treatment" and role not in covariates]
    trial = make_trial(sources, names.get("treatment"), numeric, **choices)
    if (
        isinstance(data, Trial)
        and trial.row_numbers is None
        and choices.get("treated") is choices.get("control") is None
    ):
        trial = Trial(trial.columns, data.reading, data.row_numbers)
    return trial, names
