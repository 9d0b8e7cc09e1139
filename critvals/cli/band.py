"""critvals band"""

from dataclasses import replace
from typing import Any

import click

from critvals.bands.specification import HOLDERS, OPTIONS
from critvals.cli import band_options, declared, options, trial_options
from critvals.cli.console import show_page
from critvals.cli.sections import Command, section
from critvals.errors import InputError
from critvals.files.formats import EXAMPLE
from critvals.options.declaration import Section
from critvals.options.naming import option
from critvals.questions.question import Question
from critvals.report.band_data import write_curve
from critvals.report.page import check_page_outputs
from critvals.table.lookup import table_path

EXAMPLE_NOTES = [
    "Data: LaLonde (1986), as sampled by Dehejia and Wahba (1999). re78: 1978 earnings in dollars; "
    "educ: years of schooling.",
    "\nFor your own trial, put in its file and column names:",
    "  critvals band trial.csv --outcome re78 --treatment treat --score educ",
]


def _check_values(given: dict[str, Any]) -> None:
    if given["outcome"] or given["treatment"]:
        raise click.UsageError("--values stands in place of --outcome and --treatment")
    used = [
        option(name, False) if value is False else option(name)
        for name, value in declared.keywords(given, *HOLDERS).items()
        if OPTIONS[name].declaration.needs_arms and value != OPTIONS[name].default
    ]
    if given["cost_curve"]:
        used.append("--cost-curve")
    if used:
        raise InputError(f"options that need arms do not apply to --values: {', '.join(used)}")


@click.command("band", cls=Command)
@click.argument("file", required=False)
@section(
    "The plain case",
    trial_options.columns,
    click.option(
        "--score",
        "scores",
        metavar="COLUMN",
        multiple=True,
        help="Ranks the units. Repeat it to compare scores.",
    ),
    trial_options.ascending,
    click.option("--example", is_flag=True, help="Analyse the bundled National Supported Work experiment."),
)
@band_options.output
@trial_options.design()
@trial_options.meanings
@band_options.selection
@section(
    Section.GROUP,
    click.option(
        "--covariates", metavar="A,B,...", multiple=True, help="Describe the group by these columns."
    ),
)
@band_options.narrower
@band_options.band
@section(
    Section.BAND,
    click.option(
        "--values", metavar="COLUMN", help="Per-unit values to average, in place of outcome and treatment."
    ),
)
@trial_options.read_options
def command(
    file: str | None, example: bool, values: str | None, scores: tuple[str, ...], **given: Any
) -> None:
    """Find the group with the best guaranteed effect. FILE may be - for standard input.

    \b
    Examples:
      critvals band --example
      critvals band trial.csv --outcome re78 --treatment treat --score educ --at-least 100
    """
    if example and file:
        raise click.UsageError("give FILE or --example, not both")
    if values:
        _check_values(given)
    elif example:
        given |= {"outcome": given["outcome"] or "re78", "treatment": given["treatment"] or "treat"}
    if example and not scores:
        scores = ("educ",)
    trial_options.require(
        FILE=file or example,
        outcome=given["outcome"] or values,
        treatment=given["treatment"] or values,
        score=scores,
    )
    check_page_outputs(
        given["plot"], given["report"], [given["out"]], [file or EXAMPLE, table_path(given["db"])]
    )
    question = Question(
        band_options.specification_of(given, values or given["outcome"], scores),
        band_options.request_of(given, options.names(given["covariates"])),
        trial_options.read_options_of(given),
    )
    result, _, page, document = question.ask(file or EXAMPLE)
    page.save(given["plot"], given["report"])
    if given["out"]:
        write_curve(result, given["out"])
    if example:
        page = replace(page, notes=page.notes + EXAMPLE_NOTES)
    show_page(given["as_json"], page, document)
