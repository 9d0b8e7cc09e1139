"""Each arm's moments at every cut-off, and the formulas on them, run by NumPy or compiled."""

from collections.abc import Iterator
from importlib import import_module
from typing import Any

import numpy as np

from critvals.estimators import guards
from critvals.estimators.base import members_of, running_sums, steps
from critvals.estimators.guards import Arm, Arms, central_moments
from critvals.numerics.arrays import BoolArray, FloatArray, IntArray, blocks, taken

LOADING = 2_000_000  # NumPy works through about this many units while the compiled formulas would load
OVERHEAD = 2000  # and each band costs it as much as this many more


def arms_of(table: FloatArray) -> Arms:
    """A table has four rows for each arm, treated first, and a column for each cut-off."""
    return tuple(Arm(*table[row : row + 4]) for row in range(0, len(table), 4))


class NumPyFormulas:
    """The counterpart of compiled.py."""

    @staticmethod
    def sums_at(carried: FloatArray, terms: list[FloatArray], places: IntArray) -> FloatArray:
        """A row for each term: its running sum after `places` units. `carried` takes the last sums."""
        return running_sums(carried, terms).take(places, axis=1)

    @staticmethod
    def welch_error(table: FloatArray) -> FloatArray:
        return np.asarray(guards.welch_error(arms_of(table)))

    @staticmethod
    def guarded_error(
        table: FloatArray, whole: FloatArray, is_binary: bool, level: float, sign: float
    ) -> FloatArray:
        return np.asarray(guards.guarded_error(arms_of(table), arms_of(whole[:, 0]), is_binary, level, sign))

    @staticmethod
    def guarded_others(table: FloatArray, whole: FloatArray, level: float, sign: float) -> FloatArray:
        return np.asarray(guards.guarded_others(arms_of(table), arms_of(whole[:, 0]), level, sign))


_work = 0


def expect_work(units: int) -> None:
    """Say that this much work is coming, or was done."""
    global _work
    _work += units


def formulas_for(members: list[BoolArray]) -> Any:
    """One band never waits for the compiler. A process that has made many switches to it."""
    is_worth_it = _work > LOADING and len(members) == 2
    expect_work(members[0].size + OVERHEAD)
    return import_module("critvals.estimators.compiled") if is_worth_it else NumPyFormulas


def whole_moments(deviations: FloatArray) -> Arm:
    """Of one arm; or, with a row for each, of many."""
    first = second = third = 0.0
    for units in blocks(deviations.shape[-1]):
        deviation = deviations[..., units]
        square = deviation * deviation
        first = first + deviation.sum(-1)
        second = second + square.sum(-1)
        third = third + (square * deviation).sum(-1)
    return central_moments(deviations.shape[-1], first, second, third)


class RunningMoments:
    """Without `treated`, all units form one arm.

    Powers are taken about each arm's first value. It belongs to every group, so the sums of squares lose at
    most a factor n of precision however far the data are from zero.
    """

    def __init__(self, values: FloatArray, treated: BoolArray | None, order: IntArray) -> None:
        self.members = members_of(treated, order)
        self.formulas = formulas_for(self.members)
        self.deviations = [taken(values, order.compress(member)) for member in self.members]
        self.origins = [float(arm[0]) for arm in self.deviations]
        whole: list[float] = []
        for arm, origin in zip(self.deviations, self.origins, strict=True):
            arm -= origin
            whole += whole_moments(arm)
        self.passed: dict[
            int, FloatArray
        ] = {}  # the sums after each block, so that a second pass can skip it
        self.whole = np.array(whole).reshape(-1, 1)

    def at(self, sizes: IntArray) -> Iterator[tuple[slice, FloatArray]]:
        """Blocks of cut-offs, each with its table."""
        carried = np.zeros((len(self.members), 4))
        if self.formulas is not NumPyFormulas:
            for cutoffs in blocks(sizes.size):
                yield (
                    cutoffs,
                    self.formulas.moments(
                        *self.deviations, self.members[0], sizes[cutoffs].copy(), carried.ravel()
                    ),
                )
            return
        for number, (cutoffs, own, places) in enumerate(steps(self.members, sizes)):
            if not places[0].size and number in self.passed:
                carried[:] = self.passed[number]
                continue
            table = np.empty((4 * len(own), places[0].size))
            for arm, units in enumerate(own):
                deviation = self.deviations[arm][units]
                square = deviation * deviation
                sums = running_sums(carried[arm, 1:], [deviation, square, square * deviation])
                if places[arm].size < deviation.size:
                    table[4 * arm : 4 * arm + 4] = central_moments(
                        units.start + places[arm], *sums.take(places[arm], axis=1)
                    )
                    continue
                listed = central_moments(np.arange(units.start, units.stop + 1.0), *sums)
                for row, each in enumerate(listed, 4 * arm):
                    each.take(places[arm], out=table[row], mode="clip")
            self.passed[number] = carried.copy()
            if table.size:
                yield cutoffs, table
