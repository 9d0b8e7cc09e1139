"""Find the user's columns, wherever they are held, and name them."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from critvals.arrays import Column, IntArray, transposed
from critvals.errors import InputError, listing
from critvals.files.frames import column_names, named_columns, read_column, read_label_column
from critvals.files.scale import Scale
from critvals.names import canonical, find_column, names_meant
from critvals.numerals import MISSING


def covariate_sources(covariates: Any, data: Any, stem: str = "x") -> dict[str, Any]:
    """Each covariate's values or column name, from names, a data frame, a mapping or an array."""
    if isinstance(covariates, str | list | tuple):
        listed = [covariates] if isinstance(covariates, str) else covariates
        if all(isinstance(name, str) for name in listed):
            return {
                str(name if data is None else find_column(name, column_names(data))): name for name in listed
            }
        covariates = np.array(covariates, dtype=object)
    if type(covariates) is np.ndarray and covariates.ndim == 2 and covariates.flags.c_contiguous:
        covariates = transposed(covariates).T
    covariates = named_columns(covariates)
    if (
        not isinstance(covariates, Mapping)
        and not hasattr(covariates, "columns")
        and np.ndim(covariates) == 1
    ) and getattr(getattr(covariates, "dtype", None), "names", None) is None:
        return {str(getattr(covariates, "name", None) or f"{stem}1"): covariates}
    return {str(name): covariates[name] for name in column_names(covariates)}


def design_sources(role: str, given: Any, data: Any) -> dict[str, Any]:
    """The same for `strata` and `adjust`, which may also be one list of labels, or a list of columns."""
    if given is None:
        return {}
    if isinstance(given, bool):
        raise InputError(
            f"{role} takes columns or their names" + "; adjust=True is for analyze" * (role == "adjust")
        )
    if isinstance(given, list | tuple) and given:
        is_names = all(isinstance(each, str) for each in given) and len(set(given)) == len(given)
        if not is_names and any(np.ndim(each) for each in given) and len(given) < max(map(np.size, given)):
            return {each if isinstance(each, str) else f"{role} {i}": each for i, each in enumerate(given, 1)}
        if not is_names and not np.ndim(given[0]) and (data is None or len(given) >= 10):
            return {role: given}
    if role == "strata" and isinstance(given, np.ndarray) and given.ndim == 1:
        return {role: given}
    return covariate_sources(given, data)


def cluster_sources(given: Any, data: Any) -> dict[str, Any]:
    """By role. Several columns are a list of names, names with commas between them, or a data frame."""
    if isinstance(given, str) and data is not None:
        given = names_meant(given, column_names(data))
    is_listed = isinstance(given, list | tuple) and data is not None and 0 < len(given) < 10
    if is_listed and all(isinstance(each, str) for each in given):
        sources = {name: name for name in given}
    elif len(getattr(given, "shape", ())) == 2 or isinstance(given, Mapping):
        sources = covariate_sources(given, data)
    else:
        return {"cluster": given}
    if len(sources) == 1:
        return {"cluster": next(iter(sources.values()))}
    return {f"cluster {name}": each for name, each in sources.items()}


def gather(roles: Mapping[str, Any], data: Any) -> tuple[dict[str, str], dict[str, Any]]:
    """For each role the name to use in messages, and the values under each name."""
    names, values = {}, {}
    taken = [each for each in roles.values() if isinstance(each, str)]
    known = column_names(data) if taken and data is not None else []
    for role, source in roles.items():
        if not isinstance(source, str):
            names[role] = f"{role} (array)" if role in taken else role
            values[names[role]] = source
        elif data is None:
            raise InputError(f"{role.split()[0]} is the column name {source!r}, so data= is needed")
        else:
            found = find_column(source, known)
            names[role], values[str(found)] = str(found), data[found]
    return names, values


def read_all(sources: Mapping[str, Any], labels: set[str]) -> tuple[dict[str, Column], dict[str, Scale]]:
    """Columns of one length. Pandas objects must share an index, since rows are matched by position."""
    indexes = [(name, each.index) for name, each in sources.items() if hasattr(each, "iloc")]
    for name, index in indexes[1:]:
        if not index.equals(indexes[0][1]):
            raise InputError(f"the indexes of {indexes[0][0]!r} and {name!r} disagree; align them first")
    read = {
        name: (read_label_column(name, source), None) if name in labels else read_column(name, source)
        for name, source in sources.items()
    }
    if len({column.size for column, _ in read.values()}) > 1:
        lengths = listing(f"{name} has {column.size:,}" for name, (column, _) in read.items())
        raise InputError(f"the columns differ in length: {lengths}")
    return {name: each for name, (each, _) in read.items()}, {
        name: each for name, (_, each) in read.items() if each
    }


def as_columns(sources: Mapping[str, Any]) -> dict[str, Column]:
    return read_all(sources, set())[0]


def distinct(values: Column) -> tuple[IntArray, list[Any]]:
    """Each row's place in a list of the distinct values."""
    if values.dtype.kind != "T":
        whole = values.astype(np.int64) if 0 <= values.min() <= values.max() <= 4 * values.size else None
        if whole is not None and np.array_equal(whole, values):  # codes, which need no sorting
            present = np.bincount(whole) > 0
            return (np.cumsum(present) - 1)[whole], np.flatnonzero(present).astype(values.dtype).tolist()
        found, places = np.unique(values, return_inverse=True)
        return places, found.tolist()
    seen: dict[str, int] = {}
    places = np.empty(values.size, dtype=np.int64)
    for first in range(0, values.size, 1 << 16):
        block = values[first : first + (1 << 16)].tolist()
        for text in dict.fromkeys(block):
            seen.setdefault(text, len(seen))
        places[first : first + len(block)] = list(map(seen.__getitem__, block))
    return places, list(seen)


def levels_of(values: Column) -> tuple[IntArray, dict[str, str]]:
    """Each row's level, -1 if missing, and the levels as {canonical: as written}."""
    places, found = distinct(values)
    levels: dict[str, str] = {}
    keys = list(map(canonical, found))
    for key, value in zip(keys, found, strict=True):
        if key not in MISSING:
            levels.setdefault(key, value.strip() if isinstance(value, str) else key)
    numbers = {key: number for number, key in enumerate(levels)}
    return np.array([numbers.get(key, -1) for key in keys], dtype=np.int64)[places], levels


def group_codes(values: Column) -> IntArray:
    """Groups numbered from 0 in the order of their labels, so that the order of rows is of no account."""
    places, found = distinct(values)
    if values.dtype.kind != "T":
        return places
    codes: IntArray = np.unique([text.strip().casefold() for text in found], return_inverse=True)[1][places]
    return codes


def crossed_codes(columns: Iterable[Column]) -> IntArray:
    """The same for the combinations of several columns' labels."""
    first, *rest = map(group_codes, columns)
    for codes in rest:
        first = distinct(first * (codes.max() + 1) + codes)[0]
    return first


def is_absent(values: Column) -> Any:
    if values.dtype.kind != "T":
        return np.isnan(values)
    places, found = distinct(values)
    return np.array([text.strip().lower() in MISSING for text in found], dtype=bool)[places]
