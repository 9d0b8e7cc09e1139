"""The one reader of trial files. The format is told from the content, never from the name."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from critvals.errors import InputError, check_choice
from critvals.files.documents import located
from critvals.files.layout import Loaded, Wanted
from critvals.files.limits import Limits
from critvals.files.output import PathLike
from critvals.files.source import first_bytes, opened
from critvals.files.text import read_text
from critvals.trial.columns import find_column
from critvals.trial.trial import Trial, make_trial

EXAMPLE = Path(__file__).parent.parent / "data" / "nsw.csv"
LABELS = {"-": "standard input", str(EXAMPLE): "the National Supported Work experiment"}
DEFAULT_LIMITS = Limits()
SIGNATURES = {
    "Excel": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1[\x00-\x1f]",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}",
    "SPSS": rb"\$FL[23]",
}


def _load(path: Path, wanted: Wanted) -> Loaded:
    start = first_bytes(path)
    kind = next((kind for kind, signature in SIGNATURES.items() if re.match(signature, start)), None)
    if wanted.sheet is not None and kind != "Excel":
        raise InputError("it is not an Excel workbook, so --sheet does not apply")
    if kind is None:
        return read_text(path, wanted)
    from critvals.files import parquet, statistical, workbook

    try:
        if kind in statistical.READERS:
            return statistical.read_statistical(path, wanted, kind)
        return (workbook.read_workbook if kind == "Excel" else parquet.read_parquet)(path, wanted)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has its own errors for a damaged file, and leaks others
        cause = (str(error) or type(error).__name__).splitlines()[0][:200]
        hint = "set --encoding, or save it again" if kind in statistical.READERS else "save it again"
        raise InputError(f"cannot read this {kind} file ({cause}); {hint}") from None


def read_trial(
    source: PathLike,
    treatment: str | None,
    numeric: Sequence[str],
    covariates: Sequence[str] | None = (),
    *,
    exclude: Sequence[str] = (),
    treated: object = None,
    control: object = None,
    drop_missing: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Trial:
    """Read some columns of a trial, to pass as `data=`. `source` is a path, or "-" for standard input.

    `numeric` columns (outcome, scores) must be complete numbers. `covariates` may hold categories and
    missing values; None asks for every other column but those in `exclude`.
    """
    numeric, listed = (
        [each] if isinstance(each, str) else list(each or ()) for each in (numeric, covariates)
    )
    names = (*([] if treatment is None else [treatment]), *numeric, *listed)
    if not names:
        raise InputError("name at least one column to read")
    if decimal is not None:
        check_choice("decimal mark", decimal, (".", ","))
    if not isinstance(source, str | os.PathLike) or "\0" in str(source):
        raise InputError(f'the source must be a path, or "-" for standard input, not {source!r:.60}')
    label = LABELS.get(str(source), str(source))
    with located(label):
        with opened(source, limits) as (path, digest):
            columns, origin = _load(
                path, Wanted(names, covariates is None, tuple(exclude), sheet, encoding, separator, limits)
            )
        return make_trial(
            columns,
            None if treatment is None else find_column(treatment, columns),
            [find_column(name, columns) for name in numeric],
            treated=treated,
            control=control,
            drop_missing=drop_missing,
            origin=replace(origin, source=label, sha256=digest, decimal=decimal),
        )


def read_example() -> Trial:
    """The National Supported Work experiment: outcome `re78`, treatment `treat`, and eight covariates."""
    return read_trial(EXAMPLE, "treat", ["re78", "educ"], None)
