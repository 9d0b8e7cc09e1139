"""A coverage claim, read from TOML. It is data: it names built-in methods, and never runs code."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from critvals.bands.settings import DEFAULT_BOUNDARY
from critvals.boundaries import CONSTANT_KEYS, boundary_from, constants_of
from critvals.errors import InputError, check_choice, check_number, check_text, listing
from critvals.estimators.edition import Edition
from critvals.files.documents import as_list, check_keys, located
from critvals.trial.reader import read_trial
from critvals_harness.scenarios.base import Scenario
from critvals_harness.scenarios.catalogue import is_file, load_scenarios
from critvals_harness.scenarios.population import Resampled
from critvals_harness.simulation.methods import EXTERNAL, METHODS
from critvals_harness.simulation.plan import MOST_ENTRIES, Plan, Setting

REQUIRED = ("method", "level", "replicates", "seed")
PASSED_ON = ("sizes", "treated_shares", "sides", "guarantee", "replicates", "seed")
NARROWING = ("cuts", "calibrate")
KEYS = (
    "title",
    "method",
    "constants",
    "level",
    "tolerance",
    "scenarios",
    "data",
    *PASSED_ON,
    *NARROWING,
    "settings",
)
DATA_COLUMNS = ("outcome", "treatment", "score")
DATA_TEXTS = ("file", *DATA_COLUMNS, "sheet", "encoding", "separator", "decimal")
DATA_FLAGS = ("ascending", "drop_missing")


def _population(table: object, folder: Path) -> Scenario:
    keys = dict(check_keys(table, (*DATA_TEXTS, *DATA_FLAGS, "treated", "control"), ("file", *DATA_COLUMNS)))
    for key, value in keys.items():
        if key in DATA_TEXTS:
            check_text(key, value)
        elif key in DATA_FLAGS and not isinstance(value, bool):
            raise InputError(f"{key} must be true or false, not {value!r}")
        elif not isinstance(value, str | int | float):
            raise InputError(f"{key} must be text or a number, not {value!r}")
    path = (folder / keys.pop("file")).absolute()
    ascending = keys.pop("ascending", False)
    if not path.is_file():
        raise InputError(f"there is no ordinary file at {path}")
    outcome, treatment, score = (keys.pop(key) for key in DATA_COLUMNS)
    return Resampled(
        outcome, treatment, score, read_trial(path, treatment, [outcome, score], **keys), ascending
    )


def _with_settings(plan: Plan, entries: object) -> Plan:
    """Each entry is a scenario's name, a size and a treated share."""
    named = {each.name: each for each in plan.scenarios}
    listed: list[Setting] = []
    for entry in as_list("settings", entries, MOST_ENTRIES):
        name, n, share = as_list("a setting", entry, 3, 3)
        listed += Plan.of(
            named[check_choice("scenario", name, named)], n, treated_shares=share, replicates=plan.replicates
        ).settings()
    if unused := named.keys() - {each.scenario.name for each in listed}:
        raise InputError(f"no setting tests {listing(sorted(unused))}")
    return replace(plan, listed=tuple(listed))


@dataclass(frozen=True, slots=True)
class Claim:
    title: str
    level: float
    tolerance: float
    plan: Plan
    data: Mapping[str, Any] | None
    inputs: tuple[Path, ...]  # the other files that it reads
    battery: str | None = None
    names_sides: bool = True  # if not, an external method's file says which it has

    @property
    def bar(self) -> float:
        return round(self.level - self.tolerance, 12)

    @property
    def is_external(self) -> bool:
        return self.plan.methods[0].name == EXTERNAL.name

    def under(self, edition: Edition) -> Self:
        """The same claim, of that edition of the methods."""
        methods = tuple(replace(method, edition=edition) for method in self.plan.methods)
        return replace(self, plan=replace(self.plan, methods=methods))

    @classmethod
    def parse(cls, document: object, folder: Path = Path(), checks_names: bool = True) -> Self:
        """Files that the claim names are relative to `folder`."""
        keys = check_keys(document, KEYS, REQUIRED)
        level = check_number("level", keys["level"])
        if not 0.5 <= level < 1:
            raise InputError(f"level is the claimed coverage, such as 0.95, not {level:g}")
        tolerance = check_number("tolerance (0.01 is one point)", keys.get("tolerance", 0.01), 0, 0.1)
        with located("constants"):
            boundary = boundary_from(check_keys(keys.get("constants", {}), CONSTANT_KEYS)) or DEFAULT_BOUNDARY
        data = keys.get("data")
        sources = as_list("scenarios", keys.get("scenarios", []), MOST_ENTRIES, least=data is None)
        scenarios = list(load_scenarios(sources, folder, checks_names))
        inputs = [folder / source for source in sources if is_file(source)]
        if data is not None:
            with located("data"):
                scenarios.append(_population(data, folder))
            inputs.append(folder / data["file"])
        method = check_choice("method", keys["method"], [*METHODS, EXTERNAL.name])
        is_plain = boundary == DEFAULT_BOUNDARY and keys.get("guarantee", "gates") == "gates"
        if method == EXTERNAL.name and not (is_plain and not any(map(keys.get, NARROWING))):
            raise InputError(
                "an external method makes its own bounds on a group's effect; remove constants, cuts, "
                "calibrate and guarantee"
            )
        plan = Plan.of(
            scenarios,
            methods=METHODS.get(method, EXTERNAL),
            alpha=round(1 - level, 12),
            boundary=boundary,
            **{key: keys[key] for key in (*PASSED_ON, *NARROWING) if key in keys},
        )
        with located("settings"):
            plan = _with_settings(plan, keys["settings"]) if "settings" in keys else plan
        return cls(
            check_text("title", keys.get("title", "")),
            level,
            tolerance,
            plan,
            data,
            tuple(inputs),
            None,
            "sides" in keys,
        )

    def document(self) -> dict[str, Any]:
        """The claim with its defaults and scenarios spelt out, so that it means the same in any release."""
        plan = self.plan
        listed = plan.scenarios[:-1] if self.data else plan.scenarios
        return {
            "title": self.title,
            "method": plan.methods[0].name,
            "constants": constants_of(plan.boundary),
            "level": self.level,
            "tolerance": self.tolerance,
            **{
                key: getattr(plan, key)
                for key in PASSED_ON
                if key != "sides" or self.names_sides or not self.is_external
            },
            **{key: getattr(plan, key) for key in NARROWING if getattr(plan, key)},
            **(
                {"settings": [[each.scenario.name, *each[1:]] for each in plan.listed]} if plan.listed else {}
            ),
            "scenarios": [scenario.definition() for scenario in listed],
            **({"data": self.data} if self.data else {}),
        }
