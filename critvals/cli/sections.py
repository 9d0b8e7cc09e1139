"""Commands whose help has sections, and which refuse an option that is given two values."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


PLAIN_CASE = "The plain case"
OFTEN_NEEDED = ("lower_is_better", "strata", "cluster", "at_least", "most_gain", "plot", "report", "as_json")
IS_BRIEF = "critvals.is_brief"
Sections = dict[str, list[click.Option]]


def summary_of(command: click.Command) -> str:
    """The first sentence of its help, whole."""
    return command.get_short_help_str(limit=1000)


class Group(click.Group):
    """It lists its commands under titles, and cuts no summary short."""

    def titled_commands(self, ctx: click.Context) -> Mapping[str, Sequence[str]]:
        return {"Commands": self.list_commands(ctx)}

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.list_commands(ctx)))
        for title, names in self.titled_commands(ctx).items():
            commands = {name: self.get_command(ctx, name) for name in names}
            with formatter.section(title):
                formatter.write_dl(
                    [(name.ljust(width), summary_of(each)) for name, each in commands.items() if each]
                )


def _write_section(
    ctx: click.Context, formatter: click.HelpFormatter, title: str, options: list[click.Option]
) -> None:
    records = [record for each in options if (record := each.get_help_record(ctx))]
    if records:
        with formatter.section(title):
            formatter.write_dl(records)


def _write_briefly(ctx: click.Context, formatter: click.HelpFormatter, sections: Sections) -> None:
    _write_section(ctx, formatter, PLAIN_CASE, sections.pop(PLAIN_CASE))
    rest = {each.name: each for options in sections.values() for each in options}
    often = [rest.pop(name) for name in OFTEN_NEEDED if name in rest]
    _write_section(ctx, formatter, "Often needed", often)
    titles = [title.partition(" (")[0] for title, options in sections.items() if title]
    formatter.write_paragraph()
    formatter.write_text(
        f"'{ctx.command_path} --help' shows {len(rest) - 1} more options, under these titles:"
    )
    with formatter.indentation():
        formatter.write_text("; ".join(titles) + ".")


class Command(click.Command):
    """With a section for the plain case, -h is brief."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[IS_BRIEF] = "-h" in args and "--help" not in args
        single = [
            each
            for each in self.params
            if isinstance(each, click.Option) and not (each.multiple or each.is_flag)
        ]
        listing = [copy.copy(each) for each in self.get_params(ctx)]
        for each in listing:
            each.multiple = each.multiple or each.name in {option.name for option in single}
        given = (
            click.Command(None, params=listing, add_help_option=False)
            .make_parser(ctx)
            .parse_args(list(args))[0]
        )
        for option in single:
            if len(values := list(dict.fromkeys(given.get(option.name or "", ())))) > 1:
                raise click.UsageError(
                    f"{option.opts[0]} takes one value, but was given {' and '.join(map(str, values))}", ctx
                )
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: Sections = {}
        for each in self.get_params(ctx):
            if isinstance(each, click.Option) and not each.hidden:
                sections.setdefault(getattr(each, "section", ""), []).append(each)
        if PLAIN_CASE in sections and ctx.meta.get(IS_BRIEF):
            _write_briefly(ctx, formatter, sections)
            return
        others = sections.pop("", [])
        for title, options in (*sections.items(), ("Other options" if sections else "Options", others)):
            _write_section(ctx, formatter, title, options)


def section(title: str, *decorators: Decorator) -> Decorator:
    """Several options, listed under one title."""

    def apply(function: Any) -> Any:
        before = len(getattr(function, "__click_params__", []))
        for decorator in reversed(decorators):
            function = decorator(function)
        for option in function.__click_params__[before:]:
            option.section = title
        return function

    return apply
