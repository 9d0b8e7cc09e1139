"""Findings in sentences."""

from critvals.bands.findings import Findings
from critvals.bands.result import Band, Subgroup
from critvals.report.page import percent
from critvals.report.rounding import Rounding

CLAIMS = {
    "gates": "the mean {quantity} among {group} is {bound}",
    "toc": "the mean {quantity} among {group}, less everyone's, is {bound}",
    "qini": "choosing {group} and not a random group changes the mean {quantity} per unit of the "
    "population by {bound}",
}


def rounding(band: Band) -> Rounding:
    return Rounding(
        float(band.std_error[-1] if band.curve == "gates" else band.std_error[band.size.size // 2])
    )


def _claim(band: Band, group: Subgroup, alpha: float) -> str:
    number, design = rounding(band), band.design
    low, high = number.lower(group.lower), number.upper(group.upper)
    bound = {"lower": f"at least {low}", "upper": f"at most {high}", "both": f"between {low} and {high}"}[
        band.side
    ]
    quantity = design.outcome if band.method == "mean" else f"effect on {design.outcome}"
    claim = CLAIMS[band.curve].format(
        quantity=quantity + (f", net of cost ({design.cost})," if design.cost else ""),
        group=f"the {group.size:,} units "
        f"({group.share:.{0 if 0.01 <= group.share <= 0.99 or group.share == 1 else 2}%}) with {group.rule}",
        bound=bound,
    )
    return f"With {percent(1 - alpha)} confidence, {claim} (estimate {number(group.estimate)})."


def _goal(found: Findings) -> str:
    band, c = found.leader.band, found.request.at_least or 0
    quantity = "mean" if band.method == "mean" else "effect"
    subject = (
        f"some group's {quantity}" if band.curve == "gates" else "some group's gain over random targeting"
    )
    return f"{subject} {'is below' if found.seeks_harm else 'exceeds'} {c:g}"


def answer(found: Findings) -> list[str]:
    """The first sentence is the answer."""
    leader, request = found.leader, found.request
    band, group = leader.band, leader.selected or (None if found.seeks_harm else leader.best)
    if group is None:
        return ["Nothing can be guaranteed: no group of an allowed share has enough units in each arm."]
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
    return lines
