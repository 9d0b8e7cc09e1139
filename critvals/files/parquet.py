"""Read the wanted columns of a Parquet file, through DuckDB."""

import glob
import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from critvals.arrays import TEXT
from critvals.errors import InputError
from critvals.files.layout import Loaded, Origin, Wanted, sample_of, sample_size
from critvals.files.limits import MB
from critvals.files.scale import DATES, DAY
from critvals.files.sql import connect
from critvals_db.reader import literal

NUMERIC = re.compile(r"U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL\(.*\)")
MOMENT = re.compile(r"DATE|TIMESTAMP.*")
MOST_DIGITS = 38  # DuckDB misreads a decimal with more
SAMPLED_RUNS = 4
TICKS = {
    f"timedelta64[{code}s]": f"{word}seconds"
    for code, word in (("", ""), ("m", "milli"), ("u", "micro"), ("n", "nano"))
}


def _as_number(column: str, kind: str) -> str | None:
    if kind == "INTERVAL" or MOMENT.fullmatch(kind):
        return f"epoch({column}) / {DAY}"
    return f"{column}::DOUBLE" if NUMERIC.fullmatch(kind) else None


def read(path: Path, wanted: Wanted, kind: str) -> Loaded:
    name, limits = literal(glob.escape(str(path.absolute()))), wanted.limits
    table = f"read_parquet({name}, hive_partitioning = false)"
    with connect() as connection:

        def query(sql: str) -> list[tuple[Any, ...]]:
            return connection.execute(sql).fetchall()

        def number(sql: str) -> int:
            return int(query(sql)[0][0] or 0)

        rows = number(f"SELECT num_rows FROM parquet_file_metadata({name})")
        limits.check("rows", rows, "the number of rows")
        size = number(f"SELECT sum(total_uncompressed_size) FROM parquet_metadata({name})")
        limits.check("decompressed_mb", size / MB, "the decompressed size")
        header, types, *_ = zip(*query(f"DESCRIBE SELECT * FROM {table}"), strict=True)
        schema = query(f"SELECT name, precision FROM parquet_schema({name})")[1:]
        # DuckDB renames columns that differ in letter case alone; a flat schema has the names as written.
        header = tuple(each for each, _ in schema) if len(schema) == len(header) else header
        durations = dict.fromkeys(
            (each for each, kind in zip(header, types, strict=True) if kind == "INTERVAL"), "days"
        )
        for (about,) in query(f"SELECT decode(value) FROM parquet_kv_metadata({name}) WHERE key = 'pandas'"):
            index = [each for each in json.loads(about).get("index_columns", []) if each in header]
            wanted = replace(wanted, excluded=(*wanted.excluded, *index))
            for each in json.loads(about).get("columns", []):  # pandas saves a duration as a whole number
                if unit := TICKS.get(each.get("numpy_type")):
                    durations.setdefault(each.get("name"), unit)
        positions, values, size = wanted.positions(header), {}, 0
        for key, at in positions.items():
            if any(each == key and (digits or 0) > MOST_DIGITS for each, digits in schema):
                raise InputError(
                    f"column {key!r} is a decimal of over {MOST_DIGITS} digits; save it as a double"
                )
            value = _as_number(f"#{at + 1}", types[at])
            if value and wanted.is_label(key) and types[at].endswith(("BIGINT", "HUGEINT")):
                value = value if number(f"SELECT max(abs({value})) FROM {table}") < 2**53 else None
            values[key] = f"coalesce({value}, 'nan')" if value else f"coalesce(#{at + 1}::VARCHAR, '')"
            size += 8 * rows if value else number(f"SELECT sum(strlen({values[key]})) FROM {table}")
            limits.check("decompressed_mb", size / MB, "the decompressed size")
        chosen = ", ".join(f"{value} AS c{at}" for at, value in enumerate(values.values()))
        found = map(np.asarray, connection.sql(f"SELECT {chosen} FROM {table}").fetchnumpy().values())
        columns = {
            key: each if each.dtype.kind == "f" else each.astype(TEXT)
            for key, each in zip(values, found, strict=True)
        }

        run, shortened = sample_size(len(header)) // SAMPLED_RUNS, "left(COLUMNS(*)::VARCHAR, 100)"
        starts = range(0, rows, max(run, -(-rows // SAMPLED_RUNS)))
        sample = [
            row for at in starts for row in query(f"SELECT {shortened} FROM {table} LIMIT {run} OFFSET {at}")
        ]
    origin = Origin(
        format=kind,
        scales={key: DATES for key, at in positions.items() if MOMENT.fullmatch(types[at])},
        notes=tuple(f"{key}: durations, read as {durations[key]}." for key in positions if key in durations),
        sample=sample_of(header, sample),
    )
    return Loaded(columns, origin)
