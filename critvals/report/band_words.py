"""Findings in sentences."""

from critvals.bands.findings import Findings
from critvals.bands.result import Band
from critvals.bands.subgroup import Subgroup
from critvals.report.design_words import design_remarks, design_sentence
from critvals.report.page import percent
from critvals.report.rounding import Rounding

WORTH_CALIBRATING = 0.05
FEW_CUTOFFS = 500  # with more, calibration gains about 1%
CLAIMS = {
    "gates": "the mean {quantity} among {group} is {bound}",
    "toc": "the mean {quantity} among {group}, less everyone's, is {bound}",
    "qini": "choosing {group} and not a random group changes the mean {quantity} per unit of the "
    "population by {bound}",
}


def rounding(band: Band) -> Rounding:
    return Rounding(
        band.overall_error if band.curve == "gates" else float(band.std_error[band.size.size // 2])
    )


def _group(band: Band, group: Subgroup) -> str:
    share = f"{group.share:.{0 if 0.01 <= group.share <= 0.99 or group.share == 1 else 2}%}"
    if band.description.population_share < 1:
        return f"the {share} of the trial's population with {group.rule}"
    if band.description.trial.weight:
        share += " by weight"
    return f"the {group.size:,} units ({share}) with {group.rule}"


def _claim(band: Band, group: Subgroup, alpha: float) -> str:
    number = rounding(band)
    description = band.description
    low = number.lower(group.lower)
    high = number.upper(group.upper)
    bound = {"lower": f"at least {low}", "upper": f"at most {high}", "both": f"between {low} and {high}"}[
        band.side
    ]
    claim = CLAIMS[band.curve].format(
        quantity=description.quantity + (f", net of cost ({description.cost})," if description.cost else ""),
        group=_group(band, group),
        bound=bound,
    )
    return f"With {percent(1 - alpha)} confidence, {claim} (estimate {number(group.estimate)})."


def _goal(found: Findings) -> str:
    band = found.leader.band
    c = found.request.at_least or 0
    quantity = "mean" if band.method == "mean" else "effect"
    if band.description.trial.lower_is_better:
        quantity = "reduction"
    subject = (
        f"some group's {quantity}" if band.curve == "gates" else "some group's gain over random targeting"
    )
    return f"{subject} {'is below' if found.seeks_harm else 'exceeds'} {c:g}"


def answer(found: Findings) -> list[str]:
    """The first sentence is the answer."""
    leader = found.leader
    request = found.request
    band = leader.band
    group = leader.selected or (None if found.seeks_harm else leader.best)
    design = list(filter(None, [design_sentence(band.description.trial)]))
    if group is None:
        where = "in the window " * (band.description.boundary.shares[0] > 0)
        return [
            f"Nothing can be guaranteed: no group {where}of an allowed share has enough units in each arm.",
            *design,
        ]
    claim = _claim(band, group, found.alpha)
    shows = group.upper < 0 if found.seeks_harm else group.lower > 0
    if leader.selected is None:
        lines = [f"No group can be guaranteed at least {request.at_least:g}. The best bound follows.", claim]
    elif request.at_least is not None:
        lines = [claim, f"That is the largest group with a guarantee of at least {request.at_least:g}."]
    elif band.curve != "gates":
        verb = "does worse than" if found.seeks_harm else "beats"
        lines = [
            f"The score {verb} random targeting."
            if shows
            else f"There is no cut-off at which the score surely {verb} random targeting.",
            claim,
        ]
    elif shows:
        lines = [claim]
    else:
        lines = [
            f"No group has a guaranteed {'harm' if found.seeks_harm else 'benefit'}. The strongest "
            "bound follows.",
            claim,
        ]
    if len(found.scores) > 1:
        lines.append(f"This allows for choosing among {len(found.scores)} scores (Bonferroni).")
    if leader.p_value:
        lines.append(f'Adjusted one-sided p-value for "{_goal(found)}": {leader.p_value}.')
    return lines + design


def remarks(band: Band) -> list[str]:
    """Where the band holds, and whether it could be narrower."""
    settings = band.settings
    (low, high) = band.description.boundary.shares
    lines = design_remarks(band.description.trial)
    if low > 0:
        lines.append(
            f"The window is from {100 * low:.3g}% to {100 * high:.3g}% of the units; outside it there is no "
            "bound."
        )
    if settings.cuts:
        lines.append(f"The band holds at the {band.size.size:,} cut-offs asked for, and at no others.")
    if settings.calibrate:
        lines.append(f"Calibration to the band's cut-offs scaled the boundary by {band.calibration:.3f}.")
    elif band.size.size <= FEW_CUTOFFS and (gain := band.calibration_gain()) > WORTH_CALIBRATING:
        lines.append(
            f"With so few cut-offs, --calibrate would make the band about {gain:.0%} narrower, at the same "
            "confidence."
        )
    return lines
