"""Options of the commands that read a trial and make a band, and the library arguments they stand for."""

from collections.abc import Callable
from dataclasses import asdict
from itertools import pairwise
from typing import Any

import click
import numpy as np

from critvals.arrays import FloatArray
from critvals.bands.build import DEFAULT_BOUNDARY
from critvals.bands.curve import CURVES
from critvals.bands.estimators import METHODS
from critvals.bands.findings import Request
from critvals.bands.result import SIDES
from critvals.boundaries import boundary_from
from critvals.cli import options
from critvals.errors import InputError
from critvals.files.limits import Limits

LIMITS = asdict(Limits())
SAVING = ("sheet", "encoding", "separator", "decimal")

columns = options.stacked(
    click.option("--outcome", metavar="COLUMN", help="The outcome; higher is better."),
    click.option("--treatment", metavar="COLUMN", help="The arm of each unit."),
)
reading = options.stacked(
    click.option("--treated", metavar="VALUE", help="The treated arm's value or value label."),
    click.option("--control", metavar="VALUE", help="The control arm's value or value label."),
    click.option("--drop-missing", is_flag=True, help="Drop rows that lack an outcome, treatment or score."),
    click.option("--sheet", help="The workbook's sheet, by name or by number from 1."),
    click.option("--encoding", help="The text's encoding, such as cp1251 [default: detected]."),
    click.option("--separator", help="One character, or the word tab [default: detected]."),
    click.option("--decimal", metavar=".|,", help="The decimal mark [default: detected]."),
    *(
        click.option(
            f"--max-{name.replace('_', '-')}", default=limit, show_default=True, help="A limit on the input."
        )
        for name, limit in LIMITS.items()
    ),
)
ascending = click.option("--ascending", is_flag=True, help="Low scores have priority.")
band = options.stacked(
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
    options.p_l,
    options.k,
    click.option("--compute", is_flag=True, help="Solve for the critical values, and do not look them up."),
    click.option(
        "--cost", metavar="NUMBER|COLUMN", help="The cost of treating a unit, in the outcome's units."
    ),
    click.option(
        "--cost-curve", metavar="SHARE:COST,...", help="A unit's cost by the share treated, as 0:100,1:300."
    ),
    click.option("--baseline", metavar="COLUMN", help="A prediction of the outcome made without these rows."),
    click.option(
        "--at-least", type=float, metavar="C", help="Select the largest group guaranteed at least C."
    ),
    click.option("--min-share", default=0.0, help="Select among groups of at least this share."),
    click.option("--max-share", default=1.0, help="Select among groups of at most this share."),
    click.option(
        "--most-harmed", is_flag=True, help="Start from the other end, and select the lowest upper bound."
    ),
    options.plot,
    options.report,
    click.option("--out", metavar="FILE", help="Write the whole curve as CSV."),
)


def require(**values: Any) -> None:
    if absent := [name if name == "FILE" else f"--{name}" for name, value in values.items() if not value]:
        raise click.UsageError(f"missing {', '.join(absent)}")


def reader_arguments(settings: dict[str, Any]) -> dict[str, Any]:
    limits = Limits(**{name: settings.pop(f"max_{name}") for name in LIMITS})
    return {**options.take(settings, "treated", "control", "drop_missing", *SAVING), "limits": limits}


def _cost_curve(text: str) -> Callable[[FloatArray], Any]:
    try:
        shares, costs = zip(*(map(float, point.split(":")) for point in text.split(",")), strict=True)
    except ValueError:
        raise InputError(f"--cost-curve takes points such as 0:100,0.5:150,1:300, not {text!r}") from None
    if (shares[0], shares[-1]) != (0, 1) or not all(a < b for a, b in pairwise(shares)):
        raise InputError("the shares of --cost-curve must rise from 0 to 1")
    return lambda share: np.interp(share, shares, costs)


def _cost(cost: str | None, curve: str | None) -> Any:
    if cost is None:
        return None if curve is None else _cost_curve(curve)
    if curve is not None:
        raise InputError("give --cost or --cost-curve, not both")
    try:
        return float(cost)
    except ValueError:
        return cost


def band_arguments(
    settings: dict[str, Any], ascending: bool = False
) -> tuple[dict[str, Any], Request, list[str]]:
    """The options for `band`, the selection, and the further numeric columns that they need."""
    request = Request(**options.take(settings, "at_least", "min_share", "max_share", "most_harmed"))
    arguments = {
        **options.take(settings, "alpha", "curve", "method", "center", "compute", "baseline"),
        "side": settings.pop("side") or ("upper" if request.most_harmed else "lower"),
        "ascending": ascending != request.most_harmed,
        "boundary": boundary_from(options.take(settings, "p_l", "k")) or DEFAULT_BOUNDARY,
        "cost": _cost(settings.pop("cost"), settings.pop("cost_curve")),
    }
    return (
        arguments,
        request,
        [arguments[key] for key in ("cost", "baseline") if isinstance(arguments[key], str)],
    )
