"""critvals analyze"""

from dataclasses import replace
from typing import Any

import click

from critvals.cli import band_options, options, trial_options
from critvals.cli.console import show_page
from critvals.cli.sections import Command, section
from critvals.learners.analysis import Analysis
from critvals.learners.catalogue import LEARNERS
from critvals.learners.learning import DEFAULT_LEARNERS, Learning
from critvals.learners.outputs import apply_to_file, write_scores
from critvals.questions.question import Question
from critvals.report.band_data import write_curve
from critvals.report.page import check_page_outputs
from critvals.table.lookup import table_path

COVARIATES = "(the covariates)"  # what --adjust stands for when it names nothing


def _listed(name: str, help: str) -> Any:
    return click.option(name, metavar="A,B,...", multiple=True, help=help)


def _question(given: dict[str, Any]) -> Question:
    listed = options.names(given["covariates"])
    excluded = options.names(given["exclude"])
    if listed and excluded:
        raise click.UsageError("give --covariates or --exclude, not both")
    for_covariates = COVARIATES in given["adjust"]
    for_columns = any(each != COVARIATES for each in given["adjust"])
    if [for_covariates, for_columns, given["no_adjust"]].count(True) > 1:
        raise click.UsageError("give one of --adjust, --adjust with columns, and --no-adjust")
    is_calibrated = given["strategy"] == "peel" if given["calibrate"] is None else given["calibrate"]
    specification = band_options.specification_of(given | {"calibrate": is_calibrated}, given["outcome"])
    if for_covariates or given["no_adjust"]:
        specification = replace(
            specification, design=replace(specification.design, adjust=not given["no_adjust"])
        )
    request = band_options.request_of(given, options.names(given["profile"]))
    learning = Learning(
        **{key: given[key] for key in ("strategy", "train_share", "seed")},
        at_least=request.at_least,
        min_share=request.min_share,
        covariates=listed or None,
        learners=options.names(given["learners"]) or None,
        categorical=options.names(given["categorical"]),
        progress=True,
    )
    return Question(specification, request, trial_options.read_options_of(given), learning, tuple(excluded))


@click.command("analyze", cls=Command)
@click.argument("file")
@section(
    "The plain case",
    trial_options.columns,
    _listed("--covariates", "Columns known before treatment [default: all others]."),
    click.option(
        "--strategy",
        type=click.Choice(list(DEFAULT_LEARNERS)),
        default="split",
        help="Fit on one part (split, the default), or reveal rows step by step, which finds more (peel).",
    ),
)
@section(
    "Learning",
    click.option(
        "--learner",
        "learners",
        metavar="NAME",
        multiple=True,
        help=f"{', '.join(LEARNERS)}. Repeat it to compare [default: lasso; sparse when peeling].",
    ),
    _listed("--exclude", "Columns to leave out, such as other outcomes."),
    _listed("--categorical", "Covariates whose numbers are codes of categories."),
    click.option(
        "--train-share", type=float, help="The share of each arm that a split fits on [default: 0.4]."
    ),
    options.seed,
)
@band_options.output
@section(
    "Output",
    _listed("--profile", "Describe the group by these covariates [default: the first 20]."),
    click.option("--scores-out", metavar="FILE", help="Write the scores of the band's rows as CSV."),
    click.option(
        "--apply",
        nargs=2,
        metavar="NEW OUT",
        help="Score the rows of file NEW, and write their selection to OUT.",
    ),
)
@trial_options.design(
    options.stacked(
        click.option(
            "--adjust",
            metavar="[A,B,...]",
            multiple=True,
            is_flag=False,
            flag_value=COVARIATES,
            help="Adjust for the covariates, or for these columns. Peeling does so unasked.",
        ),
        click.option("--no-adjust", is_flag=True, help="Peel without adjusting."),
    )
)
@trial_options.meanings
@band_options.selection
@band_options.narrower
@band_options.band
@trial_options.read_options
def command(file: str, scores_out: str | None, apply: tuple[str, str] | None, **given: Any) -> None:
    """Learn a score, and guarantee a group on rows that it never saw.

    Learners other than ridge and sparse need the extra: learners.

    \b
    Example:
      critvals analyze trial.csv --outcome re78 --treatment treat --covariates age,educ --strategy peel
    """
    trial_options.require(outcome=given["outcome"], treatment=given["treatment"])
    new_rows, applied = apply or (None, None)
    outputs = [given["out"], scores_out, applied]
    inputs = [file, new_rows, table_path(given["db"])]
    check_page_outputs(given["plot"], given["report"], outputs, inputs)
    question = _question(given)
    result, found, page, document = question.ask(file)
    assert isinstance(result, Analysis)
    about = {}
    if new_rows and applied:
        counts = apply_to_file(
            result, found, new_rows, applied, replace(question.read_options, sheet=None), given["id"]
        )
        page = counts.on(page)
        about = {"applied": counts}
    if scores_out:
        write_scores(result, scores_out)
    page.save(given["plot"], given["report"])
    if given["out"]:
        write_curve(result, given["out"])
    show_page(given["as_json"], page, lambda: document() | about)
