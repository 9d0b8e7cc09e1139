"""From a file to a trial."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from critvals.cells.names import find_column
from critvals.errors import InputError
from critvals.files.documents import located
from critvals.files.formats import EXAMPLE, ReadOptions, read_columns
from critvals.files.layout import Loaded, Wanted
from critvals.files.limits import Limits
from critvals.files.output import PathLike
from critvals.trial.make import PLAIN_DESIGN, make_trial
from critvals.trial.role import COVARIATES, LABELS
from critvals.trial.roles import Coding, Columns, Design
from critvals.trial.sources import roles_of
from critvals.trial.trial import Trial

DEFAULT_LIMITS = Limits()


def read_roles(
    source: PathLike,
    columns: Columns,
    design: Design,
    coding: Coding,
    read_options: ReadOptions,
    others_but: Sequence[str] | None = None,
) -> Loaded:
    """The columns that have a role; with `others_but`, also every other column that is not listed in it."""
    roles = roles_of(columns, design, coding)
    names = sorted(roles.values(), key=lambda name: name != columns.treatment)
    labels = tuple(name for role, name in roles.items() if role.kind in LABELS)
    numbers = tuple(name for role, name in roles.items() if role.kind not in LABELS | COVARIATES)
    if not names:
        raise InputError("name at least one column to read")
    wanted = Wanted(
        tuple(names), others_but is not None, tuple(others_but or ()), labels=labels, numbers=numbers
    )
    return read_columns(source, wanted, read_options)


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
    success: object = None,
    where: Mapping[str, Any] | None = None,
    id: str | None = None,
    missing: object = None,
) -> Trial:
    """Read some columns of a trial, to pass as `data=`. `source` is a path, or "-" for standard input.

    `numeric` columns (the outcome first, then scores) must be complete. `covariates` may hold categories and
    missing values, so list strata and clusters there; None asks for every other column but those in
    `exclude`. Value labels travel with the trial, and `band` gives them their meaning.
    """
    numbers, listed = (
        [each] if isinstance(each, str) else list(each or ()) for each in (numeric, covariates)
    )
    columns = Columns(treatment=treatment, numbers=numbers, id=id, covariates={name: name for name in listed})
    coding = Coding(
        treated=treated,
        control=control,
        success=success,
        drop_missing=drop_missing,
        where=where,
        missing=missing,
    )
    read_options = ReadOptions(
        sheet=sheet, encoding=encoding, separator=separator, decimal=decimal, limits=limits
    )
    loaded = read_roles(
        source, columns, PLAIN_DESIGN, coding, read_options, exclude if covariates is None else None
    )
    taken = {find_column(name, loaded) for name in (treatment, id, *numbers) if name is not None}
    with located(loaded.origin.source):
        others = {name: name for name in loaded if name not in taken}
        trial = make_trial(loaded, replace(columns, covariates=others), coding=coding)
    is_text = trial.origin.row_word == "line"
    return replace(
        trial,
        columns={name: trial[name] for name in loaded},
        row_numbers=trial.source_rows() if is_text else trial.row_numbers,
    )


def read_example() -> Trial:
    """The National Supported Work experiment: outcome `re78`, treatment `treat`, and eight covariates."""
    return read_trial(EXAMPLE, "treat", ["re78", "educ"], None)
