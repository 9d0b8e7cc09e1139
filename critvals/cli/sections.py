"""Commands whose help has sections, and which refuse an option that is given two values."""

import copy
from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


class Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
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
        sections: dict[str, list[tuple[str, str]]] = {}
        for each in self.get_params(ctx):
            if isinstance(each, click.Option) and (record := each.get_help_record(ctx)):
                sections.setdefault(getattr(each, "section", ""), []).append(record)
        others = sections.pop("", [])
        for title, records in (*sections.items(), ("Other options" if sections else "Options", others)):
            with formatter.section(title):
                formatter.write_dl(records)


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
