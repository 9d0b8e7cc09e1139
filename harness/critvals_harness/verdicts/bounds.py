"""Bounds that outside software wrote for a claim's trials: reading them, and setting them beside
the truth.
"""

import re
from dataclasses import dataclass, replace

import numpy as np

from critvals.cells.names import fold
from critvals.cells.numerals import parse_amounts
from critvals.errors import InputError
from critvals.files.documents import located
from critvals.files.formats import ReadOptions, read_columns
from critvals.files.layout import Origin, Wanted
from critvals.files.output import PathLike
from critvals.numerics.arrays import Column, FloatArray, IntArray
from critvals.table.lookup import Database
from critvals_harness.simulation.guarantees import Case, Check
from critvals_harness.simulation.plan import Plan
from critvals_harness.simulation.runner import Coverage, gathered
from critvals_harness.simulation.tally import Tally
from critvals_harness.simulation.trials import DECIMALS, numbered
from critvals_harness.simulation.widths import FEWEST, Reach, default_check

INFINITY = re.compile(r"\s*([-+−]?)\s*(inf|infinity|∞)\s*", re.IGNORECASE)
SLACK = 1e-7  # a threshold this close above a score still takes it in, as after single precision
NONE = {"lower": -np.inf, "upper": np.inf}


@dataclass(frozen=True, slots=True)
class Bounds:
    """In order of trial, and within a trial from the highest threshold."""

    trial: IntArray
    threshold: FloatArray
    sides: dict[str, FloatArray]
    sha256: str

    @property
    def side(self) -> str:
        return "both" if len(self.sides) == 2 else next(iter(self.sides))


def _numbers(name: str, values: Column, origin: Origin) -> FloatArray:
    if values.dtype.kind != "T":
        return values.astype(float)
    signs = {text: match[1] for text in set(values.tolist()) if (match := INFINITY.fullmatch(text))}
    infinite = np.array([text in signs for text in values.tolist()])
    values = values.copy()
    written = values[infinite].tolist()
    values[infinite] = ""
    numbers = parse_amounts(
        values,
        lambda index: f"column {name!r}, {origin.row_word} {origin.numbers_of(index)}",
        origin.decimal,
        False,
    )[0]
    numbers[infinite] = [np.inf if signs[text] in "+" else -np.inf for text in written]
    return numbers


def read_bounds(source: PathLike, trials: int, read_options: ReadOptions) -> Bounds:
    loaded = read_columns(
        source,
        Wanted(("trial", "threshold"), optional=tuple(NONE), numbers=("trial", "threshold", *NONE)),
        read_options,
    )
    origin = loaded.origin

    def refuse(wrong: IntArray, problem: str) -> None:
        if wrong.size:
            raise InputError(
                f"{origin.row_word} "
                f"{origin.numbers_of(wrong[0])}{f' (and {wrong.size - 1:,} more)' * (wrong.size > 1)}: "
                f"{problem}"
            )

    with located(origin.source):
        columns = {fold(name): _numbers(name, values, origin) for name, values in loaded.items()}
        trial = columns["trial"]
        threshold = columns["threshold"]
        sides = {
            side: columns[side] for side in NONE if side in columns and not np.isnan(columns[side]).all()
        }
        if not sides:
            raise InputError("it has no bounds; it needs the columns trial, threshold, and lower or upper")
        unknown = np.flatnonzero(~np.isin(trial, np.arange(1, trials + 1)))
        refuse(
            unknown,
            f"there is no trial {trial[unknown[0]] if unknown.size else 0:.15g}; the claim has trials 1 to "
            f"{trials:,}",
        )
        refuse(np.flatnonzero(np.isnan(threshold)), "the threshold is not a number")
        for side, values in sides.items():
            refuse(
                np.flatnonzero(np.isnan(values)),
                f"the {side} bound is not a number; for no bound, write {NONE[side]} or leave the row out",
            )
        if len(sides) == 2:
            refuse(np.flatnonzero(sides["lower"] > sides["upper"]), "the lower bound is above the upper")
        order = np.lexsort((-threshold, trial))
        again = (trial[order[1:]] == trial[order[:-1]]) & (threshold[order[1:]] == threshold[order[:-1]])
        conflict = again & np.any([each[order[1:]] != each[order[:-1]] for each in sides.values()], axis=0)
        other = origin.numbers_of(order[:-1][conflict][0]) if conflict.any() else None
        refuse(
            order[1:][conflict],
            f"it conflicts with {origin.row_word} {other}, which has the same trial and threshold but "
            "another bound",
        )
    kept = order[np.append(True, ~again)]
    return Bounds(
        trial[kept].astype(np.int64),
        threshold[kept],
        {side: each[kept] for side, each in sides.items()},
        origin.sha256 or "",
    )


def _check(case: Case, bounds: Bounds, rows: slice, side: str) -> Check | None:
    """A threshold above every score of the population speaks of nobody, and is passed over."""
    threshold = bounds.threshold[rows]
    edges = case.scenario.edges
    in_population = np.minimum(1 - threshold, 1)
    if edges is not None:
        in_population = edges[np.searchsorted(edges[1:], in_population + SLACK, "right")]
    if not (known := in_population > 0).any():
        return None
    truth = case.scenario.above_threshold(1 - np.maximum(in_population[known], 1e-12))
    scores = case.sample.score.round(DECIMALS)
    weight = case.design.get("weight", np.ones(case.sample.score.size))
    order = np.argsort(-scores)
    inside = np.maximum(np.searchsorted(-scores[order], SLACK - threshold[known], "right"), 1)
    share = np.minimum(np.cumsum(weight[order])[inside - 1] / weight.sum(), 1)
    lower, upper = (
        bounds.sides[each][rows][known] if side in (each, "both") else np.full(truth.size, none)
        for each, none in NONE.items()
    )
    return Check(share, truth, lower, upper, truth)


def judge_bounds(plan: Plan, bounds: Bounds, db: Database) -> tuple[Coverage, Reach, int]:
    """Also how many trials the file leaves out. Those count as trials without a bound."""
    for side in NONE:
        if side not in bounds.sides and {side, "both"} & set(plan.sides):
            raise InputError(f"the claim is about {side} bounds, but the file has no column {side!r}")
    tallies = [[Tally() for _ in plan.sides] for _ in plan.settings()]
    pairs = []
    left_out = 0
    for place, numbers, block in numbered(plan):
        for count, (number, case) in enumerate(zip(numbers, block, strict=True)):
            rows = slice(*bounds.trial.searchsorted([number, number + 1]))
            left_out += rows.start == rows.stop
            checks = [_check(case, bounds, rows, side) for side in plan.sides]
            for tally, check, side in zip(tallies[place], checks, plan.sides, strict=True):
                tally.add(check, side) if check else tally.refuse()
            if checks[0] and count < FEWEST:
                pairs.append(
                    (checks[0], default_check(replace(case, settings=replace(case.settings, db=db)), "gates"))
                )
    return gathered(plan, tallies, db), Reach.of(pairs), int(left_out)
