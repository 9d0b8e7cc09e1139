"""DuckDB as a parser of files: every core, no network, and no progress bar."""

import duckdb

from critvals_db.reader import OFFLINE


def connect() -> duckdb.DuckDBPyConnection:
    connection = duckdb.connect(config={key: value for key, value in OFFLINE.items() if key != "threads"})
    connection.execute("SET enable_progress_bar = false")
    return connection
