"""Options that say which band to make and which group to pick, and the typed values that they stand for."""

from collections.abc import Sequence
from typing import Any

import click

from critvals.bands.findings import Request
from critvals.bands.settings import CURVES, DEFAULT_BOUNDARY, SIDES, Cuts, Settings, Specification
from critvals.boundaries import CONSTANT_KEYS, BoundaryChoice, boundary_from
from critvals.cli import options, trial_options
from critvals.cli.sections import section
from critvals.errors import InputError
from critvals.estimators.catalogue import METHODS
from critvals.questions.question import CostCurve
from critvals.trial.roles import Columns

narrower = section(
    "A narrower band (choose before looking at outcomes)",
    click.option(
        "--window", metavar="LOW:HIGH", help="Bound only the groups of these shares, such as 0.1:1."
    ),
    click.option(
        "--cuts",
        metavar="N|A,B,...",
        help="Bound only N equal steps, or these shares. Use it with --calibrate.",
    ),
    click.option(
        "--calibrate/--no-calibrate",
        default=None,
        help="Scale the boundary to the cut-offs that the band has.",
    ),
    options.p_l,
    options.k,
)
selection = section(
    "Which group",
    click.option(
        "--at-least", type=float, metavar="C", help="Select the largest group guaranteed at least C."
    ),
    click.option("--min-share", default=0.0, help="Select among groups of at least this share."),
    click.option("--max-share", default=1.0, help="Select among groups of at most this share."),
    click.option(
        "--most-harmed", is_flag=True, help="Start from the other end, and select the lowest upper bound."
    ),
    click.option(
        "--cost", metavar="NUMBER|COLUMN", help="The cost of treating a unit, in the outcome's units."
    ),
    click.option(
        "--cost-curve", metavar="SHARE:COST,...", help="A unit's cost by the share treated, as 0:100,1:300."
    ),
)
band = section(
    "Which band",
    options.alpha,
    click.option("--side", type=click.Choice(list(SIDES)), help="Which bounds [default: lower]."),
    click.option(
        "--curve",
        type=click.Choice(CURVES),
        default="gates",
        help="The group's effect (gates, the default), or its gain over random targeting.",
    ),
    click.option(
        "--method",
        type=click.Choice(list(METHODS)),
        default="difference",
        show_default=True,
        help="The estimator.",
    ),
    click.option(
        "--center/--no-center", default=True, help="--no-center is li-imai as printed in the paper."
    ),
    click.option("--baseline", metavar="COLUMN", help="A prediction of the outcome made without these rows."),
    click.option("--compute", is_flag=True, help="Solve for the critical values, and do not look them up."),
)
output = section(
    "Output",
    options.plot,
    options.report,
    click.option("--out", metavar="FILE", help="Write the whole curve as CSV."),
    options.json_and_db,
)


def _cost(cost: str | None, curve: str | None) -> float | str | CostCurve | None:
    if curve is None:
        return trial_options.number_or_column(cost)
    if cost is not None:
        raise InputError("give --cost or --cost-curve, not both")
    try:
        shares, costs = zip(*(map(float, point.split(":")) for point in curve.split(",")), strict=True)
    except ValueError:
        raise InputError(f"--cost-curve takes points such as 0:100,0.5:150,1:300, not {curve!r}") from None
    return CostCurve(shares, costs)


def cuts_of(text: str | None) -> Cuts:
    try:
        return (
            None
            if text is None
            else int(text)
            if text.strip().isdigit()
            else list(map(float, text.split(",")))
        )
    except ValueError:
        raise InputError(
            f"--cuts takes a number of steps, such as 10, or shares, such as 0.25,0.5,1; not {text!r}"
        ) from None


def boundary_of(given: dict[str, Any]) -> BoundaryChoice | None:
    constants = {key: given.get(key) for key in CONSTANT_KEYS}
    if given["window"] is not None:
        if clash := [key for key, value in constants.items() if value is not None and key != "multiplier"]:
            raise InputError(
                f"--window and --{clash[0].replace('_', '-')} each choose the boundary; give one of them"
            )
        try:
            constants["low"], constants["high"] = map(float, given["window"].split(":"))
        except ValueError:
            raise InputError(
                f"--window takes two shares as LOW:HIGH, such as 0.1:1, not {given['window']!r}"
            ) from None
    return boundary_from(constants)


def request_of(given: dict[str, Any], covariates: Sequence[str]) -> Request:
    return Request(
        given["at_least"], given["min_share"], given["max_share"], given["most_harmed"], tuple(covariates)
    )


def specification_of(given: dict[str, Any], outcome: str, scores: Sequence[str] = ()) -> Specification:
    cost = _cost(given["cost"], given["cost_curve"])
    settings = Settings(
        **{key: given[key] for key in ("alpha", "curve", "method", "center", "compute", "db")},
        calibrate=bool(given["calibrate"]),
        side=given["side"] or ("upper" if given["most_harmed"] else "lower"),
        ascending=given.get("ascending", False) != given["most_harmed"],
        boundary=boundary_of(given) or DEFAULT_BOUNDARY,
        cuts=cuts_of(given["cuts"]),
        cost=None if isinstance(cost, str) else cost,
    )
    columns = Columns(
        outcome,
        given["treatment"],
        list(scores),
        baseline=given["baseline"],
        cost=cost if isinstance(cost, str) else None,
        id=given["id"],
    )
    return Specification(columns, trial_options.design_of(given), trial_options.coding_of(given), settings)
