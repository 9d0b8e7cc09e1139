"""critvals coverage"""

import os
import pkgutil
import sys
from typing import Any

import click

from critvals.bands.build import DEFAULT_BOUNDARY
from critvals.boundaries import CONSTANT_KEYS, boundary_from
from critvals.cli import options, trial_options
from critvals.cli.console import show, show_page
from critvals.errors import InputError
from critvals.report.page import Table, check_page_outputs
from critvals.report.plain import to_plain
from critvals.table.lookup import table_path
from critvals.trial.reader import read_trial
from critvals_harness import Resampled, coverage, coverage_page
from critvals_harness.scenarios.catalogue import descriptions, is_file
from critvals_harness.simulation.guarantees import GUARANTEES
from critvals_harness.simulation.methods import METHODS


def _resolved(name: str) -> Any:
    """`module:object` names the user's own Python, in the working folder or installed."""
    if ":" not in name or is_file(name):
        return name
    sys.path.append(os.getcwd())
    try:
        return pkgutil.resolve_name(name)
    except Exception as error:  # importing runs the user's code
        raise InputError(f"cannot load {name}: {type(error).__name__}: {error}") from None


def _numbers(option: str, values: tuple[str, ...], kind: type) -> list[Any]:
    try:
        return [kind(value) for value in options.names(values)]
    except ValueError:
        raise InputError(
            f"{option} takes {'whole ' * (kind is int)}numbers, not {','.join(values)!r}"
        ) from None


@click.command("coverage")
@click.argument("scenarios", metavar="[SCENARIO]...", nargs=-1)
@click.option("--list", "listing", is_flag=True, help="List the built-in scenarios.")
@click.option(
    "--n", "sizes", metavar="N,...", multiple=True, help="Trial sizes [default: 500, or that of --data]."
)
@click.option(
    "--treated-share", metavar="P,...", multiple=True, help="Allocations [default: 0.5, or that of --data]."
)
@click.option("--reps", "replicates", default=2000, show_default=True, help="Replicates of each cell.")
@click.option(
    "--method",
    metavar="M,...",
    multiple=True,
    default=["difference"],
    help=f"{', '.join(METHODS)}, or module:function [default: difference].",
)
@click.option(
    "--side", metavar="S,...", multiple=True, default=["lower"], help="lower, upper, both [default: lower]."
)
@click.option(
    "--guarantee",
    "--curve",
    metavar="NAME",
    default="gates",
    help=f"{', '.join(GUARANTEES)} [default: gates].",
)
@options.alpha
@options.p_l
@options.k
@options.constants(float)
@options.seed
@options.jobs
@options.scheduler
@options.plot
@options.report
@click.option("--data", metavar="FILE", help="Simulate trials like this one.")
@trial_options.columns
@click.option("--score", metavar="COLUMN", help="The score in --data.")
@trial_options.ascending
@trial_options.reading
@options.json_and_db
def command(
    scenarios: tuple[str, ...],
    listing: bool,
    data: str | None,
    plot: str | None,
    report: str | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Measure how often a band holds. A SCENARIO is a name, all, a TOML file, or module:object.

    \b
    Examples:
      critvals coverage no-effect risk-score --n 100,500 --method difference,pointwise --reps 500
      critvals coverage --data trial.csv --outcome re78 --treatment treat --score educ
    """
    if listing:
        known = descriptions()
        show(
            as_json,
            known,
            Table("Scenarios", ["name", "description"], [[*each] for each in known.items()], 2).text(),
        )
        return
    if not scenarios and not data:
        raise click.UsageError("name a SCENARIO (see --list), or give --data FILE")
    check_page_outputs(plot, report, inputs=[data, table_path(settings["db"]), *filter(is_file, scenarios)])
    sources, reader = list(map(_resolved, scenarios)), trial_options.reader_arguments(settings)
    roles, ascending = options.take(settings, "outcome", "treatment", "score"), settings.pop("ascending")
    if data:
        trial_options.require(**roles)
        trial = read_trial(data, roles["treatment"], [roles["outcome"], roles["score"]], **reader)
        sources.append(Resampled(**roles, data=trial, ascending=ascending))
    elif ascending or any(roles.values()):
        raise click.UsageError("--outcome, --treatment, --score and --ascending go with --data")
    result = coverage(
        sources,
        _numbers("--n", settings.pop("sizes"), int),
        list(map(_resolved, options.names(settings.pop("method")))),
        treated_shares=_numbers("--treated-share", settings.pop("treated_share"), float),
        sides=options.names(settings.pop("side")),
        boundary=boundary_from(options.take(settings, *CONSTANT_KEYS)) or DEFAULT_BOUNDARY,
        progress=True,
        **settings,
    )
    page = coverage_page(result)
    page.save(plot, report)
    show_page(as_json, page, lambda: to_plain(result))
