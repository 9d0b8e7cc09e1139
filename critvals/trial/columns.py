"""Turn whatever holds the user's columns into one-dimensional arrays of numbers or text."""

import unicodedata
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from critvals.errors import InputError, listing, suggestion
from critvals.numerals import TEXT

Column = NDArray[Any]  # float64 with NaN for missing, bool, or text


def fold(name: object) -> str:
    """One spelling for any letter case, spacing and composition of accents."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).split()).casefold()


def find_column(name: str, known: Iterable[Any]) -> Any:
    """The one column called `name`, or else the one that matches apart from letter case and spaces."""
    known = list(known)
    matches = [each for each in known if each == name] or [each for each in known if fold(each) == fold(name)]
    if len(matches) > 1:
        raise InputError(f"{len(matches)} columns match {name!r} ({listing(map(repr, matches))}); rename one")
    if not matches:
        raise InputError(f"there is no column {name!r}; {suggestion(name, known)}")
    return matches[0]


def column_names(data: Any) -> list[Any]:
    names = getattr(data, "column_names", None) or getattr(getattr(data, "dtype", None), "names", None)
    if names is None:
        names = data if isinstance(data, Mapping) else getattr(data, "columns", None)
    if names is None:
        raise InputError(f"data must be a data frame or a mapping of columns, not {type(data).__name__}")
    return list(names)


def named_columns(data: Any) -> Any:
    """The columns of a 2-D array are called x1, x2, ..."""
    if isinstance(data, np.ndarray) and data.dtype.names is None:
        return {f"x{number}": column for number, column in enumerate(data.reshape(len(data), -1).T, 1)}
    return data


def covariate_sources(covariates: Any, data: Any) -> dict[str, Any]:
    """Each covariate's values or column name, from names, a data frame, a mapping or a 2-D array."""
    if isinstance(covariates, str | list | tuple):
        listed = [covariates] if isinstance(covariates, str) else covariates
        if all(isinstance(name, str) for name in listed):
            return {
                str(name if data is None else find_column(name, column_names(data))): name for name in listed
            }
        covariates = np.array(covariates, dtype=object)
    covariates = named_columns(covariates)
    return {str(name): covariates[name] for name in column_names(covariates)}


def is_per_unit(source: Any) -> bool:
    """Whether an argument is a column or its name, and not absent, one number or a function."""
    return not (source is None or callable(source) or isinstance(source, Real))


def gather(roles: Mapping[str, Any], data: Any) -> tuple[dict[str, str], dict[str, Any]]:
    """For each role the name to use in messages, and the values under each name."""
    names, values = {}, {}
    for role, source in roles.items():
        if not isinstance(source, str):
            taken = [each for each in roles.values() if isinstance(each, str)]
            names[role] = f"{role} (array)" if role in taken else role
            values[names[role]] = source
        elif data is None:
            raise InputError(f"{role} is the column name {source!r}, so data= is needed")
        else:
            found = find_column(source, column_names(data))
            names[role], values[str(found)] = str(found), data[found]
    return names, values


def _as_column(name: str, source: Any) -> Column:
    try:
        values = np.asarray(source)
    except (ValueError, TypeError):
        raise InputError(f"{name!r} is not a single column of values") from None
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        raise InputError(f"{name!r} must be one column, but has shape {values.shape}")
    if np.ma.is_masked(source):
        values = np.where(np.ma.getmaskarray(source).ravel(), np.array(None), values)
    if values.dtype.kind in "bT":
        return values
    if values.dtype.kind in "iuf":
        return values.astype(np.float64, copy=False)
    if values.dtype.kind in "cmMV":
        raise InputError(f"{name!r} holds {values.dtype} values; convert them to real numbers")
    if values.dtype.kind == "S":
        return np.strings.decode(values, errors="replace").astype(TEXT)
    items = values.tolist()
    if not any(isinstance(item, str) for item in items):
        try:
            return np.array(
                [np.nan if item is None or str(item) == "<NA>" else float(item) for item in items]
            )
        except (TypeError, ValueError, OverflowError):
            pass
    return np.array(["" if item is None else str(item) for item in items], dtype=TEXT)


def as_columns(sources: Mapping[str, Any]) -> dict[str, Column]:
    """Columns of one length. Pandas objects must share an index, since rows are matched by position."""
    indexes = [(name, each.index) for name, each in sources.items() if hasattr(each, "iloc")]
    for name, index in indexes[1:]:
        if not index.equals(indexes[0][1]):
            raise InputError(f"the indexes of {indexes[0][0]!r} and {name!r} disagree; align them first")
    columns = {name: _as_column(name, source) for name, source in sources.items()}
    if len({column.size for column in columns.values()}) > 1:
        lengths = listing(f"{name} has {column.size:,}" for name, column in columns.items())
        raise InputError(f"the columns differ in length: {lengths}")
    return columns
