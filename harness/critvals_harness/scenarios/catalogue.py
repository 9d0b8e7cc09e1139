"""Scenarios by name, from a TOML file or from a table of keys. Nothing here runs the user's code."""

import os
import unicodedata
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from critvals.errors import InputError, check_choice
from critvals.files.documents import located, read_document
from critvals_harness.scenarios.acic import ACIC_SCENARIOS, AcicPopulation, acic_scenario, describe
from critvals_harness.scenarios.base import Scenario
from critvals_harness.scenarios.designs import Designed
from critvals_harness.scenarios.likeness import looks_like
from critvals_harness.scenarios.model import Model


def _model(document: object, name: str) -> Model:
    return (Designed if isinstance(document, Mapping) and "design" in document else Model).parse(
        document, name
    )


def _shipped(file: str) -> dict[str, Model]:
    return {
        name: _model(table, name) for name, table in read_document(Path(__file__).with_name(file)).items()
    }


@cache
def built_in() -> dict[str, Model]:
    """The textbook trials."""
    return _shipped("built_in.toml")


@cache
def built_in_designs() -> dict[str, Model]:
    return _shipped("designs.toml")


@cache
def built_in_findings() -> dict[str, Model]:
    """The trials on which an earlier edition of the band gave false guarantees, by name.

    Examples
    --------
    >>> built_in_findings()["found-twins"].designs
    frozenset({'strata'})
    """
    return _shipped("found.toml")


GROUPS = {"all": built_in, "designs": built_in_designs, "found": built_in_findings}


def _ours(name: str) -> Model | None:
    """Only the file that would hold the name is loaded."""
    if name.startswith("design-"):
        return built_in_designs().get(name)
    if name.startswith("found-"):
        return built_in_findings().get(name)
    return built_in().get(name)


def is_built_in(scenario: Scenario) -> bool:
    """By its definition, whatever it is called or how it was loaded."""
    if isinstance(scenario, AcicPopulation):
        return True
    ours = _ours(scenario.name)
    try:
        return (
            ours is not None and type(scenario) is type(ours) and scenario.definition() == ours.definition()
        )
    except InputError:  # it holds Python functions
        return False


def check_name(scenario: Scenario) -> None:
    """Refuse a scenario that passes itself off as one of ours."""
    if is_built_in(scenario):
        return
    if any(unicodedata.bidirectional(each) in ("RLO", "RLE", "RLI") for each in scenario.name):
        raise InputError(
            f"the name {scenario.name!r} holds a character that reverses it on the page; remove that"
        )
    for name in descriptions():
        if looks_like(scenario.name, name):
            raise InputError(
                f"the name {scenario.name!r} {'is' if name == scenario.name else 'looks like'} that of the "
                f"built-in scenario {name}, but the definition is another; give it a name of its own"
            )


def is_file(source: object) -> bool:
    return isinstance(source, os.PathLike) or (isinstance(source, str) and source.lower().endswith(".toml"))


def _load(source: Any, folder: Path, checks_names: bool) -> Iterable[Scenario]:
    if isinstance(source, Scenario):
        return [source]
    if isinstance(source, Mapping) or is_file(source):
        is_table = isinstance(source, Mapping)
        document = source if is_table else read_document(folder / source)
        with located(f"scenario {source.get('name', 'custom')!r}" if is_table else source):
            scenario = _model(document, "custom" if is_table else Path(source).stem)
            if checks_names:
                check_name(scenario)
        return [scenario]
    if isinstance(source, str) and (ours := _ours(source)):
        return [ours]
    name = check_choice("scenario", source, [*GROUPS, *descriptions()])
    return GROUPS[name]().values() if name in GROUPS else [acic_scenario(name)]


def load_scenarios(
    sources: Iterable[Any], folder: Path = Path(), checks_names: bool = True
) -> tuple[Scenario, ...]:
    """`"all"`, `"designs"` and `"found"` each stand for a group of the built-in scenarios.

    Files are relative to `folder`.
    """
    found: dict[str, Scenario] = {}
    for source in sources:
        for scenario in _load(source, folder, checks_names):
            if found.setdefault(scenario.name, scenario) is not scenario:
                raise InputError(f"two scenarios are called {scenario.name!r}; give each its own name")
    return tuple(found.values())


def descriptions() -> dict[str, str]:
    models = built_in() | built_in_designs() | built_in_findings()
    return {name: each.description for name, each in models.items()} | {
        name: describe(name) for name in ACIC_SCENARIOS
    }
