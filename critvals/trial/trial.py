"""A validated trial, and the account of how it was read."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from critvals.errors import NoInformationError
from critvals.files.layout import Origin
from critvals.numerics.arrays import Column, IntArray
from critvals.trial.column_sample import ColumnSample
from critvals.trial.role import Kind, Roles
from critvals.trial.units import SMALLEST_ARM, Units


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
    not_selected: int = 0  # by `where`
    notes: tuple[str, ...] = ()  # how each column was read, where that is not plain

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
        return "\n".join([*parts, *self.notes])


@dataclass(frozen=True, eq=False)
class Trial(Mapping[str, Column]):
    """The rows in use, as a mapping of columns that can be passed as `data=`. The treatment is boolean."""

    columns: dict[str, Column]
    reading: Reading
    row_numbers: IntArray | None = None
    origin: Origin = field(default_factory=Origin, repr=False)
    roles: Roles = field(default_factory=Roles, repr=False)
    units: Units | None = field(default=None, repr=False)  # once the outcome is known
    column_sample: ColumnSample | None = field(default=None, repr=False)
    warnings: tuple[str, ...] = ()
    chosen: frozenset[str] = field(default=frozenset(), repr=False)  # columns whose 1 the user named
    part_of: "Trial | None" = field(default=None, repr=False)  # the whole, if these rows were held out
    unmatched_codes: tuple[str, ...] = field(default=(), repr=False)  # for missing, which no cell holds
    missing_codes: tuple[str, ...] = field(default=(), repr=False)  # all that the user named

    def __post_init__(self) -> None:
        if not isinstance(self.roles, Roles):
            object.__setattr__(self, "roles", Roles.from_texts(self.roles))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, column_sample=state.get("column_sample", state.get("others")))
        self.__post_init__()

    def __getitem__(self, name: str) -> Column:
        return self.columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    def named(self, kind: str) -> dict[str, str]:
        """The columns of a kind of role that may have several, such as "covariate", by the user's name."""
        return self.roles.labelled(Kind(kind))

    @property
    def outcome(self) -> str:
        return self.roles.of(Kind.OUTCOME, Kind.VALUES)[0]

    @property
    def cluster_columns(self) -> list[str]:
        return self.roles.of(Kind.CLUSTER)

    @property
    def scores(self) -> list[str]:
        return self.roles.of(Kind.SCORE)

    def source_rows(self) -> IntArray:
        if self.row_numbers is not None:
            return self.row_numbers
        return np.arange(next(iter(self.values())).size) + self.origin.first_row


def check_arm_sizes(n_treated: int, n_control: int) -> None:
    if min(n_treated, n_control) < SMALLEST_ARM:
        raise NoInformationError(
            f"there are {n_treated:,} treated and {n_control:,} control units; each arm needs at "
            f"least {SMALLEST_ARM}"
        )
