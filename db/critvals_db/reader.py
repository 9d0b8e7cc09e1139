"""Open a file read-only, load it and close it. This imports DuckDB alone, to keep look-ups quick."""

import struct
from pathlib import Path

import duckdb

from critvals_db import migrations
from critvals_db.records import (
    Build,
    Contents,
    DamagedError,
    Gap,
    MissingError,
    Row,
    StoreError,
    UnreadableError,
    content_hash,
)

OFFLINE: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "threads": 1,
}


def literal(text: object) -> str:
    """An SQL string, for the statements that take no parameters."""
    return "'" + str(text).replace("'", "''") + "'"


def _check_signature(path: Path) -> None:
    try:
        with path.open("rb") as file:
            signature = file.read(12)[8:]  # it follows a checksum of 8 bytes
    except FileNotFoundError:
        raise MissingError(f"no table at {path}") from None
    except OSError as error:
        raise StoreError(f"cannot read the table {path}: {error.strerror}") from None
    if signature != b"DUCK":
        raise UnreadableError(f"{path} is not a critvals table: it is not a DuckDB file")


def _upgrade(connection: duckdb.DuckDBPyConnection, path: Path) -> None:
    try:
        ((version,),) = connection.execute("SELECT version FROM critvals_schema").fetchall()
    except duckdb.CatalogException:
        raise StoreError(f"{path} is a DuckDB file but not a critvals table") from None
    current = migrations.current_version()
    if version > current:
        raise StoreError(
            f"{path} has schema version {version}, newer than this critvals reads ({current}); "
            "upgrade critvals"
        )
    if version < 1:
        raise ValueError(f"schema version {version} never existed")
    if version < current:
        connection.execute("COPY FROM DATABASE stored TO memory; USE memory")
        for step in migrations.STEPS[version - 1 :]:
            for statement in step:
                connection.execute(statement)


def _sorted_records(
    connection: duckdb.DuckDBPyConnection, table: str, fields: tuple[str, ...]
) -> list[tuple[object, ...]]:
    query = f"SELECT {', '.join(fields)} FROM {table}"
    return sorted(connection.execute(query).fetchall())


def _load(path: Path) -> Contents:
    with duckdb.connect(config=OFFLINE) as connection:
        connection.execute(f"ATTACH {literal(path.absolute())} AS stored (READ_ONLY); USE stored")
        _upgrade(connection, path)
        rows = _sorted_records(connection, "critical_values", Row._fields)
        gaps = _sorted_records(connection, "interpolation_errors", Gap._fields)
        builds = _sorted_records(connection, "builds", Build._fields)
    return Contents(
        rows=[tuple.__new__(Row, row) for row in rows],  # as `Row._make` does, in half the time
        gaps=[Gap._make(gap) for gap in gaps],
        builds=[Build._make(build) for build in builds],
    )


def read(path: Path, *, verify: bool = True) -> Contents:
    """Load a file. With `verify`, refuse one whose content does not match its recorded hash."""
    _check_signature(path)
    try:
        rows, gaps, builds = _load(path)
        if not rows or not builds:
            raise ValueError("it has no rows or no build record")
        latest = builds[-1]
        digest = content_hash(rows, gaps, latest.grid)  # even without `verify`, this refuses a wrong type
        if verify and digest != latest.content_hash:
            raise ValueError("its content does not match its recorded hash")
    except (duckdb.Error, ValueError, TypeError, struct.error) as error:
        cause = str(error).splitlines()[0]
        if "lock" in cause.split():
            raise StoreError(f"{path} is open for writing in another program; close it there") from None
        raise DamagedError(f"the table {path} is damaged ({cause})") from None
    return Contents(rows, gaps, builds)


def read_pooled_seeds(path: Path) -> set[int]:
    """Of a file that `read` accepts. Look-ups do not need them."""
    try:
        with duckdb.connect(config=OFFLINE) as connection:
            connection.execute(f"ATTACH {literal(path.absolute())} AS stored (READ_ONLY)")
            runs = connection.execute("SELECT first_seed, last_seed FROM stored.pooled_seeds").fetchall()
    except duckdb.CatalogException:
        return set()
    except duckdb.Error as error:
        raise DamagedError(f"the table {path} is damaged ({str(error).splitlines()[0]})") from None
    return {seed for first, last in runs for seed in range(first, last + 1)}
