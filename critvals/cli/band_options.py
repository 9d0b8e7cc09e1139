"""Options that say which band to make and which group to pick, and the typed values that they stand for."""

from collections.abc import Sequence
from typing import Any

import click

from critvals.bands.findings import Request
from critvals.bands.settings import DEFAULT_BOUNDARY, Settings
from critvals.bands.specification import HOLDERS, Specification
from critvals.boundaries import CONSTANT_KEYS, BoundaryChoice, boundary_from
from critvals.cli import declared, options
from critvals.cli.declared import cuts_of as cuts_of
from critvals.cli.sections import section
from critvals.errors import InputError
from critvals.options.declaration import Section
from critvals.options.naming import flag_of
from critvals.questions.question import CostCurve
from critvals.trial.roles import Columns

narrower = section(
    Section.NARROWER,
    click.option(
        "--window", metavar="LOW:HIGH", help="Bound only the groups of these shares, such as 0.1:1."
    ),
    *declared.flags(Section.NARROWER, Settings),
    options.p_l,
    options.k,
)
selection = section(
    Section.GROUP,
    *declared.flags(Section.GROUP, Request, Settings),
    click.option(
        "--cost-curve", metavar="SHARE:COST,...", help="A unit's cost by the share treated, as 0:100,1:300."
    ),
)
band = section(Section.BAND, *declared.flags(Section.BAND, Settings, Columns))
output = section(
    "Output",
    options.plot,
    options.report,
    click.option("--out", metavar="FILE", help="Write the whole curve as CSV."),
    options.json_and_db,
)


def _cost_curve(text: str) -> CostCurve:
    try:
        points = [map(float, point.split(":")) for point in text.split(",")]
        shares, costs = zip(*points, strict=True)
    except ValueError:
        raise InputError(f"--cost-curve takes points such as 0:100,0.5:150,1:300, not {text!r}") from None
    return CostCurve(shares, costs)


def boundary_of(given: dict[str, Any]) -> BoundaryChoice | None:
    constants = {key: given.get(key) for key in CONSTANT_KEYS}
    window = given["window"]
    if window is None:
        return boundary_from(constants)
    clashing = [key for key, value in constants.items() if value is not None and key != "multiplier"]
    if clashing:
        raise InputError(f"--window and {flag_of(clashing[0])} each choose the boundary; give one of them")
    try:
        low, high = map(float, window.split(":"))
    except ValueError:
        raise InputError(f"--window takes two shares as LOW:HIGH, such as 0.1:1, not {window!r}") from None
    return boundary_from(constants | {"low": low, "high": high})


def request_of(given: dict[str, Any], covariates: Sequence[str]) -> Request:
    return Request(**declared.keywords(given, Request), covariates=tuple(covariates))


def specification_of(given: dict[str, Any], outcome: str, scores: Sequence[str] = ()) -> Specification:
    keywords = declared.keywords(given, *HOLDERS)
    keywords["boundary"] = boundary_of(given) or DEFAULT_BOUNDARY
    keywords["db"] = given["db"]
    keywords["ascending"] = given.get("ascending", False)
    if given["most_harmed"]:
        keywords["ascending"] = not keywords["ascending"]
        keywords.setdefault("side", "upper")
    if given["cost_curve"] is not None:
        if "cost" in keywords:
            raise InputError("give --cost or --cost-curve, not both")
        keywords["cost"] = _cost_curve(given["cost_curve"])
    return Specification.of(Columns(outcome, given["treatment"], list(scores)), keywords)
