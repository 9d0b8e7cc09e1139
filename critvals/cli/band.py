"""critvals band"""

from dataclasses import replace
from typing import Any

import click

from critvals.bands.build import mean_band
from critvals.bands.compare import Comparison, compare
from critvals.bands.findings import findings
from critvals.cli import options, trial_options
from critvals.cli.console import show_page
from critvals.errors import InputError
from critvals.report.band_data import findings_document, write_curve
from critvals.report.band_report import band_page
from critvals.report.page import check_page_outputs
from critvals.table.lookup import table_path
from critvals.trial.columns import find_column
from critvals.trial.reader import EXAMPLE, read_trial

EXAMPLE_NOTES = [
    "Data: LaLonde (1986), as sampled by Dehejia and Wahba (1999). re78: 1978 earnings in dollars; "
    "educ: years of schooling.",
    "\nFor your own trial, put in its file and column names:",
    "  critvals band trial.csv --outcome re78 --treatment treat --score educ",
]
NOT_FOR_VALUES = {"method": "difference", "center": True, "cost": None, "baseline": None}


def _mean_bands(values: str, scores: list[str], data: Any, alpha: float, **arguments: Any) -> Comparison:
    if any(arguments.pop(key) != default for key, default in NOT_FOR_VALUES.items()):
        raise InputError("--method, --no-center, --cost and --baseline do not apply to --values")
    return Comparison.of(
        alpha, scores, lambda score, level: mean_band(values, score, data, level, **arguments)
    )


@click.command("band")
@click.argument("file", required=False)
@click.option("--example", is_flag=True, help="Analyse the bundled National Supported Work experiment.")
@trial_options.columns
@click.option(
    "--score", "scores", metavar="COLUMN", multiple=True, help="Ranks the units. Repeat it to compare scores."
)
@trial_options.ascending
@click.option(
    "--values", metavar="COLUMN", help="Per-unit values to average, in place of outcome and treatment."
)
@click.option(
    "--covariates", metavar="A,B,...", multiple=True, help="Describe the chosen group by these columns."
)
@trial_options.band
@trial_options.reading
@options.json_and_db
def command(
    file: str | None,
    example: bool,
    outcome: str | None,
    treatment: str | None,
    scores: tuple[str, ...],
    values: str | None,
    covariates: tuple[str, ...],
    plot: str | None,
    report: str | None,
    out: str | None,
    as_json: bool,
    db: str | None,
    **settings: Any,
) -> None:
    """Find the group with the best guaranteed effect. FILE may be - for standard input.

    \b
    Examples:
      critvals band --example
      critvals band trial.csv --outcome re78 --treatment treat --score educ --at-least 100
    """
    if example and file:
        raise click.UsageError("give FILE or --example, not both")
    if values and (outcome or treatment):
        raise click.UsageError("--values stands in place of --outcome and --treatment")
    if example:
        outcome, treatment, scores = outcome or "re78", treatment or "treat", scores or ("educ",)
    trial_options.require(
        FILE=file or example, outcome=outcome or values, treatment=treatment or values, score=scores
    )
    check_page_outputs(plot, report, [out], [file or EXAMPLE, table_path(db)])
    arguments, request, more = trial_options.band_arguments(settings, settings.pop("ascending"))
    described, reader = options.names(covariates), trial_options.reader_arguments(settings)
    numeric = [values or outcome or "", *scores, *more]
    trial = read_trial(file or EXAMPLE, None if values else treatment, numeric, described, **reader)
    named = list(dict.fromkeys(find_column(score, trial) for score in scores))
    if values:
        result = _mean_bands(values, named, trial, db=db, **arguments)
    else:
        result = compare(outcome, treatment, named, trial, db=db, **arguments)
    found = findings(result, replace(request, covariates=tuple(described)), trial)
    page = band_page(found)
    page.save(plot, report)
    if out:
        write_curve(result, out)
    show_page(
        as_json, replace(page, notes=page.notes + EXAMPLE_NOTES * example), lambda: findings_document(found)
    )
