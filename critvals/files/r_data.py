"""Read the wanted columns of a data frame saved by R, as .rds or .rda, through rdata. No R code is run."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from critvals.errors import InputError, missing_extra
from critvals.files.frames import read_column
from critvals.files.layout import Loaded, Origin, Wanted, sample_size
from critvals.files.scale import DATES, UNIX, Scale
from critvals.files.source import first_bytes
from critvals.names import canonical


class _Frame(dict[str, Any]):
    """A data frame's columns."""


class _Annotated:
    """A vector of a class that changes its meaning."""

    def __init__(self, values: Any, scale: Scale | None, labels: Mapping[str, str]) -> None:
        self.values, self.scale, self.labels = values, scale, labels


def _labelled(values: Any, attributes: Mapping[str, Any]) -> _Annotated:
    """As the package haven keeps the value labels and missing codes of Stata and SPSS."""
    codes: Any = attributes.get("labels")
    names = codes.coords[codes.dims[0]].values if hasattr(codes, "coords") else []
    labels = {canonical(code): str(name) for code, name in zip(np.ravel(codes), names, strict=False)}
    column = read_column("labelled", values)[0]
    if column.dtype.kind == "f":
        low, high = attributes.get("na_range", (np.inf, np.inf))
        absent = np.isin(column, attributes.get("na_values", [])) | ((low <= column) & (column <= high))
        column = np.where(absent, np.nan, column)
    return _Annotated(column, None, labels)


def read(path: Path, wanted: Wanted, kind: str) -> Loaded:
    try:
        import rdata
    except ImportError:
        raise missing_extra("reading an R file", "files") from None
    constructors = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "data.frame": lambda columns, _: _Frame({str(name): each for name, each in columns.items()}),
        "Date": lambda values, _: _Annotated(values, DATES, {}),
        "POSIXct": lambda values, _: _Annotated(values, Scale(epoch=UNIX, seconds=1), {}),
        "haven_labelled": _labelled,
    }
    is_workspace = first_bytes(path, 2) == b"RD"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes that add nothing to their values
        parsed = rdata.parser.parse_data(path.read_bytes(), extension=".rda" if is_workspace else ".rds")
        content = rdata.conversion.convert(parsed, constructors, default_encoding=wanted.encoding or "utf-8")
    objects = (
        content if isinstance(content, Mapping) and not isinstance(content, _Frame) else {"data": content}
    )
    frames = {str(name): each for name, each in objects.items() if isinstance(each, _Frame)}
    if not frames:
        raise InputError("it holds no data frame")
    chosen = wanted.choose("data frame", {name: [list(frame)] for name, frame in frames.items()})
    frame, header = frames[chosen], list(frames[chosen])
    positions, columns, scales, labels, sample = wanted.positions(header), {}, {}, {}, {}
    for at, (name, source) in enumerate(frame.items()):
        name, source = (
            name.strip(),
            source if isinstance(source, _Annotated) else _Annotated(source, None, {}),
        )
        try:
            values, scale = read_column(name, source.values)
        except InputError:
            if at in positions.values():
                raise
            continue
        wanted.limits.check("rows", values.size, "the number of rows")
        sample[name] = values[: sample_size(len(header))]
        if at in positions.values():
            columns[name], labels[name] = values, source.labels
            if scale := scale or source.scale:
                scales[name] = scale
    origin = Origin(format=f"R data frame {chosen!r}", value_labels=labels, scales=scales, sample=sample)
    return Loaded({name: columns[name] for name in positions}, origin)
