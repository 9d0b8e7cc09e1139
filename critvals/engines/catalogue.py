"""Which engine a source gets."""

import glob
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb

from critvals.engines.base import Engine
from critvals.errors import InputError
from critvals.files.formats import FORMATS, ReadOptions
from critvals.files.layout import Wanted
from critvals.files.source import first_bytes
from critvals.files.sql import connect, file_in_sql
from critvals.files.text import large_text_in_sql
from critvals_db.reader import literal


def is_database(source: Any) -> bool:
    if isinstance(source, str):
        return bool(re.match(r"\s*(jdbc:)?[A-Za-z][\w+]+://", source))
    return type(source).__module__.startswith("sqlalchemy.")


def is_many_files(source: Any) -> bool:
    if not isinstance(source, str | os.PathLike) or is_database(source):
        return False
    return os.path.isdir(source) or (bool(re.search(r"[*?\[]", str(source))) and not os.path.exists(source))


def _is_parquet(path: Path) -> bool:
    try:
        return path.is_file() and bool(re.match(FORMATS["Parquet"][0], first_bytes(path, 8)))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def parquet_files(source: str | os.PathLike[str]) -> list[Path]:
    """Names that start with _ or a dot are passed over, as Spark does. Any other file must be Parquet."""
    if os.path.isdir(source):
        if any(Path(source, log).exists() for log in ("_delta_log", ".hoodie")):
            raise InputError(
                f"{source} is a Delta or Hudi table, whose files include deleted rows; open it as a lazy "
                "frame"
            )
        found = [path for path in Path(source).rglob("*") if path.is_file()]
        files = [
            path for path in found if not any(part[0] in "_." for part in path.relative_to(source).parts)
        ]
    else:
        found = list(map(Path, glob.glob(str(source), recursive=True)))
        files = [path for path in found if path.is_file() and path.name[0] not in "_."]
    if not files:
        raise InputError(f"{source}: there are no files there")
    for path in files:
        if not _is_parquet(path):
            raise InputError(f"{path} is no Parquet file; move it, or give a pattern such as '*.parquet'")
    return sorted(files)


@contextmanager
def _in_duckdb(sql: str, label: str, format: str) -> Iterator[Engine]:
    from critvals.engines.frames import FrameEngine

    with connect() as connection:
        connection.execute("SET temp_directory = ''")  # it would spill into the working folder
        try:
            relation = connection.sql(sql)
        except duckdb.Error as error:
            raise InputError(f"{label}: cannot read it ({str(error).splitlines()[0][:200]})") from None
        yield FrameEngine(relation, label, format)


def _is_lazy(source: Any) -> bool:
    if hasattr(source, "iloc") and not hasattr(source, "dask"):
        return False
    import narwhals.stable.v2 as nw

    return isinstance(nw.from_native(source, pass_through=True), nw.LazyFrame)


@contextmanager
def engine_for(
    source: Any, table: str | None, query: str | None, wanted: Wanted, read_options: ReadOptions
) -> Iterator[Engine | None]:
    """None if the rows are in memory, or must be read into it."""
    if is_database(source):
        from critvals.engines.database import open_database

        with open_database(source, table, query) as engine:
            yield engine
    elif is_many_files(source):
        files = parquet_files(source)
        names = ", ".join(literal(glob.escape(path.absolute().as_posix())) for path in files)
        sql = f"FROM read_parquet([{names}], union_by_name = true)"
        with _in_duckdb(sql, str(source), f"{len(files):,} Parquet files") as engine:
            yield engine
    elif isinstance(source, str | os.PathLike):
        path = Path(source)
        if source == "-" or not os.path.isfile(path):
            yield None
            return
        with file_in_sql(path) as name:
            if _is_parquet(path):
                found = f"FROM read_parquet({name}, hive_partitioning = false)", "Parquet"
            elif (text := large_text_in_sql(path, name, wanted, read_options.decimal)) is not None:
                found = text
            else:
                yield None
                return
            with _in_duckdb(found[0], str(source), found[1]) as engine:
                yield engine
    elif _is_lazy(source):
        from critvals.engines.frames import FrameEngine

        yield FrameEngine(source)
    else:
        yield None
