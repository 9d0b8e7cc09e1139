"""Coverage runs and verdicts, as pages."""

from dataclasses import replace
from typing import TYPE_CHECKING

from critvals.report.page import MOST_CELLS, Page, Table, percent
from critvals_harness.scenarios.population import Resampled
from critvals_harness.simulation.runner import Coverage
from critvals_harness.simulation.tally import Cell
from critvals_harness.verdicts.rules import corrected_upper, decide

if TYPE_CHECKING:
    from critvals_harness.verdicts.certificates import Verification

TOLERANCE = 0.01
MOST_LISTED = 20
LEGEND = [
    "coverage: % of trials in which the band held at every cut-off, with its exact 95% interval",
    "no bound: % refused or with infinite bounds only; these claim nothing, so they are not misses",
    "misses by fifth: trials with a miss in each fifth of the ranks, from the top",
    "width: mean distance from estimate to bound for the top 25% (Monte Carlo error in brackets)",
    "found: % with a group of guaranteed benefit (harm, for an upper band); selected: % in which "
    "its bound held",
]
ASSUMPTIONS = [
    "The evidence is for these scenarios, sizes and allocations alone. It is not a proof for any other.",
    "Each replicate is a completely randomized trial of independent units, with a score fixed in advance.",
    "No replicate is dropped: a crash or a NaN bound counts as a miss.",
]


def _interval(cell: Cell) -> str:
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


def _warnings(cells: list[Cell]) -> list[str]:
    crashed = [
        f"{cell}: {cell.crashes:,} crashes, counted as misses ({cell.first_crash})"
        for cell in cells
        if cell.crashes
    ]
    return crashed + [
        f"{cell}: the band rarely gives a bound (at {cell.bounded_share:.0%} of cut-offs), so its "
        "coverage says little"
        for cell in cells
        if cell.rarely_bounded
    ]


def coverage_page(result: Coverage) -> Page:
    cells, level = result.cells, 1 - result.alpha
    lowest = min(cells, key=lambda cell: cell.coverage)
    where = (
        f"The lowest of {len(cells):,} cells is {lowest}." if len(cells) > 1 else f"The setting is {lowest}."
    )
    answer = [
        f"The {percent(level)} band held at every cut-off in "
        f"{'as few as ' * (len(cells) > 1)}{_interval(lowest)} of "
        f"{result.replicates:,} simulated trials. {where}"
    ]
    readings = [each.reading for each in result.plan.scenarios if isinstance(each, Resampled)]
    if readings:
        reply = {"confirmed": "Yes", "refuted": "No", "inconclusive": "Too close to tell; raise --reps"}
        verdict = reply[decide(cells, level - TOLERANCE)]
        answer.insert(0, f"Does the band hold, to within one point, on data like yours? {verdict}.")
    provenance = {
        "Guarantee": result.guarantee,
        "Constants": ", ".join(f"{name} = {value:g}" for name, value in result.boundary.items()),
        "Seed": str(result.seed),
        **{f"Scenario {each.name}": each.description for each in result.plan.scenarios},
        **{f"SHA-256 of {name}": digest for name, digest in result.data.items()},
        "Table": f"build {result.table['build_id']}, content hash {result.table['content_hash']}",
    }
    return Page(
        "Coverage of a uniform band",
        answer,
        [_table(cells)],
        [*map(str, readings), *LEGEND],
        ASSUMPTIONS,
        _warnings(cells),
        provenance,
        lambda figure: result.plot(figure.subplots()),
        (8, 1.6 + 0.24 * min(len(cells), MOST_CELLS)),
    )


def verification_page(found: "Verification") -> Page:
    claim, cells = found.claim, found.coverage.cells
    bar = f"{percent(claim.level - claim.tolerance)} (the claimed {percent(claim.level)} less the tolerance)"
    lowest = min(cells, key=lambda cell: cell.coverage)
    sentence = {
        "confirmed": f"Confirmed: in every cell, the lower limit of coverage is at or above {bar}.",
        "refuted": f"Refuted: coverage is at most {corrected_upper(lowest, len(cells)):.1%}, below "
        f"{bar}, for {lowest}.",
        "inconclusive": f"Inconclusive: coverage is too close to {bar} to tell. About "
        f"{found.replicates_needed or 0:,} replicates would likely settle it.",
    }[found.verdict]
    answer = [sentence + (f' The claim: "{claim.title}".' if claim.title else "")]
    if flagged := sum(cell.rarely_bounded for cell in cells):
        answer.append(
            f"In {flagged:,} of {len(cells):,} cells the band rarely gives a bound, so they say little."
        )
    if found.differences:
        answer.insert(0, f"The certificate does not reproduce. Differences: {len(found.differences):,}.")
        answer[1:1] = [*found.differences[:MOST_LISTED], "The rerun itself gives this verdict."]
    elif found.rerun:
        answer.append("The certificate reproduces: every count was found again.")
    page = coverage_page(found.coverage)
    written = [f"The certificate is {found.certificate}"] if found.certificate else []
    changes = [f"changed since the certificate was written: {line}" for line in found.changes]
    return replace(
        page,
        title="Verification of a coverage claim",
        answer=answer,
        notes=page.notes + written,
        warnings=changes + page.warnings,
    )
