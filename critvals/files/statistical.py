"""Read the wanted columns of a Stata, SAS or SPSS file, with their value labels, through pyreadstat."""

from pathlib import Path

from critvals.errors import InputError, missing_extra
from critvals.files.layout import Loaded, Wanted
from critvals.files.limits import MB
from critvals.trial.arms import canonical
from critvals.trial.columns import as_columns
from critvals.trial.trial import Origin

READERS = {"Stata": "read_dta", "SAS": "read_sas7bdat", "SAS transport": "read_xport", "SPSS": "read_sav"}


def read_statistical(path: Path, wanted: Wanted, kind: str) -> Loaded:
    try:
        import pyreadstat
    except ImportError:
        raise missing_extra(f"reading a {kind} file", "files") from None
    read, limits = getattr(pyreadstat, READERS[kind]), wanted.limits
    options: dict[str, object] = {
        "output_format": "dict",
        "encoding": wanted.encoding,
        "disable_datetime_conversion": True,
    }
    _, about = read(str(path), metadataonly=True, **options)
    stored = {name: about.column_names[at] for name, at in wanted.positions(about.column_names).items()}
    rows = about.number_rows or 0  # not every format records it
    limits.check("rows", rows, "the number of rows")
    row_bytes = sum(about.variable_storage_width.get(name) or 8 for name in stored.values())
    limits.check("decompressed_mb", rows * row_bytes / MB, "the decompressed size")
    if kind == "SPSS" and rows <= 0:  # compressed, and of unknown length
        options["row_limit"] = min(limits.rows, limits.decompressed_mb * MB // row_bytes) + 1
    data, about = read(str(path), usecols=list(stored.values()), **options)
    columns = as_columns({name: data[original] for name, original in stored.items()})
    found = next(iter(columns.values())).size
    limits.check("rows", found, "the number of rows")
    limits.check("decompressed_mb", found * row_bytes / MB, "the decompressed size")
    if found < rows or (kind == "SAS transport" and path.stat().st_size % 80):  # it has 80-byte records
        raise InputError(f"it is cut short after {found:,} rows; copy or save it again")
    labels = {
        name: {canonical(code): str(label) for code, label in about.variable_value_labels[original].items()}
        for name, original in stored.items()
        if original in about.variable_value_labels
    }
    return columns, Origin(format=kind, value_labels=labels)
