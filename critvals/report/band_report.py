"""Findings as a page."""

import math
from typing import TYPE_CHECKING

from critvals.bands.compare import Comparison
from critvals.bands.findings import Findings, findings
from critvals.bands.profile import Profile
from critvals.bands.result import Band
from critvals.bands.subgroup import Subgroup
from critvals.boundaries import constants_of
from critvals.files.output import PathLike
from critvals.report.band_words import answer, remarks, rounding
from critvals.report.design_words import assumptions, checks
from critvals.report.page import Page, Table, percent
from critvals.report.rounding import Rounding

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SHOWN_SHARES = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 1)
MOST_PANELS = 8
MOST_ROWS = 12
LI_IMAI_CAVEAT = (
    "The li-imai band can cover far less often than it claims, as when the score predicts the outcome or "
    "the arms are small. The default method guards against both."
)


def _group_table(caption: str, entries: list[tuple[Band, Subgroup | None, str]], last: str) -> Table:
    first = entries[0][0]
    sides = ["lower", "upper"] if first.side == "both" else [first.side]
    arms = [] if first.method == "mean" else ["treated", "control"]
    header = ["group", "share", "size", *arms, "estimate", *sides, last]
    rows = []
    for band, group, remark in entries:
        cells = [f"{band.description.score}: none", *["-"] * (len(header) - 2)]
        number = rounding(band)
        if group:
            counts = [f"{getattr(group, name):,}" for name in ("size", *(f"n_{arm}" for arm in arms))]
            bounds = [getattr(number, side)(getattr(group, side)) for side in sides]
            cells = [group.rule, f"{group.share:.1%}", *counts, number(group.estimate), *bounds]
        rows.append([*cells, remark])
    return Table(caption, header, rows)


def _curve_table(found: Findings) -> Table:
    band = found.leader.band
    chosen = found.leader.selected
    picked = (band.at(share * band.description.population_share) for share in SHOWN_SHARES)
    groups = (
        map(band.subgroup, range(band.size.size))
        if band.settings.cuts and band.size.size <= MOST_ROWS
        else picked
    )
    shown = {each.size: each for each in (*groups, chosen) if each}
    entries = [(band, shown[size], "<- chosen" * (shown[size] == chosen)) for size in sorted(shown)]
    return _group_table(
        f"{len(shown)} of {band.size.size:,} cut-offs; the bounds hold at all of them at once", [*entries], ""
    )


def _profile_table(found: Findings, described: Profile) -> Table:
    rows = []
    for trait in described.traits:
        spread = trait.upper - trait.lower
        number = Rounding(spread if math.isfinite(spread) else abs(trait.overall))
        rows.append(
            [
                trait.covariate,
                number(trait.overall),
                number(trait.mean),
                f"[{number.lower(trait.lower)}, {number.upper(trait.upper)}]",
                number(trait.difference),
                f"[{number.lower(trait.difference_lower)}, {number.upper(trait.difference_upper)}]",
            ]
        )
    number = rounding(found.leader.band)
    group = described.group
    effect = (
        f"at most {number.upper(group.upper)}"
        if found.seeks_harm
        else f"at least {number.lower(group.lower)}"
    )
    caption = (
        f"Who is in the group (with {percent(1 - found.alpha)} confidence, all these bounds "
        f"hold and the effect is {effect})"
    )
    return Table(
        caption,
        [
            "covariate",
            "everyone" if found.leader.band.description.population_share == 1 else "start region",
            "group",
            "bounds",
            "difference",
            "bounds",
        ],
        rows,
    )


def _provenance(band: Band) -> dict[str, str]:
    value = band.critical_value
    description = band.description
    constants = ", ".join(f"{name} = {each:.6f}" for name, each in constants_of(value).items())
    entries = {
        "Data": band.reading.source,
        "SHA-256 of the data": band.reading.sha256,
        "Method": f"{band.method}{'' if description.center else ', uncentred'}; {band.curve} curve; side "
        f"{band.side}",
        "Edition of the methods": str(band.edition),
        "Baseline": description.baseline,
        "Cost": description.cost,
        "Critical values": f"{constants} ({value.source}) at alpha = {band.alpha:g}",
        "Calibration": f"the boundary is scaled by {band.calibration:.4f}" * band.settings.calibrate,
        "Table build": value.build_id,
    }
    return {name: text for name, text in entries.items() if text}


def band_page(found: Findings) -> Page:
    band = found.leader.band
    tables = [_curve_table(found)]
    if len(found.scores) > 1:
        entries = [(each.band, each.selected, str(each.p_value or "-")) for each in found.scores]
        tables.insert(0, _group_table("Each score's chosen group", entries, "p-value"))
    if found.profile:
        tables.append(_profile_table(found, found.profile))
    panels = [found.leader, *(each for each in found.scores if each is not found.leader)][:MOST_PANELS]

    def draw(figure: "Figure") -> None:
        for ax, each in zip(figure.subplots(len(panels), squeeze=False).flat, panels, strict=True):
            each.band.plot(ax, each.selected)

    return Page(
        f"Subgroup guarantee for {band.description.outcome}",
        answer=answer(found),
        tables=tables,
        notes=[str(band.reading), *remarks(band), *[LI_IMAI_CAVEAT] * (band.method == "li-imai")],
        assumptions=assumptions(band),
        warnings=list(dict.fromkeys(warning for each in found.scores for warning in each.band.warnings)),
        provenance=_provenance(band),
        draw=draw,
        figure_size=(8, 1.3 + 3.5 * len(panels)),
        sections={"What was checked": checks(band)},
    )


def write_report(result: Band | Comparison | Findings, path: PathLike) -> None:
    """One self-contained HTML page."""
    band_page(result if isinstance(result, Findings) else findings(result)).save(report=path)
