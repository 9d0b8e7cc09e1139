"""Cox's model of the arm alone, in a group that grows down the ranks, with Breslow's rule for tied times.

A step is one time of an event in one stratum, with the units that are censored before the next such time.
Arrays over steps have a row for each arm, treated first.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from critvals.numerics.arrays import BoolArray, FloatArray, IntArray

FARTHEST = 4.0  # a log hazard ratio that is infinite is taken to be this, for the residuals
MOST_NEWTON_STEPS = 50


@dataclass(frozen=True, slots=True)
class Steps:
    of_unit: IntArray
    first: IntArray | None  # for each step, the first of its stratum; None without strata
    after: IntArray | None  # and the one after its stratum's last
    count: int

    @classmethod
    def of(cls, time: FloatArray, event: BoolArray, stratum: IntArray | None) -> Self:
        """A unit that is censored at the time of an event is at risk of it."""
        place = np.zeros(time.size, dtype=np.int64) if stratum is None else stratum
        order = np.lexsort((~event, time, place))
        opens_stratum = np.diff(place[order], prepend=-1) != 0
        is_later = np.diff(time[order], prepend=-1) != 0
        opens_step = opens_stratum | (event[order] & is_later)
        of_unit = np.empty(time.size, dtype=np.int64)
        of_unit[order] = np.cumsum(opens_step) - 1
        count = int(np.count_nonzero(opens_step))
        if stratum is None:
            return cls(of_unit, None, None, count)
        starts = np.flatnonzero(opens_stratum[opens_step])
        lengths = np.diff(starts, append=count)
        return cls(of_unit, np.repeat(starts, lengths), np.repeat(starts + lengths, lengths), count)

    def from_each(self, values: FloatArray) -> FloatArray:
        """The sums from each step to the end of its stratum."""
        sums = np.cumsum(values[:, ::-1], axis=1)[:, ::-1]
        if self.after is None:
            return sums
        beyond: FloatArray = np.column_stack([sums, np.zeros(len(sums))]).take(self.after, axis=1)
        return sums - beyond

    def up_to_each(self, values: FloatArray) -> FloatArray:
        """The sums from the start of its stratum to each step."""
        sums = np.cumsum(values, axis=1)
        if self.first is None:
            return sums
        return sums - (sums - values).take(self.first, axis=1)


class Comparisons(NamedTuple):
    """The steps at which a group has an event while both its arms are at risk.

    No others tell of the ratio.
    """

    steps: IntArray
    events: FloatArray  # of both arms, by their weights
    treated_events: float
    control_events: float
    at_risk: FloatArray
    squares_at_risk: FloatArray  # the sums of the squared weights
    odds: FloatArray  # the treated at risk, over the controls at risk

    def chance(self, log_ratio: float) -> FloatArray:
        """That an event at each step is in the treated arm."""
        odds = math.exp(log_ratio) * self.odds
        return odds / (1 + odds)

    def log_ratio(self, start: float) -> float:
        """The root of the partial likelihood's score, by Newton's method.

        It is infinite if an arm has no event.
        """
        if not (self.treated_events > 0 and self.control_events > 0):
            return math.copysign(math.inf, self.treated_events - self.control_events)
        estimate = start
        longest = 2.0
        for _ in range(MOST_NEWTON_STEPS):
            chance = self.chance(estimate)
            expected = float(self.events @ chance)
            information = expected - float(self.events @ (chance * chance))
            step = min(max((self.treated_events - expected) / information, -longest), longest)
            estimate += step
            longest *= 0.9  # so that it cannot swing to and fro
            if abs(step) < 1e-5:  # the error that is left is about its square
                break
        return estimate


class Group:
    """The units so far. All arrays of units are in the order of the ranks."""

    def __init__(self, steps: Steps, treated: BoolArray, event: BoolArray, weight: FloatArray) -> None:
        self.steps = steps
        self.weight = weight
        self.event = event
        self.cell = steps.of_unit + steps.count * ~treated  # a place in an array over steps, read row by row
        self.kind = self.cell + 2 * steps.count * event  # the same, in such an array above one for events
        self.size = 0
        self.leaving = np.zeros((2, steps.count))
        self.events = np.zeros((2, steps.count))
        self.squares_leaving = None if weight.min() == weight.max() == 1 else np.zeros((2, steps.count))
        self.nobody = 1e-12 * float(weight.sum())  # sums over strata leave rounding noise

    def grow_to(self, size: int) -> None:
        joining = slice(self.size, size)
        cell = self.cell[joining]
        weight = self.weight[joining]
        np.add.at(self.leaving.ravel(), cell, weight)
        np.add.at(self.events.ravel(), cell, weight * self.event[joining])
        if self.squares_leaving is not None:
            np.add.at(self.squares_leaving.ravel(), cell, weight * weight)
        self.size = size

    def comparisons(self) -> Comparisons:
        at_risk = self.steps.from_each(self.leaving)
        events = self.events[0] + self.events[1]
        steps = np.flatnonzero((events > 0) & (np.minimum(at_risk[0], at_risk[1]) > self.nobody))
        at_risk = at_risk.take(steps, axis=1)
        squares = at_risk
        if self.squares_leaving is not None:
            squares = self.steps.from_each(self.squares_leaving).take(steps, axis=1)
        treated_events, control_events = self.events.take(steps, axis=1).sum(axis=1).tolist()
        odds = at_risk[0] / at_risk[1]
        return Comparisons(steps, events.take(steps), treated_events, control_events, at_risk, squares, odds)

    def residuals(self, compared: Comparisons, log_ratio: float) -> FloatArray:
        """Each unit's part in the score: its own event's, less what was expected of it (Lin and Wei)."""
        chance = compared.chance(log_ratio)
        of_event = np.zeros((2, self.steps.count))  # the unit's arm, less the chance
        of_event[0, compared.steps] = 1 - chance
        of_event[1, compared.steps] = -chance
        expected = np.zeros((2, self.steps.count))
        information = compared.events * chance * (1 - chance)
        expected[0, compared.steps] = information / compared.at_risk[0]
        expected[1, compared.steps] = -information / compared.at_risk[1]
        if_censored = -self.steps.up_to_each(expected)
        by_kind = np.concatenate([if_censored, if_censored + of_event], axis=None)
        return np.asarray(self.weight[: self.size] * by_kind.take(self.kind[: self.size]))


def information_and_variance(compared: Comparisons, log_ratio: float) -> tuple[float, float]:
    """The score's slope, and its variance if the model holds. They are equal when no unit is weighted."""
    chance = compared.chance(log_ratio)
    information = compared.events * chance * (1 - chance)
    mean_weight = compared.squares_at_risk / compared.at_risk
    variance = information @ ((1 - chance) * mean_weight[0] + chance * mean_weight[1])
    return float(information.sum()), float(variance)
