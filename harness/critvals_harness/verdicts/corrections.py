"""A result of an earlier edition of the methods, beside what today's edition makes of the same data."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from critvals.bands.compare import Comparison
from critvals.bands.findings import Findings
from critvals.bands.result import Band
from critvals.bands.subgroup import Subgroup
from critvals.errors import InputError
from critvals.questions.question import Answer
from critvals.report.band_words import rounding

NOISE = 0.5  # standard errors by which two sound methods' bounds may differ on the same data


@dataclass(frozen=True, slots=True)
class TodaysAnswer:
    answer: list[str]
    selected: Subgroup | None
    new_warnings: list[str]
    contradiction: str | None  # why today's answer does not support the stored one


def _same_group(then: Findings, now: Findings, group: Subgroup) -> Subgroup:
    """A learned score may itself have changed, and then the nearest group in size stands for it."""
    band = next(each.band for each in now.scores if each.score == then.leader.score)
    return band.subgroup(int(np.argmin(np.abs(band.size - group.size))))


def _contradiction(then: Findings, now: Findings) -> str | None:
    """Today's bound for the chosen group no longer clears its goal, or is weaker by more than noise."""
    claimed = then.leader.selected or then.leader.best
    if claimed is None:
        return None
    today = _same_group(then, now, claimed)
    number = rounding(then.leader.band)
    goal = then.request.at_least or 0.0
    sides = ("lower", "upper") if then.leader.band.side == "both" else (then.leader.band.side,)
    for side in sides:
        sign = 1 if side == "lower" else -1
        stated = getattr(claimed, side)
        found = getattr(today, side)
        lost_goal = sign * stated > sign * goal >= sign * found
        is_weaker = sign * (stated - found) > NOISE * claimed.std_error
        if lost_goal or is_weaker:
            shown = getattr(number, side)
            now_is = f"is {shown(found)}" if np.isfinite(found) else "does not exist"
            return f"the {side} bound for {claimed.rule} {now_is}, and the result says {shown(stated)}"
    return None


def _have_same_bounds(old: Band, new: Band) -> bool:
    return np.array_equal(old.lower, new.lower) and np.array_equal(old.upper, new.upper)


def todays_answer(then: Answer, ask_today: Callable[[], Answer]) -> TodaysAnswer | None:
    """None if no correction touches this result."""
    try:
        now = ask_today()
    except InputError as error:
        return TodaysAnswer([], None, [], f"they refuse this analysis: {error}")
    assert isinstance(then.result, Comparison)  # earlier editions had bands alone
    assert isinstance(now.result, Comparison)
    assert then.found is not None
    assert now.found is not None
    new_warnings = [each for each in now.page.warnings if each not in then.page.warnings]
    bands = zip(then.result.bands.values(), now.result.bands.values(), strict=True)
    if not new_warnings and all(_have_same_bounds(old, new) for old, new in bands):
        return None
    return TodaysAnswer(
        now.page.answer, now.found.leader.selected, new_warnings, _contradiction(then.found, now.found)
    )
