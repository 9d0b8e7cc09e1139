"""Any lazy frame that narwhals takes: polars, DuckDB, Dask, PySpark or Ibis."""

import re
from collections.abc import Callable, Mapping, Sequence
from datetime import timedelta
from typing import Any

import narwhals.stable.v2 as nw

from critvals.engines.base import Engine, Expression, Total
from critvals.errors import InputError
from critvals.files.scale import Scale


def _with_plain_names(frame: Any, names: list[str]) -> tuple[Any, dict[str, str]]:
    """DuckDB and Spark would take a dot or a quotation mark in a name for syntax."""
    plain = {name: f"c{place}" for place, name in enumerate(names)}
    native = frame.to_native()
    if frame.implementation.is_duckdb():
        selected = ", ".join(f"#{place} AS {name}" for place, name in enumerate(plain.values(), 1))
        return nw.from_native(native.project(selected)), plain
    if frame.implementation.is_spark_like():
        return nw.from_native(native.toDF(*plain.values())), plain
    return frame.rename(plain), plain


def _as_python(value: Any) -> Any:
    """An interval of DuckDB's comes as months, days and nanoseconds. It counts a month as 30 days."""
    if type(value).__name__ != "MonthDayNano":
        return value
    return timedelta(days=30 * value.months + value.days, microseconds=value.nanoseconds // 1000)


def _cause(error: Exception) -> str:
    """The first line. For a cell of a CSV file, DuckDB gives the value further down."""
    message = str(error) or type(error).__name__
    first_line = message.splitlines()[0]
    cell = re.search(r"""Could not convert string (".*") to 'DOUBLE'""", message)
    return f"{first_line}; {cell[1]} is not a number" if cell else first_line


class FrameEngine(Engine):
    def __init__(
        self,
        frame: Any,
        label: str = "a lazy frame",
        format: str | None = None,
        stored_levels: Callable[[str], Scale | None] = lambda name: None,
        stored_unit: Callable[[str], str | None] = lambda name: None,
    ) -> None:
        frame = nw.from_native(frame)
        self.schema = frame.collect_schema()
        self.names = self.schema.names()
        self.frame, self._plain = _with_plain_names(frame, self.names)
        self.label = label
        self._stored_levels = stored_levels
        self._stored_unit = stored_unit
        self.format = format or str(frame.implementation)

    def holds_numbers(self, name: str) -> bool:
        return bool(self.schema[name].is_numeric() or self.schema[name] == nw.Boolean)

    def levels(self, name: str) -> Scale | None:
        kind = self.schema[name]
        if isinstance(kind, nw.Enum):
            return Scale.of_levels(list(map(str, kind.categories)))
        return self._stored_levels(name) if kind == nw.String else None

    def unit(self, name: str) -> str | None:
        return self._stored_unit(name) if self.schema[name] == nw.Int64 else None

    def column(self, name: str) -> Expression:
        return nw.col(self._plain[name])

    def number(self, name: str) -> Expression:
        value = self.column(name).cast(nw.Float64)
        if not self.schema[name].is_float() or self.frame.implementation.is_dask():  # there, NaN is null
            return value
        return nw.when(~value.is_nan()).then(value)

    def choose(self, condition: Expression, if_so: Expression, if_not: Expression = None) -> Expression:
        chosen = nw.when(condition).then(if_so)
        return chosen if if_not is None else chosen.otherwise(if_not)

    def floor(self, value: Expression) -> Expression:
        return value.floor()

    def is_in(self, name: str, values: Sequence[Any]) -> Expression:
        return nw.any_horizontal(*(self.column(name) == nw.lit(value) for value in values), ignore_nulls=True)

    def grouped(
        self,
        keys: Mapping[str, Expression],
        totals: Mapping[str, Total],
        conditions: Sequence[Expression],
        limit: int,
    ) -> dict[str, Any]:
        terms = {name: total.of for name, total in totals.items() if total.how != "rows"}
        aggregates = {
            name: nw.len() if total.how == "rows" else getattr(nw.col(name), total.how)()
            for name, total in totals.items()
        }
        try:
            frame = self.frame.filter(*conditions) if conditions else self.frame
            frame = frame.select(**keys, **terms)
            frame = frame.group_by(*keys).agg(**aggregates) if keys else frame.select(**aggregates)
            if not frame.implementation.is_dask():  # whose head is of the first partition alone
                frame = frame.head(limit)
            found = frame.collect()
        except MemoryError:
            raise
        except Exception as error:  # each engine has its own errors
            raise InputError(f"the rows could not be summed ({_cause(error)[:300]})") from None
        groups = {name: list(map(_as_python, found[name].to_list())) for name in keys}
        return groups | {name: found[name].to_numpy() for name in totals}
