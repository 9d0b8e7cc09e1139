"""What a file holds, as plain values."""

import hashlib
import math
import struct
from typing import NamedTuple

# The bytes that are hashed: little-endian, with q for a 64-bit integer and d for a double.
ROW_LAYOUT = struct.Struct("<q8dq")
GAP_LAYOUT = struct.Struct("<q3d")


class StoreError(Exception):
    """The file cannot be read or written. The message names the file and the cause."""


class MissingError(StoreError):
    """There is no file at the path."""


class DamagedError(StoreError):
    """A table that no longer holds what was written."""


class UnreadableError(StoreError):
    """Not a DuckDB file: a table that lost its first bytes, or some other file."""


class Key(NamedTuple):
    family: str
    sides: int
    alpha: float
    parameter: float

    def __str__(self) -> str:
        return f"{self.family}(alpha={self.alpha:g}, parameter={self.parameter:g}, sides={self.sides})"


class Row(NamedTuple):
    family: str
    sides: int
    alpha: float
    parameter: float
    constant0: float
    constant1: float | None
    solver_probability: float
    solver_error: float
    mc_probability: float
    mc_std_error: float
    mc_paths: int
    mc_seeds: str  # the seeds whose paths are pooled here; "..." stands for any before the latest few

    @property
    def key(self) -> Key:
        return Key(self.family, self.sides, self.alpha, self.parameter)

    @property
    def constants(self) -> tuple[float, ...]:
        if self.constant1 is None:
            return (self.constant0,)
        return (self.constant0, self.constant1)


class Gap(NamedTuple):
    """The largest relative error in crossing probability measured between two neighbouring alphas."""

    family: str
    sides: int
    alpha_low: float
    alpha_high: float
    measured_error: float


class Build(NamedTuple):
    number: int
    build_id: str
    finished_at: str
    seed: int
    grid: str  # JSON
    software: str  # JSON
    rows_computed: int
    content_hash: str
    schema_version: int


class Contents(NamedTuple):
    """Rows and gaps in order of their keys; builds oldest first."""

    rows: list[Row]
    gaps: list[Gap]
    builds: list[Build]


def content_hash(rows: list[Row], gaps: list[Gap], grid: str) -> str:
    """SHA-256 of all that a look-up depends on. Dates and build history are left out."""
    digest = hashlib.sha256(grid.encode())
    # Unpacking a row is quicker than naming its fields, and every load of a table waits for this loop.
    for family, sides, alpha, parameter, first, second, solved, error, mc, mc_error, paths, seeds in rows:
        if second is None:
            second = math.inf
        numbers = ROW_LAYOUT.pack(sides, alpha, parameter, first, second, solved, error, mc, mc_error, paths)
        digest.update(numbers + f"{family} {seeds};".encode())
    for gap in gaps:
        numbers = GAP_LAYOUT.pack(gap.sides, gap.alpha_low, gap.alpha_high, gap.measured_error)
        digest.update(numbers + gap.family.encode())
    return digest.hexdigest()
