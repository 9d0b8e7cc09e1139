"""The difference in weighted arm means, with a cluster-robust variance and effective counts in the guards.

A cell is the part of one cluster in one arm; without clusters, it is one unit. Among the units in the group,
a cell has the weight M and the weighted total S. The arm's mean is sum(S) / sum(M), and its variance is
sum((S - mean M)^2) / sum(M)^2. Each unit changes one cell, so the sums of S^j M^k are updated in constant
time.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from critvals.estimators.base import Estimates, Estimator, members_of, running_sums, steps
from critvals.estimators.difference import is_binary
from critvals.estimators.guards import Arm, guarded_others
from critvals.estimators.moments import formulas_for
from critvals.numerics.arrays import FloatArray, IntArray
from critvals.trial.ranking import grouped
from critvals.trial.units import Units


class _ArmUnits(NamedTuple):
    """One arm's units in rank order."""

    weight: FloatArray
    total: FloatArray  # the weight times the outcome's deviation from the arm's origin
    cell: tuple[FloatArray, FloatArray] | None  # M and S of the unit's cell, once the unit has joined it
    opposite: tuple[FloatArray, FloatArray] | None  # the same for its cluster's cell in the other arm
    chance: FloatArray | None  # of being in this arm


def _powers(m: FloatArray, s: FloatArray) -> list[FloatArray]:
    mm = m * m
    ss = s * s
    return [mm, m * s, ss, mm * m, mm * s, ss * m, ss * s]


def _squares(mean: FloatArray, mm: FloatArray, ms: FloatArray, ss: FloatArray) -> FloatArray:
    """The sum of (S - mean M)^2."""
    squares: FloatArray = np.maximum(ss - mean * (2 * ms - mean * mm), 0)
    return squares


def _terms(arm: _ArmUnits, units: slice) -> dict[str, list[FloatArray]]:
    """What each unit adds to the running sums."""
    w = arm.weight[units]
    s = arm.total[units]
    terms = {"first": [w, s]}
    if arm.cell is None:
        terms["powers"] = _powers(w, s)
    else:
        m_after = arm.cell[0][units]
        s_after = arm.cell[1][units]
        terms["powers"] = list(map(np.subtract, _powers(m_after, s_after), _powers(m_after - w, s_after - s)))
        terms["independent"] = [w * w, w * s, s * s]
    if arm.opposite is not None:
        terms["opposite"] = [own * other[units] for own in (w, s) for other in arm.opposite]
    if arm.chance is not None:
        inverse = 1 / arm.chance[units]
        terms["chance"] = [np.ones(w.size), inverse, inverse * inverse, inverse / (inverse - 1)]
    return terms


class WeightedBlock(Estimates):
    def __init__(
        self, source: "Weighted", cutoffs: slice, sizes: IntArray, sums: list[dict[str, FloatArray]]
    ) -> None:
        self.source = source
        self.cutoffs = cutoffs
        self.sizes = sizes
        self.sums = sums
        self.weights = [each["first"][0] for each in sums]
        self.means = [each["first"][1] / each["first"][0] for each in sums]
        self.squares = []
        self.cubes = []
        self.counts = []
        self.table = np.empty((4 * len(sums), sizes.size))
        self.separate = np.zeros(sizes.size)  # the variance, were the arms independent
        for arm, (weight, mean) in enumerate(zip(self.weights, self.means, strict=True)):
            mm, ms, ss, mmm, mms, ssm, sss = sums[arm]["powers"]
            squares = _squares(mean, mm, ms, ss)
            cubes = sss - mean * (3 * ssm - mean * (3 * mms - mean * mmm))
            count = weight * weight / mm  # Kish's effective number of cells
            variance = squares / (weight * weight - mm)
            variance[~(count > 1 + 1e-9)] = np.inf
            self.separate += variance
            self.squares.append(squares)
            self.cubes.append(cubes)
            self.counts.append(count)
            if "chance" in sums[arm]:
                unseen = self._unseen_weights(arm)
                count = count / unseen
                variance = variance * unseen
            scale = count / weight  # puts the sums on the scale of `count` equal units
            self.table[4 * arm : 4 * arm + 4] = Arm(
                count, mean, variance * count * (count - 1), cubes * (scale * scale * scale)
            )
        first, *second = source.origins
        self.effect = self.means[0] - self.means[1] + (first - second[0]) if second else self.means[0] + first
        self.variance = self.separate
        if "opposite" in sums[0]:
            count = np.maximum(*self.counts)
            self.variance = np.fmax(self.separate - 2 * self._covariance() * count / (count - 1), 0)
            self.variance[np.isinf(self.separate)] = np.inf
        self.std_error = np.sqrt(self.variance)

    def _unseen_weights(self, arm: int) -> FloatArray:
        """Guard 6: the design's own spread of weights over the one that was drawn, if that is smaller.

        Where the chance of an arm is tiny, the arm may hold none of the units that would weigh the most.
        """
        own = self.sums[arm]["chance"]
        other = self.sums[1 - arm]["chance"]
        expected = (own[1] + other[3]) / (own[0] + other[0]) ** 2
        drawn = own[2] / own[1] ** 2
        ratio: FloatArray = np.maximum(expected / drawn, 1)
        return ratio

    def _covariance(self) -> FloatArray:
        """Of the two arms' means, from clusters that hold both."""
        (a, b) = self.means
        total = np.zeros(self.sizes.size)
        for (mm, ms, sm, ss), own, other in zip(
            (each["opposite"] for each in self.sums), (a, b), (b, a), strict=True
        ):
            total += ss - own * ms - other * sm + own * other * mm
        covariance: FloatArray = total / (self.weights[0] * self.weights[1])
        return covariance

    def guarded_error(self, level: float, sign: int) -> FloatArray:
        source = self.source
        whole = self.source.whole.table
        error: FloatArray = source.formulas.guarded_error(
            self.table, whole, source.is_binary, level, float(sign)
        )
        if "independent" not in self.sums[0]:
            return error
        # Guard 7: clusters never make the variance smaller than that of independent units.
        independent = sum(
            _squares(mean, *each["independent"]) / weight**2
            for each, mean, weight in zip(self.sums, self.means, self.weights, strict=True)
        )
        if "opposite" in self.sums[0]:
            return np.asarray(
                error
                * np.sqrt(
                    np.where(self.separate > 0, np.maximum(self.variance, independent) / self.separate, 1)
                )
            )
        return np.asarray(np.maximum(error, np.sqrt(independent), out=error))

    def others(self, share: FloatArray, whole: Estimates) -> FloatArray:
        """From the sandwich covariance with the whole sample, so it may be negative with clusters."""
        everyone = self.source.whole
        covariance = np.zeros(self.sizes.size)
        for arm, (by_weight, by_total) in enumerate(self.source.influence_sums):
            count = self.source.counted[arm][self.sizes - 1]
            covariance += (by_total[count] - self.means[arm] * by_weight[count]) / self.weights[arm]
        raw = everyone.raw_variance()
        variance = np.fmax(self.raw_variance() + raw - 2 * covariance, 0) * np.fmax(
            everyone.variance / raw, 1
        )
        return np.where(np.isfinite(self.variance), variance - (1 - share) ** 2 * self.variance, 0)

    def raw_variance(self) -> FloatArray:
        variance = np.asarray(
            sum(squares / weight**2 for squares, weight in zip(self.squares, self.weights, strict=True))
        )
        return variance - 2 * self._covariance() if "opposite" in self.sums[0] else variance

    def _on_whole_scale(self) -> tuple[Arm, ...]:
        everyone = self.source.whole
        arms = []
        for arm, weight in enumerate(self.weights):
            scale = everyone.counts[arm][0] / everyone.weights[arm][0]
            squares = np.minimum(self.squares[arm], everyone.squares[arm][0])
            arms.append(Arm(scale * weight, self.means[arm], scale**2 * squares, scale**3 * self.cubes[arm]))
        return tuple(arms)

    def guarded_others(self, others: FloatArray, level: float, sign: int) -> FloatArray:
        """What guard 5 adds for independent units is added here too."""
        arms = self._on_whole_scale()
        whole = self.source.whole._on_whole_scale()
        plain = sum(
            (every.squares - arm.squares) / (every.count * (every.count - 1))
            for arm, every in zip(arms, whole, strict=True)
        )
        return np.asarray(others + np.maximum(guarded_others(arms, whole, level, sign) - plain, 0))


_Block = WeightedBlock  # the name in stored pickles


def _within(cluster: IntArray, columns: list[FloatArray]) -> list[FloatArray]:
    """Running sums that start afresh in each cluster."""
    order = grouped(cluster)
    size = np.bincount(cluster)
    size = size[size > 0]
    starts = np.cumsum(size) - size
    found = []
    for column in columns:
        values = column.take(order)
        values[starts[1:]] -= np.add.reduceat(values, starts)[:-1]
        found.append(np.empty_like(values))
        found[-1][order] = np.cumsum(values, out=values)
    return found


class Weighted(Estimator):
    whole: WeightedBlock

    def __init__(self, units: Units, order: IntArray) -> None:
        self.members = members_of(units.treated, order)
        self.formulas = formulas_for(self.members)
        self.is_binary = units.cluster is None and is_binary(units.outcome)
        rows = [order.compress(member) for member in self.members]
        varies = units.chance_varies
        weight = None if units.weight is None and units.chance is None else units.analysis_weight
        self.origins = []
        self.arms = []
        self.clusters = []
        for arm, own in enumerate(rows):
            w = np.ones(own.size) if weight is None else weight.take(own)
            y = units.outcome.take(own)
            self.origins.append(float(y[np.argmax(w > 0)]))
            s = w * (y - self.origins[-1])
            cell = None
            if units.cluster is not None:
                self.clusters.append(units.cluster.take(own))
                m_after, s_after = _within(self.clusters[-1], [w, s])
                cell = m_after, s_after
            chance = np.abs(arm - units.chance.take(own)) if units.chance is not None and varies else None
            self.arms.append(_ArmUnits(w, s, cell, None, chance))
        if (
            units.cluster is not None
            and len(rows) == 2
            and np.isin(self.clusters[0], self.clusters[1], kind="table").any()
        ):
            self._add_opposite_cells(units.cluster.take(order))
        self.whole = next(self.at(np.array([order.size])))
        self.whole.cutoffs = slice(-1, None)

    def _add_opposite_cells(self, cluster: IntArray) -> None:
        for arm, other in ((0, 1), (1, 0)):
            columns = np.zeros((2, cluster.size))
            columns[:, self.members[other]] = self.arms[other].weight, self.arms[other].total
            m, s = (each[self.members[arm]] for each in _within(cluster, list(columns)))
            self.arms[arm] = self.arms[arm]._replace(opposite=(m, s))

    @cached_property
    def counted(self) -> list[IntArray]:
        return [member.cumsum() for member in self.members]

    @cached_property
    def influence_sums(self) -> list[FloatArray]:
        """For each arm, running sums of a unit's weight and total, times its cluster's share in the
        whole error.
        """
        own = [
            sign * (arm.total - mean[0] * arm.weight) / weight[0]
            for sign, arm, mean, weight in zip(
                (1, -1), self.arms, self.whole.means, self.whole.weights, strict=False
            )
        ]
        if self.clusters:
            totals = np.bincount(np.concatenate(self.clusters), np.concatenate(own))
            own = [totals[each] for each in self.clusters]
        return [
            running_sums(np.zeros(2), [sign * arm.weight * influence, sign * arm.total * influence])
            for sign, arm, influence in zip((1, -1), self.arms, own, strict=False)
        ]

    def at(self, sizes: IntArray) -> Iterator[WeightedBlock]:
        carried: list[dict[str, FloatArray]] = [{} for _ in self.arms]
        for cutoffs, own, places in steps(self.members, sizes):
            sums: list[dict[str, FloatArray]] = [{} for _ in self.arms]
            for arm, units in enumerate(own):
                for name, terms in _terms(self.arms[arm], units).items():
                    passed = carried[arm].setdefault(name, np.zeros(len(terms)))
                    if places[arm].size:
                        sums[arm][name] = self.formulas.sums_at(passed, terms, places[arm])
                    else:
                        passed += [term.sum() for term in terms]
            if places[0].size:
                yield WeightedBlock(self, cutoffs, sizes[cutoffs], sums)
