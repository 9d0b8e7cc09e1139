"""Pickles of a class from before it gained a field."""

from dataclasses import MISSING, fields
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)


def _restore(self: Any, state: list[Any]) -> None:
    for index, each in enumerate(fields(self)):
        if index < len(state):
            value = state[index]
        elif each.default_factory is MISSING:
            value = each.default
        else:
            value = each.default_factory()
        object.__setattr__(self, each.name, value)


def may_gain_fields(cls: Class) -> Class:
    """For a frozen dataclass with slots, which pickles its fields by position. Add new fields at the end."""
    cls.__setstate__ = _restore  # type: ignore[attr-defined]
    return cls
