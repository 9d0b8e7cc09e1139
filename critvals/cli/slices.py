"""critvals slices"""

from typing import Any

import click

from critvals.bands.findings import Request
from critvals.bands.settings import Settings
from critvals.bands.specification import HOLDERS, Specification
from critvals.cli import declared, options, trial_options
from critvals.cli.console import show_page
from critvals.cli.sections import Command, section
from critvals.options.declaration import Section
from critvals.questions.question import Question
from critvals.questions.slices_question import SlicesQuestion
from critvals.report.page import check_page_outputs
from critvals.slicing.build import FOR_BANDS_ALONE
from critvals.slicing.page import slices_page
from critvals.slicing.result import Slicing
from critvals.table.lookup import table_path
from critvals.trial.roles import Columns


@click.command("slices", cls=Command)
@click.argument("file")
@section(
    "The plain case",
    trial_options.columns,
    click.option("--score", metavar="COLUMN", help="Ranks the units."),
    trial_options.ascending,
    click.option(
        "--slices", default=Slicing().slices, show_default=True, help="How many slices, from 1 to 50."
    ),
)
@section("Which cut-off", *declared.flags(Section.GROUP, Slicing, Settings))
@section("Output", options.plot, options.report, options.json_and_db)
@trial_options.design()
@trial_options.meanings
@section(
    "Which bounds",
    click.option("--side", type=click.Choice(["both", "lower", "upper"]), default="both", show_default=True),
    *declared.flags(Section.BAND, Settings, Columns, without=["side", *FOR_BANDS_ALONE]),
)
@trial_options.read_options
def command(file: str, **given: Any) -> None:
    """Bound the effect in each slice, and in those left out.

    It says which cut-offs could be the best one. FILE may be - for standard input.

    \b
    Example:
      critvals slices trial.csv --outcome re78 --treatment treat --score age --slices 4
    """
    trial_options.require(outcome=given["outcome"], treatment=given["treatment"], score=given["score"])
    check_page_outputs(given["plot"], given["report"], inputs=[file, table_path(given["db"])])
    keywords = declared.keywords(given, *HOLDERS) | {"ascending": given["ascending"], "db": given["db"]}
    specification = Specification.of(
        Columns(given["outcome"], given["treatment"], [given["score"]]), keywords
    )
    question = SlicesQuestion(
        Question(specification, Request(), trial_options.read_options_of(given)),
        Slicing(given["slices"], **declared.keywords(given, Slicing)),
    )
    result = question.ask(file)
    page = slices_page(result)
    page.save(given["plot"], given["report"])
    show_page(given["as_json"], page, lambda: question.document(result))
