"""An option is declared once, as a field of a frozen dataclass.

Its flag and the flag's help (cli/declared.py), its keyword and its entry in `help()` (signature.py), and
the form in which a result records it (questions/question.py) all follow from that.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from enum import Enum, StrEnum, auto
from typing import Any, NamedTuple


class Section(StrEnum):
    """Of a command's help."""

    DESIGN = "How the trial was run"
    MEANINGS = "What the values mean"
    ONLINE = "Counts, large data and early looks"
    GROUP = "Which group"
    NARROWER = "A narrower band (choose before looking at outcomes)"
    BAND = "Which band"
    FILE = "How the file was saved"


class Form(Enum):
    """How the value is written on the command line."""

    SWITCH = auto()  # --name
    TOGGLE = auto()  # --name or --no-name
    CHOICE = auto()  # one of the field's Literal
    NUMBER = auto()
    INTEGER = auto()
    TEXT = auto()
    NUMBER_OR_COLUMN = auto()
    NAMES = auto()  # A,B,...; it may be repeated
    COMPOUND_NAME = auto()  # the same, but kept whole, since one column's name may hold a comma
    CELLS = auto()  # one value; it may be repeated
    CONDITIONS = auto()  # COLUMN=VALUE; it may be repeated
    CUTS = auto()
    OWN_FLAGS = auto()  # a command declares and reads its flags itself


@dataclass(frozen=True, slots=True)
class Declaration:
    help: str  # another option's name, in backticks, becomes its flag on the command line
    form: Form
    section: Section
    metavar: str | None
    needs_arms: bool  # so it does not apply to a mean of per-unit values
    in_python: str  # what the docstring adds
    accepts: Any  # the keyword's type, if it is wider than the field's


class Option(NamedTuple):
    name: str
    annotation: Any
    default: Any
    declaration: Declaration


def declared(
    default: Any,
    help: str,
    form: Form,
    section: Section,
    metavar: str | None = None,
    *,
    needs_arms: bool = False,
    in_python: str = "",
    accepts: Any = None,
) -> Any:
    declaration = Declaration(help, form, section, metavar, needs_arms, in_python, accepts)
    return field(default=default, metadata={"declaration": declaration})


def options_of(*holders: type) -> Iterator[Option]:
    """Those that these dataclasses declare."""
    for holder in holders:
        for each in fields(holder):
            if declaration := each.metadata.get("declaration"):
                yield Option(each.name, declaration.accepts or each.type, each.default, declaration)
