"""critvals areas"""

from typing import Any

import click

from critvals.bands.specification import HOLDERS
from critvals.cli import declared, options, trial_options
from critvals.cli.console import show_page
from critvals.cli.sections import Command, section
from critvals.files.documents import located
from critvals.files.formats import EXAMPLE
from critvals.options.declaration import Section
from critvals.options.naming import flag_of
from critvals.report.page import check_page_outputs
from critvals.targeting.assemble import areas_of
from critvals.targeting.build import named_scores
from critvals.targeting.keywords import REFUSED, specification
from critvals.targeting.page import areas_document, areas_page
from critvals.targeting.sums import KERNELS, AreaKind
from critvals.trial.make import make_trial
from critvals.trial.reader import read_roles
from critvals.trial.roles import Columns

# A band's flags are known but hidden, so that each is refused with its reason.
refused = options.stacked(
    *(click.option(flag_of(name), hidden=True, is_flag=False, flag_value="given") for name in REFUSED)
)


@click.command("areas", cls=Command)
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
@section(
    "Which area (choose before looking at outcomes)",
    click.option(
        "--kind",
        type=click.Choice(list(KERNELS)),
        default="autoc",
        show_default=True,
        help="AUTOC stresses the top ranks, and the Qini coefficient all alike.",
    ),
    click.option("--alpha", default=0.05, show_default=True, help="The chance that any interval is wrong."),
    *declared.flags(Section.BAND, Columns),
    click.option("--cost", metavar="COLUMN", help="The cost of treating each unit, in the outcome's units."),
    click.option("--values", metavar="COLUMN", help="Per-unit values, in place of outcome and treatment."),
)
@section(
    "Output",
    options.plot,
    options.report,
    click.option("--json", "as_json", is_flag=True, help="Print the result as JSON."),
)
@trial_options.design()
@trial_options.meanings
@trial_options.read_options
@refused
def command(
    file: str | None,
    example: bool,
    values: str | None,
    scores: tuple[str, ...],
    kind: AreaKind,
    alpha: float,
    **given: Any,
) -> None:
    """Say how well scores target: AUTOC or the Qini coefficient. FILE may be - for standard input.

    \b
    Examples:
      critvals areas --example
      critvals areas trial.csv --outcome re78 --treatment treat --score educ --score age --kind qini
    """
    if example and file:
        raise click.UsageError("give FILE or --example, not both")
    if values and (given["outcome"] or given["treatment"]):
        raise click.UsageError("--values stands in place of --outcome and --treatment")
    if example and not values:
        given |= {"outcome": given["outcome"] or "re78", "treatment": given["treatment"] or "treat"}
    if example and not scores:
        scores = ("educ", "age")
    trial_options.require(
        FILE=file or example,
        outcome=given["outcome"] or values,
        treatment=given["treatment"] or values,
        score=scores,
    )
    keywords = options.take(given, *REFUSED)
    keywords = {name: value for name, value in keywords.items() if value is not None}
    keywords |= declared.keywords(given, *HOLDERS)
    keywords["ascending"] = given["ascending"]
    columns = Columns(values or given["outcome"], given["treatment"], list(named_scores(scores)))
    asked = specification(columns, alpha, keywords)
    source = file or EXAMPLE
    check_page_outputs(given["plot"], given["report"], inputs=[source])
    loaded = read_roles(
        source, asked.columns, asked.design, asked.coding, trial_options.read_options_of(given)
    )
    with located(loaded.origin.source):
        trial = make_trial(loaded, asked.columns, asked.design, asked.coding)
    result = areas_of(trial, {name: name for name in trial.scores}, kind, asked.settings)
    page = areas_page(result)
    page.save(given["plot"], given["report"])
    show_page(given["as_json"], page, lambda: areas_document(result))
