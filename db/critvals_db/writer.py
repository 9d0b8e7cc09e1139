"""Write a whole new file through the SQLAlchemy schema."""

from collections.abc import Sequence, Set
from pathlib import Path
from typing import NamedTuple

import duckdb
from sqlalchemy import Connection, Table, create_engine, text
from sqlalchemy.exc import DBAPIError
from sqlalchemy.pool import NullPool

from critvals_db import migrations, schema
from critvals_db.reader import OFFLINE, literal
from critvals_db.records import Build, Contents, Gap, Row, StoreError

STORAGE = "STORAGE_VERSION 'v1.2.0', BLOCK_SIZE 16384"  # opens in DuckDB 1.2 on; small blocks, small file
ROWS_PER_INSERT = 200


def _insert(connection: Connection, table: Table, records: "Sequence[Row | Gap | Build | _Run]") -> None:
    for first in range(0, len(records), ROWS_PER_INSERT):
        values = [record._asdict() for record in records[first : first + ROWS_PER_INSERT]]
        connection.execute(table.insert().values(values))


class _Run(NamedTuple):
    first_seed: int
    last_seed: int


def _runs(seeds: Set[int]) -> list[_Run]:
    firsts = sorted(seed for seed in seeds if seed - 1 not in seeds)
    lasts = sorted(seed for seed in seeds if seed + 1 not in seeds)
    return list(map(_Run, firsts, lasts))


def write(path: Path, contents: Contents, seeds: Set[int] = frozenset()) -> None:
    """Replace `path`, which no reader may be using: write a staging file, then rename it."""
    log = path.with_name(path.name + ".wal")
    for leftover in (path, log):
        leftover.unlink(missing_ok=True)
    engine = create_engine("duckdb:///:memory:", poolclass=NullPool, connect_args={"config": dict(OFFLINE)})
    try:
        with engine.connect() as connection:
            connection.exec_driver_sql(f"ATTACH {literal(path.absolute())} AS staged ({STORAGE})")
            connection.exec_driver_sql("USE staged")
            schema.metadata.create_all(connection, checkfirst=False)
            connection.execute(schema.critvals_schema.insert().values(version=migrations.current_version()))
            _insert(connection, schema.critical_values, contents.rows)
            _insert(connection, schema.interpolation_errors, contents.gaps)
            _insert(connection, schema.builds, contents.builds)
            _insert(connection, schema.pooled_seeds, _runs(seeds))
            for view in schema.VIEWS:
                connection.execute(text(view))
            connection.commit()
            connection.exec_driver_sql("CHECKPOINT staged")
    except (DBAPIError, duckdb.Error) as error:
        path.unlink(missing_ok=True)
        raise StoreError(f"cannot write {path}: {str(error).splitlines()[0]}") from None
    finally:
        log.unlink(missing_ok=True)
