"""The keywords of `band` and its relatives, sorted into the typed values that they belong to."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from critvals.bands.settings import Settings
from critvals.errors import InputError, suggestion
from critvals.options.declaration import options_of
from critvals.options.signature import showing
from critvals.trial.roles import Coding, Columns, Design, is_per_unit

HOLDERS = (Settings, Design, Coding, Columns)
OPTIONS = {option.name: option for option in options_of(*HOLDERS)}
shows_options = showing(OPTIONS)


def check_keywords(given: Collection[str], keywords: Any) -> None:
    """`keywords` is the TypedDict of those that the function takes."""
    known = keywords.__optional_keys__
    if unknown := [name for name in given if name not in known]:
        raise TypeError(
            f"unexpected keyword argument {unknown[0]!r}; {suggestion(unknown[0], sorted(known))}"
        )


def require(**columns: object) -> None:
    for role, source in columns.items():
        if source is None:
            raise InputError(f"{role} is None; pass an array or a column name")


@dataclass(frozen=True, slots=True)
class Specification:
    """All that is asked for: which columns, how the trial was run, what the values mean, and which band."""

    columns: Columns
    design: Design
    coding: Coding
    settings: Settings

    @classmethod
    def of(cls, columns: Columns, options: Mapping[str, Any]) -> Self:
        """An option that is not given has its default."""
        given = dict(options)
        if is_per_unit(given.get("cost")):
            columns = replace(columns, cost=given.pop("cost"))

        def held_by(holder: type) -> dict[str, Any]:
            return {each.name: given[each.name] for each in options_of(holder) if each.name in given}

        return cls(
            columns=replace(columns, **held_by(Columns)),
            design=Design(**held_by(Design)),
            coding=Coding(**held_by(Coding)),
            settings=Settings(**held_by(Settings)),
        )
