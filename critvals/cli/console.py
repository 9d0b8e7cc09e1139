"""What commands print, and the codes they exit with."""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

import click

from critvals.report.plain import to_plain

if TYPE_CHECKING:
    from critvals.report.page import Page

FAILED = 1
BAD_INPUT = 2
INCONCLUSIVE = 3
CRASHED = 70  # EX_SOFTWARE of sysexits.h


def printable(text: str) -> str:
    """Show control characters from a user's file as escapes, so that they cannot drive the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def show(as_json: bool, result: object, text: str) -> None:
    click.echo(json.dumps(to_plain(result), allow_nan=False) if as_json else printable(text))


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        click.echo(f"Warning: {printable(message)}", err=True)


def show_page(as_json: bool, page: "Page", document: Callable[[], Mapping[str, object]]) -> None:
    """Warnings go to standard error, and into the JSON too."""
    warn(page.warnings)
    show(as_json, {**document(), "warnings": page.warnings} if as_json else None, page.text())
