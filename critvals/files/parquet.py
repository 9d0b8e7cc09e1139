"""Read the wanted columns of a Parquet file, through DuckDB."""

import glob
import re
from pathlib import Path

import duckdb

from critvals.files.layout import Loaded, Wanted
from critvals.files.limits import MB
from critvals.numerals import TEXT
from critvals.trial.trial import Origin
from critvals_db.reader import OFFLINE, literal

NUMERIC = re.compile(r"U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL\(.*\)")


def read_parquet(path: Path, wanted: Wanted) -> Loaded:
    name, limits = literal(glob.escape(str(path.absolute()))), wanted.limits
    table = f"read_parquet({name}, hive_partitioning = false)"
    with duckdb.connect(config=OFFLINE) as connection:

        def query(sql: str) -> list[tuple[str, ...]]:
            return connection.execute(sql).fetchall()

        def number(sql: str) -> float:
            return float(query(sql)[0][0] or 0)

        rows = number(f"SELECT num_rows FROM parquet_file_metadata({name})")
        limits.check("rows", rows, "the number of rows")
        size = number(f"SELECT sum(total_uncompressed_size) FROM parquet_metadata({name})")
        limits.check("decompressed_mb", size / MB, "the decompressed size")
        header, types, *_ = zip(*query(f"DESCRIBE SELECT * FROM {table}"), strict=True)
        written = [each for (each,) in query(f"SELECT name FROM parquet_schema({name})")][1:]
        # DuckDB renames columns that differ in letter case alone; a flat schema has the names as written.
        positions = wanted.positions(written if len(written) == len(header) else header)
        columns, size = {}, 0
        for key, position in positions.items():
            is_number = NUMERIC.fullmatch(types[position])
            value = f"coalesce(#{position + 1}::" + ("DOUBLE, 'nan')" if is_number else "VARCHAR, '')")
            size += 8 * rows if is_number else number(f"SELECT sum(strlen({value})) FROM {table}")
            limits.check("decompressed_mb", size / MB, "the decompressed size")
            values = connection.execute(f"SELECT {value} AS value FROM {table}").fetchnumpy()["value"]
            columns[key] = values if is_number else values.astype(TEXT)
    return columns, Origin(format="Parquet")
