"""Scenarios by name, from a TOML file or from a table of keys. Nothing here runs the user's code."""

import os
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from critvals.errors import InputError, check_choice
from critvals.files.documents import located, read_document
from critvals_harness.scenarios.acic import ACIC_SCENARIOS, acic_scenario, describe
from critvals_harness.scenarios.base import Scenario
from critvals_harness.scenarios.model import Model


@cache
def built_in() -> dict[str, Model]:
    document = read_document(Path(__file__).with_name("built_in.toml"))
    return {name: Model.parse(table, name) for name, table in document.items()}


def is_file(source: object) -> bool:
    return isinstance(source, os.PathLike) or (isinstance(source, str) and source.lower().endswith(".toml"))


def _load(source: Any, folder: Path) -> Iterable[Scenario]:
    if isinstance(source, Scenario):
        return [source]
    if isinstance(source, Mapping):
        with located(f"scenario {source.get('name', 'custom')!r}"):
            return [Model.parse(source, "custom")]
    if is_file(source):
        document = read_document(folder / source)
        with located(source):
            return [Model.parse(document, Path(source).stem)]
    name = check_choice("scenario", source, [*built_in(), "all", *ACIC_SCENARIOS])
    if name in ACIC_SCENARIOS:
        return [acic_scenario(name)]
    return built_in().values() if name == "all" else [built_in()[name]]


def load_scenarios(sources: Iterable[Any], folder: Path = Path()) -> tuple[Scenario, ...]:
    """`"all"` stands for every built-in scenario but the ACIC ones. Files are relative to `folder`."""
    found: dict[str, Scenario] = {}
    for source in sources:
        for scenario in _load(source, folder):
            if found.setdefault(scenario.name, scenario) is not scenario:
                raise InputError(f"two scenarios are called {scenario.name!r}; give each its own name")
    return tuple(found.values())


def descriptions() -> dict[str, str]:
    return {name: each.description for name, each in built_in().items()} | {
        name: describe(name) for name in ACIC_SCENARIOS
    }
