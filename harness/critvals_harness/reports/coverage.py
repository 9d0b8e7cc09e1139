"""A coverage run as a page, in the order of Morris, White and Crowther (2019)."""

import json
from typing import Any

from critvals.errors import InputError
from critvals.report.page import Page, Table, percent
from critvals_harness.scenarios.base import Scenario
from critvals_harness.scenarios.catalogue import is_built_in
from critvals_harness.scenarios.population import Resampled
from critvals_harness.simulation.runner import Coverage
from critvals_harness.simulation.tally import Cell
from critvals_harness.verdicts.rules import rule

MOST_CELLS = 48  # in the plot
TOLERANCE = 0.01
TARGETS = {
    "gates": "the mean effect among the population's units with a score at or above each cut-off",
    "toc": "that group's mean effect less everyone's",
    "qini": "the gain from treating that group and not a random one",
}
LEGEND = [
    "coverage: of the trials that got a bound, the % in which the band held at every cut-off, with its "
    "exact 95% interval",
    "no bound: % refused or with infinite bounds only; these count neither as covered nor as misses",
    "misses by fifth: trials with a miss in each fifth of the ranks, from the top",
    "width: mean distance from estimate to bound for the top 25% (Monte Carlo error in brackets)",
    "found: % with a group of guaranteed benefit (harm, for an upper band); selected: % in which "
    "its bound held",
]
ASSUMPTIONS = [
    "The evidence is for these scenarios, sizes and allocations alone. It is not a proof for any other.",
    "Each replicate is a randomized trial as its scenario describes, with a score fixed in advance.",
    "No replicate is dropped: a crash or a NaN bound counts as a miss.",
]


def _interval(cell: Cell) -> str:
    if not (cell := cell.among_bounded()).replicates:
        return "-"
    return f"{100 * cell.coverage:.1f}% ({100 * cell.coverage_lower:.1f} to {100 * cell.coverage_upper:.1f})"


def _table(cells: list[Cell]) -> Table:
    header = "scenario,method,side,n,treated,coverage,no bound,misses by fifth,width,found,selected"
    rows = [
        [
            *(cell.scenario, cell.method, cell.side, f"{cell.n:,}", f"{cell.treated_share:.0%}"),
            _interval(cell),
            f"{cell.no_bound:.1%}" + "!" * cell.rarely_bounded,
            "/".join(map(str, cell.misses_by_fifth)),
            f"{cell.width:.3g} ({cell.width_error:.1g})" if cell.width_error >= 0 else "-",
            f"{100 * cell.found:.1f} ({100 * cell.found_error:.1f})",
            f"{100 * cell.selected_coverage:.1f} ({100 * cell.selected_coverage_error:.1f})",
        ]
        for cell in cells
    ]
    return Table("Coverage", header.split(","), rows, text_columns=3)


def _warnings(cells: list[Cell], level: float) -> list[str]:
    crashed = [
        f"{cell}: {cell.crashes:,} crashes, counted as misses ({cell.first_crash})"
        for cell in cells
        if cell.crashes
    ]
    warned = [
        f"{cell}: {cell.warned_misses:,} of the {cell.misses:,} misses came with a warning; "
        f"{(cell.misses - cell.warned_misses) / cell.replicates:.1%} of the trials missed without one"
        for cell in cells
        if cell.warned_misses and cell.among_bounded().coverage_upper < level
    ]
    return (
        crashed
        + warned
        + [
            f"{cell}: the band rarely gives a bound (at {cell.bounded_share:.0%} of cut-offs), so its "
            "coverage says little"
            for cell in cells
            if cell.rarely_bounded
        ]
    )


def _plain(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_plain(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return _plain(value[0]) if len(value) == 1 else f"[{', '.join(map(_plain, value))}]"
    return f"{value:g}" if isinstance(value, float) else json.dumps(value)


def _definition(scenario: Scenario) -> str:
    """Whose it is, and what it really is. Another's description is quoted, since it may say anything."""
    try:
        definition = scenario.definition()
    except InputError:
        definition = None
    keys = (
        {key: each for key, each in definition.items() if key not in ("name", "description")}
        if isinstance(definition, dict)
        else {}
    )
    formula = f" {_plain(keys)[1:-1]}." if keys else ""
    if is_built_in(scenario):
        return f"{scenario.name} (built in): {scenario.description}.{formula}"
    if isinstance(scenario, Resampled):
        return f"{scenario.name} (from the user's own file): {scenario.description}."
    described = f' Its author says "{scenario.description}".' * bool(scenario.description)
    return f"{scenario.name} (the user's own, not built in):{formula or ' defined in Python.'}{described}"


def _study(result: Coverage) -> dict[str, list[str]]:
    plan = result.plan
    constants = ", ".join(f"{name} = {value:g}" for name, value in result.boundary.items())
    options = (
        f"; boundary {constants}" + f"; cuts {plan.cuts}" * bool(plan.cuts) + "; calibrated" * plan.calibrate
    )
    return {
        "Aim": [
            f"To measure how often a {percent(1 - result.alpha)} band holds at all its cut-offs at once."
        ],
        "How the data are generated": [
            "A unit's rank u is uniform, and its outcome is control(u) + treated x effect(u) + spread(u) x "
            "noise.",
            *map(_definition, plan.scenarios),
            f"{result.replicates:,} trials of each setting in the table below, from the seed {result.seed}.",
        ],
        "Target": [f"For {result.guarantee}: {TARGETS[plan.curve]}, known exactly from the scenario."],
        "Methods": [
            "Bounds from an outside program, at its own thresholds."
            if method.name == "external"
            else f"{method.name}{options}."
            for method in plan.methods
        ],
        "Performance": [],
    }


def coverage_page(result: Coverage) -> Page:
    cells = result.cells
    level = 1 - result.alpha
    lowest = min(cells, key=lambda cell: cell.coverage_with_bound if cell.with_bound else 2)
    where = (
        f"The lowest of {len(cells):,} cells is {lowest}." if len(cells) > 1 else f"The setting is {lowest}."
    )
    answer = [
        (
            f"The {percent(level)} band held at every cut-off in "
            f"{'as few as ' * (len(cells) > 1)}{_interval(lowest)} of {lowest.with_bound:,} simulated "
            f"trials{' with a bound' * (lowest.with_bound < result.replicates)}. {where}"
        )
        if lowest.with_bound
        else f"None of the {result.replicates:,} simulated trials got a bound."
    ]
    readings = [each.reading for each in result.plan.scenarios if isinstance(each, Resampled)]
    if readings:
        reply = {"confirmed": "Yes", "refuted": "No", "inconclusive": "Cannot tell; raise --reps"}
        verdict = reply[rule(cells, level - TOLERANCE).verdict]
        answer.insert(0, f"Does the band hold, to within one point, on data like yours? {verdict}.")
    provenance = {
        "Guarantee": result.guarantee,
        "Constants": ", ".join(f"{name} = {value:g}" for name, value in result.boundary.items()),
        "Edition of the methods": str(result.edition),
        "Seed": str(result.seed),
        **{f"SHA-256 of {name}": digest for name, digest in result.data.items()},
        "Table": f"build {result.table['build_id']}, content hash {result.table['content_hash']}",
    }
    return Page(
        title="Coverage of a uniform band",
        answer=answer,
        tables=[_table(cells)],
        notes=[
            *(_definition(each) for each in result.plan.scenarios if not is_built_in(each)),
            *map(str, readings),
            *LEGEND,
        ],
        assumptions=ASSUMPTIONS,
        warnings=_warnings(cells, level),
        provenance=provenance,
        draw=lambda figure: result.plot(figure.subplots()),
        figure_size=(8, 1.6 + 0.24 * min(len(cells), MOST_CELLS)),
        preamble=_study(result),
    )
