"""Checks of a table: against itself, against closed forms, and against both engines run afresh."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import chdtri, ndtr

from critvals.batch.gaps import Probe, relative_misses
from critvals.batch.grid import Grid
from critvals.batch.reruns import is_far
from critvals.batch.rows import MOST_STD_ERRORS, boundary_of, compute_row, disagreement, same_boundary
from critvals.boundaries import FAMILIES
from critvals.crossing.monte_carlo import BIAS
from critvals.errors import check_integer, check_seed, listing
from critvals.running.tasks import run_tasks, stream
from critvals.table.lookup import Database, Table, read_contents, row_error, table_path
from critvals_db.records import Contents, Key, Row, content_hash

ROW_TOLERANCE = 1e-7
FALSE_ALARM = 1e-6  # of each test of the spread
INTERPOLATION_PROBES = 300


@dataclass(frozen=True, slots=True)
class Finding:
    name: str
    passed: bool
    detail: str


@dataclass(frozen=True, slots=True)
class TableCheck:
    path: str
    passed: bool
    findings: list[Finding]


def _within(name: str, what: str, values: Sequence[float], places: Sequence[object], limit: float) -> Finding:
    if not values:
        return Finding(name, True, "no row of this kind")
    worst = int(np.argmax(values))  # a NaN wins, and fails
    passed = bool(values[worst] <= limit)
    detail = f"largest {what} {values[worst]:.3g} of {len(values):,} (limit {limit:g})"
    return Finding(name, passed, detail if passed else f"{detail} at {places[worst]}")


def _monotonicity(rows: list[Row]) -> Finding:
    """The mean height falls as alpha grows and rises with sides; constant0 rises with the parameter."""
    lines: dict[tuple[object, ...], list[tuple[float, Key]]] = defaultdict(list)
    for row in rows:
        height = boundary_of(row).mean_height(row.parameter)
        lines["alpha", row.family, row.sides, row.parameter].append((-height, row.key))
        lines["sides", row.family, row.alpha, row.parameter].append((height, row.key))
        lines["parameter", row.family, row.sides, row.alpha].append((row.constant0, row.key))
    steps = [(b[0] - a[0], b[1]) for line in lines.values() for a, b in pairwise(line)]
    wrong = [key for step, key in steps if not step >= -1e-9]
    detail = (
        f"out of order at {listing(wrong, 3)}" if wrong else f"{len(steps):,} neighbouring pairs in order"
    )
    return Finding("monotonicity", not wrong, detail)


def _closed_forms(rows: list[Row]) -> Finding:
    """A flat boundary c is crossed with probability 2 P(Z > c), or an alternating series of such terms."""
    flat = [
        row
        for row in rows
        if (row.family, row.parameter) == ("gamma", 0) or (row.family == "beta" and not row.constant1)
    ]
    misses = []
    for row in flat:
        terms = np.arange(1 if row.sides == 1 else 30)
        exact = 2 * row.sides * np.sum((-1.0) ** terms * ndtr(-(2 * terms + 1) * row.constant0))
        misses.append(abs(exact / row.alpha - 1))
    looks = [row for row in rows if (row.family, row.parameter) == ("window", 1)]  # a single look
    misses += [abs(row.sides * ndtr(-row.constant0) / row.alpha - 1) for row in looks]
    flat += looks
    return _within("closed forms", "relative miss", misses, [row.key for row in flat], ROW_TOLERANCE)


def _spread(rows: list[Row]) -> Finding:
    """Across rows, the engines' differences should look like standard normal draws."""
    scores = np.array([disagreement(row) for row in rows])
    count = len(rows)
    raw = np.array([(row.mc_probability - row.solver_probability) / row.mc_std_error for row in rows])
    bias = float(np.mean([min(1, BIAS * row.alpha / row.mc_std_error) for row in rows]))
    passed = (
        abs(scores.mean()) <= MOST_STD_ERRORS / math.sqrt(count) + bias
        and np.sum(scores**2) <= chdtri(count, FALSE_ALARM) * (1 + bias**2)
        and np.sum(raw**2) >= chdtri(count, 1 - FALSE_ALARM)
    )
    detail = f"Monte Carlo less solver has mean {raw.mean():.3f} and spread {raw.std():.3f} standard errors"
    return Finding("spread", bool(passed), detail)


def stored_checks(contents: Contents, expected: list[Key]) -> Iterator[Finding]:
    """The checks that need no engine. Every build runs them before it publishes."""
    rows, gaps, builds = contents
    grid = Grid.parse(json.loads(builds[-1].grid))
    keys = [row.key for row in rows]
    intact = content_hash(rows, gaps, builds[-1].grid) == builds[-1].content_hash
    yield Finding("hash", intact, f"content {'matches' if intact else 'does not match'} the recorded hash")
    odd = sorted(set(keys) ^ set(expected))
    complete = keys == expected and len(gaps) == len(grid.families) * len(grid.sides) * max(
        len(grid.alpha) - 1, 1
    )
    detail = f"{len(keys):,} rows of {len(expected):,}, {len(gaps):,} interpolation errors"
    yield Finding(
        "completeness", complete, f"{detail}; missing or extra: {listing(odd, 3)}" if odd else detail
    )
    usable = all(0 < number < math.inf for row in rows for number in (row.mc_std_error, row.mc_probability))
    usable &= all(0 < row.constant0 < math.inf or row[:5] == ("window", 1, 0.5, 1, 0) for row in rows)
    usable &= all(len(row.constants) == len(FAMILIES[row.family].constant_names) for row in rows if complete)
    if not usable:
        yield Finding(
            "values", False, "some constant or standard error is missing, not positive or not finite"
        )
    if not (complete and usable):
        return
    yield _within("precision", "relative miss", [row_error(row) for row in rows], keys, ROW_TOLERANCE)
    ratios = [row.mc_std_error / grid.std_error_target(row.alpha) for row in rows]
    yield _within("standard errors", "ratio to the grid's target", ratios, keys, 1)
    yield _monotonicity(rows)
    yield _closed_forms(rows)
    differences = [abs(disagreement(row)) for row in rows]
    yield _within("agreement", "difference in standard errors", differences, keys, MOST_STD_ERRORS)
    yield _spread(rows)


def _solve_all(probes: list[Probe], jobs: int) -> list[float]:
    tasks = [(probes[first : first + 50],) for first in range(0, len(probes), 50)]
    return [miss for _, misses in sorted(run_tasks(relative_misses, tasks, jobs=jobs)) for miss in misses]


def _interpolation(table: Table, rng: np.random.Generator, jobs: int) -> Finding:
    """Random points between neighbouring nodes, against the error bound that a look-up reports."""
    rows = table.contents.rows
    probes: list[Probe] = []
    for index in rng.integers(len(table.contents.gaps), size=INTERPOLATION_PROBES):
        gap = table.contents.gaps[index]
        family = FAMILIES[gap.family]
        parameter = 0.0
        if family.parameter_name:
            low, high = table.limits(family.parameter_name)
            nodes = [row.parameter for row in rows if row[:3] == gap[:3] and low <= row.parameter <= high]
            parameter = float(np.interp(rng.uniform(0, len(nodes) - 1), range(len(nodes)), nodes))
        alpha = rng.uniform(gap.alpha_low, gap.alpha_high)
        probes.append((table.value(family, alpha, parameter, gap.sides), alpha, gap.sides))
    misses = _solve_all(probes, jobs)
    ratios = [miss / max(probe[0].error_bound or 0, 1e-9) for miss, probe in zip(misses, probes, strict=True)]
    return _within("interpolation", f"error {max(misses):.2g}; largest ratio to its bound", ratios, probes, 1)


def _reproduces(row: Row, seed: int) -> bool:
    """By the rule of reruns.py, one distant simulation is given a second, finer one."""
    again = compute_row(row.key, seed, 0.005 * row.alpha)
    if is_far(again):
        again = compute_row(row.key, seed, 0.0025 * row.alpha, "rerun")
    return same_boundary(row, again) and not is_far(again)


def check_table(db: Database = None, *, sample: int = 20, seed: int = 0, jobs: int = -1) -> TableCheck:
    """Check every row, and optimise and simulate `sample` random rows from scratch."""
    path = table_path(db)
    rng = stream(check_seed(seed), "check")
    sample = check_integer("sample", sample, 1, 10**6)
    contents = read_contents(path, verify=False)
    rows = contents.rows
    findings = list(stored_checks(contents, Grid.parse(json.loads(contents.builds[-1].grid)).row_keys()))

    def crossing() -> Finding:
        misses = _solve_all([(boundary_of(row), row.alpha, row.sides) for row in rows], jobs)
        return _within(
            "crossing", "relative miss on solving again", misses, [r.key for r in rows], ROW_TOLERANCE
        )

    def recomputed() -> Finding:
        chosen = [rows[index] for index in rng.permutation(len(rows))[:sample]]
        results = run_tasks(_reproduces, [(row, int(rng.integers(2**62))) for row in chosen], jobs=jobs)
        wrong = sorted(chosen[index].key for index, same in results if not same)
        detail = f"differs at {listing(wrong, 3)}" if wrong else f"{len(chosen)} random rows found again"
        return Finding("recomputed", not wrong, detail)

    engines: list[Callable[[], Finding]] = [
        crossing,
        lambda: _interpolation(Table(contents), rng, jobs),
        recomputed,
    ]
    if findings[-1].name == "spread":  # the rows are complete and usable
        findings += [check() for check in engines]
    return TableCheck(str(path), all(finding.passed for finding in findings), findings)
