"""Options of the commands that read a trial, and the typed values that they stand for."""

from dataclasses import asdict
from typing import Any

import click
from click.core import ParameterSource

from critvals.cli import options
from critvals.cli.sections import Decorator, section
from critvals.errors import InputError
from critvals.files.documents import located
from critvals.files.formats import ReadOptions
from critvals.files.limits import Limits
from critvals.trial.make import make_trial
from critvals.trial.reader import read_roles
from critvals.trial.roles import MEASURES, Coding, Columns, Design
from critvals.trial.trial import Trial

LIMITS = asdict(Limits())
FROM_A_FILE = "From a real trial"
RUN = "How the trial was run"
MEANINGS = "What the values mean"

columns = options.stacked(
    click.option("--outcome", metavar="COLUMN", help="The outcome; higher is better."),
    click.option("--treatment", metavar="COLUMN", help="The arm of each unit."),
)
ascending = click.option("--ascending", is_flag=True, help="Low scores have priority.")
adjust = click.option(
    "--adjust", metavar="A,B,...", multiple=True, help="Baseline covariates, for a narrower band."
)
meanings = section(
    MEANINGS,
    click.option(
        "--treated",
        metavar="VALUE",
        multiple=True,
        help="The treated arm's value or label. Repeat it to pool arms.",
    ),
    click.option(
        "--control", metavar="VALUE", multiple=True, help="The same for the control arm; '' names a blank."
    ),
    click.option(
        "--success", metavar="VALUE", multiple=True, help="The outcome's value or label that counts as 1."
    ),
    click.option(
        "--event-value",
        metavar="VALUE",
        multiple=True,
        help="The value or label of --event that is an event.",
    ),
    click.option("--cap", type=float, metavar="C", help="Set outcomes above C to C, against a heavy tail."),
    click.option("--lower-is-better", is_flag=True, help="Guarantee a reduction in the outcome."),
    click.option("--id", metavar="COLUMN", help="Names the subjects, who must not repeat."),
    click.option("--where", metavar="COLUMN=VALUE", multiple=True, help="Keep these rows alone."),
    click.option("--drop-missing", is_flag=True, help="Drop rows that lack an outcome, treatment or score."),
    click.option(
        "--missing",
        metavar="CODE",
        multiple=True,
        help="A code that stands for a missing value, such as -99.",
    ),
    click.option(
        "--not-missing", metavar="CODE", multiple=True, help="A code that looks so, but is a real value."
    ),
    click.option(
        "--order", metavar="A,B,...", multiple=True, help="The levels of a score in words, lowest first."
    ),
    click.option(
        "--date-format", metavar="FORMAT", help="How a score's dates are written, such as %d/%m/%Y."
    ),
)
read_options = section(
    "How the file was saved",
    click.option("--sheet", help="The sheet or data set, by name or by number from 1."),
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


def design(adjusting: Decorator = adjust) -> Decorator:
    return section(
        RUN,
        click.option(
            "--strata", metavar="A,B,...", multiple=True, help="Treatment was randomized within these."
        ),
        click.option("--propensity", metavar="NUMBER|COLUMN", help="The known chance of treatment."),
        click.option("--weight", metavar="COLUMN", help="Sampling weights."),
        click.option(
            "--cluster",
            metavar="A,B,...",
            multiple=True,
            help="Units that were randomized or sampled together.",
        ),
        adjusting,
        click.option(
            "--event", metavar="COLUMN", help="1 where the outcome is an observed time, 0 where censored."
        ),
        click.option("--censored", metavar="COLUMN", help="The opposite: 1 where the time is censored."),
        click.option("--horizon", type=float, metavar="TIME", help="Compare censored times up to here."),
        click.option(
            "--measure",
            type=click.Choice(MEASURES),
            default="rmst",
            help="Event-free time within the horizon (rmst, the default), or the chance to reach it.",
        ),
    )


def like_this_trial(about: str) -> Decorator:
    return section(
        FROM_A_FILE,
        click.option("--data", metavar="FILE", help=about),
        columns,
        click.option("--score", metavar="COLUMN", help="Ranks the units."),
        ascending,
    )


def read_like(source: str, given: dict[str, Any], design: Design) -> Trial:
    require(**{key: given[key] for key in ("outcome", "treatment", "score")})
    named = Columns(given["outcome"], given["treatment"], [given["score"]], id=given["id"])
    coding = coding_of(given)
    loaded = read_roles(source, named, design, coding, read_options_of(given))
    with located(loaded.origin.source):
        return make_trial(loaded, named, design, coding)


def refuse_without_data() -> None:
    """The options that describe a file would otherwise be ignored."""
    context = click.get_current_context()
    for option in context.command.params:
        is_given = context.get_parameter_source(option.name or "") is ParameterSource.COMMANDLINE
        if is_given and getattr(option, "section", "") in (FROM_A_FILE, RUN, MEANINGS):
            raise click.UsageError(
                f"{option.opts[0]} goes with --data; a scenario's own file describes its design"
            )


def require(**values: Any) -> None:
    if absent := [name if name == "FILE" else f"--{name}" for name, value in values.items() if not value]:
        raise click.UsageError(f"missing {', '.join(absent)}")


def number_or_column(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def _where(conditions: tuple[str, ...]) -> dict[str, list[str]] | None:
    wanted: dict[str, list[str]] = {}
    for condition in conditions:
        column, equals, value = condition.partition("=")
        if not (equals and column.strip()) or column.endswith(("<", ">", "!")) or value.startswith("="):
            raise InputError(f"--where takes COLUMN=VALUE, such as visit=3, not {condition!r}")
        wanted.setdefault(column.strip(), []).append(value)
    return wanted or None


def coding_of(given: dict[str, Any]) -> Coding:
    def listed(key: str) -> Any:
        return given[key][0] if len(given[key]) == 1 else list(given[key]) or None

    return Coding(
        **{
            key: listed(key)
            for key in ("treated", "control", "success", "missing", "not_missing", "event_value")
        },
        **{key: given[key] for key in ("lower_is_better", "drop_missing", "date_format", "cap")},
        where=_where(given["where"]),
        order=options.names(given["order"]) or None,
    )


def design_of(given: dict[str, Any]) -> Design:
    return Design(
        **{key: given[key] for key in ("weight", "event", "censored", "horizon", "measure")},
        cluster=",".join(dict.fromkeys(given["cluster"])) or None,  # split later: a name may hold a comma
        strata=options.names(given["strata"]) or None,
        adjust=options.names(given["adjust"]) or None,
        propensity=number_or_column(given["propensity"]),
    )


def read_options_of(given: dict[str, Any]) -> ReadOptions:
    limits = Limits(**{name: given[f"max_{name}"] for name in LIMITS})
    return ReadOptions(
        **{key: given[key] for key in ("sheet", "encoding", "separator", "decimal")}, limits=limits
    )
