"""critvals lookup"""

from dataclasses import replace
from typing import Any

import click

from critvals.boundaries import FAMILIES, Window, WindowValue, constants_of
from critvals.cli import options
from critvals.cli.console import show
from critvals.cli.sections import Command
from critvals.errors import InputError
from critvals.report.plain import to_plain
from critvals.table.lookup import ENGINES, critical_value, table_path


@click.command("lookup", cls=Command)
@click.argument("name", metavar="|".join(FAMILIES), type=click.Choice(list(FAMILIES)))
@options.alpha
@click.option("--p-l", type=float, help="For beta: least mean height over [P_L, 1] [default: 0].")
@click.option("--k", type=float, help="For gamma: the power of t [default: 0.25].")
@click.option("--low", type=float, help="For window: where it begins [default: 0.1].")
@click.option("--high", type=float, help="For window: where it ends [default: 1].")
@options.sides
@click.option("--compute", is_flag=True, help="Solve directly, also outside the table.")
@click.option(
    "--engine",
    type=click.Choice(ENGINES),
    default="solver",
    help="monte-carlo finds the value by simulation alone.",
)
@click.option("--paths", default=200_000, show_default=True, help="Paths for --engine monte-carlo.")
@options.seed
@options.jobs
@options.plot
@options.json_and_db
def command(name: str, alpha: float, sides: int, plot: str | None, as_json: bool, **settings: Any) -> None:
    """Give a critical value, with its source and error bound.

    \b
    Examples:
      critvals lookup beta --alpha 0.05
      critvals lookup window --alpha 0.05 --low 0.1 --high 1
      critvals lookup gamma --alpha 0.03 --k 0.45 --sides 2
    """
    family = FAMILIES[name]
    given = {
        key: value
        for key, value in options.take(settings, "p_l", "k", "low", "high").items()
        if value is not None
    }
    for key in given.keys() - ({"low", "high"} if family is WindowValue else {family.parameter_name}):
        raise InputError(f"--{key.replace('_', '-')} does not apply to {name}")
    ends = constants_of(Window(**given)) if family is WindowValue else {}
    parameter = ends["high"] / ends["low"] if ends else next(iter(given.values()), family.default_parameter)
    value: Any = critical_value(family, alpha, parameter, sides, **settings)
    value = replace(value, **ends)
    if plot:
        from critvals.report.boundary_plot import save_boundary

        save_boundary(value, sides, plot, [table_path(settings["db"])])
    asked = {
        "alpha": alpha,
        **(ends or ({family.parameter_name: parameter} if family.parameter_name else {})),
        "sides": sides,
    }
    constants = ", ".join(f"{key} = {constants_of(value)[key]:.8f}" for key in family.constant_names)
    text = (
        f"{constants} for {', '.join(f'{key} = {each:g}' for key, each in asked.items())}.\n"
        f"Source: {value.source}{f' (build {value.build_id})' if value.build_id else ''}. Before "
        "rounding, the "
        f"crossing probability is within {value.error_bound:.1e} of alpha, relative."
    )
    show(as_json, {"family": name, **asked, **to_plain(value)}, text)
