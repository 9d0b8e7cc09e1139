"""critvals analyze"""

from dataclasses import replace
from typing import Any

import click

from critvals.cli import options, trial_options
from critvals.cli.console import show_page
from critvals.learners.analysis import analyze
from critvals.learners.catalogue import LEARNERS
from critvals.learners.outputs import analysis_page, tree_rules, write_applied, write_scores
from critvals.report.band_data import findings_document, write_curve
from critvals.report.page import check_page_outputs
from critvals.table.lookup import table_path
from critvals.trial.columns import find_column
from critvals.trial.reader import read_trial

PROFILED = 20


@click.command("analyze")
@click.argument("file")
@trial_options.columns
@click.option(
    "--learner",
    "learners",
    metavar="NAME",
    multiple=True,
    default=["lasso"],
    help=f"{', '.join(LEARNERS)}. Repeat it to compare [default: lasso].",
)
@click.option(
    "--covariates",
    metavar="A,B,...",
    multiple=True,
    help="Columns known before treatment [default: all others].",
)
@click.option(
    "--exclude", metavar="A,B,...", multiple=True, help="Columns to leave out, such as other outcomes."
)
@click.option(
    "--categorical",
    metavar="A,B,...",
    multiple=True,
    help="Covariates whose numbers are codes of categories.",
)
@click.option(
    "--profile",
    metavar="A,B,...",
    multiple=True,
    help="Describe the group by these covariates [default: the first 20].",
)
@click.option("--train-share", default=0.4, show_default=True, help="The share of each arm to fit on.")
@options.seed
@click.option("--scores-out", metavar="FILE", help="Write the held-out rows' scores as CSV.")
@click.option(
    "--apply",
    nargs=2,
    metavar="NEW OUT",
    help="Score the rows of file NEW, and write their selection to OUT.",
)
@trial_options.band
@trial_options.reading
@options.json_and_db
def command(
    file: str,
    outcome: str,
    treatment: str,
    scores_out: str | None,
    apply: tuple[str, str] | None,
    plot: str | None,
    report: str | None,
    out: str | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Learn a score, and guarantee a group on held-out rows.

    It needs the extra: learners.

    \b
    Example:
      critvals analyze trial.csv --outcome re78 --treatment treat --covariates age,educ --learner causal-tree
    """
    trial_options.require(outcome=outcome, treatment=treatment)
    new_rows, applied = apply or (None, None)
    check_page_outputs(plot, report, [out, scores_out, applied], [file, new_rows, table_path(settings["db"])])
    arguments, request, more = trial_options.band_arguments(settings)
    reader = trial_options.reader_arguments(settings)
    learners, listed, categorical, described = (
        options.names(settings.pop(key)) for key in ("learners", "covariates", "categorical", "profile")
    )
    excluded = options.names(settings.pop("exclude"))
    if listed and excluded:
        raise click.UsageError("give --covariates or --exclude, not both")
    trial = read_trial(file, treatment, [outcome, *more], listed or None, exclude=excluded, **reader)
    result = analyze(
        outcome, treatment, listed or None, trial, learners, categorical=categorical, **arguments, **settings
    )
    described = [find_column(name, result.covariates) for name in described] or result.covariates[:PROFILED]
    found = result.findings(replace(request, covariates=tuple(described)))
    if new_rows and applied:
        used = list(dict.fromkeys(name for scorer in result.scorers.values() for name in scorer.covariates))
        saving = options.take(reader, "encoding", "separator", "decimal", "limits")
        write_applied(result, found, read_trial(new_rows, None, [], used, **saving), applied)
    page = analysis_page(result, found)
    page.save(plot, report)
    if out:
        write_curve(result, out)
    if scores_out:
        write_scores(result, scores_out)
    rules = {
        name: [{"rule": rule, "score": score} for rule, score in each]
        for name, each in tree_rules(result, found).items()
    }
    about = {
        "covariates": result.covariates,
        "seed": result.seed,
        "training_rows": result.training.sum(),
        "rules": rules,
    }
    show_page(as_json, page, lambda: findings_document(found) | about)
