"""A coverage claim, read from TOML. It is data: it names built-in methods, and never runs code."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from critvals.bands.build import DEFAULT_BOUNDARY
from critvals.boundaries import CONSTANT_KEYS, boundary_from, constants_of
from critvals.errors import InputError, check_choice, check_number, check_text
from critvals.files.documents import as_list, check_keys, located
from critvals.trial.reader import read_trial
from critvals_harness.scenarios.base import Scenario
from critvals_harness.scenarios.catalogue import is_file, load_scenarios
from critvals_harness.scenarios.population import Resampled
from critvals_harness.simulation.methods import METHODS
from critvals_harness.simulation.plan import MOST_ENTRIES, Plan

REQUIRED = ("method", "level", "replicates", "seed")
PASSED_ON = ("sizes", "treated_shares", "sides", "guarantee", "replicates", "seed")
KEYS = ("title", "method", "constants", "level", "tolerance", "scenarios", "data", *PASSED_ON)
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
    path, ascending = (folder / keys.pop("file")).absolute(), keys.pop("ascending", False)
    if not path.is_file():
        raise InputError(f"there is no ordinary file at {path}")
    outcome, treatment, score = (keys.pop(key) for key in DATA_COLUMNS)
    return Resampled(
        outcome, treatment, score, read_trial(path, treatment, [outcome, score], **keys), ascending
    )


@dataclass(frozen=True, slots=True)
class Claim:
    title: str
    level: float
    tolerance: float
    plan: Plan
    data: Mapping[str, Any] | None
    inputs: tuple[Path, ...]  # the other files that it reads

    @classmethod
    def parse(cls, document: object, folder: Path = Path()) -> Self:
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
        scenarios = list(load_scenarios(sources, folder))
        inputs = [folder / source for source in sources if is_file(source)]
        if data is not None:
            with located("data"):
                scenarios.append(_population(data, folder))
            inputs.append(folder / data["file"])
        plan = Plan.of(
            scenarios,
            methods=check_choice("method", keys["method"], METHODS),
            alpha=round(1 - level, 12),
            boundary=boundary,
            **{key: keys[key] for key in PASSED_ON if key in keys},
        )
        return cls(check_text("title", keys.get("title", "")), level, tolerance, plan, data, tuple(inputs))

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
            **{key: getattr(plan, key) for key in PASSED_ON},
            "scenarios": [scenario.definition() for scenario in listed],
            **({"data": self.data} if self.data else {}),
        }
