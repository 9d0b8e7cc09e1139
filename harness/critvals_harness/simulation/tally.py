"""Counts over the replicates of one cell, and the measures that follow from them."""

import math
from dataclasses import dataclass, field, fields, replace

import numpy as np
from scipy.special import betaincinv

from critvals.numerics.arrays import BoolArray, FloatArray, IntArray
from critvals.storage.pickling import may_gain_fields
from critvals_harness.simulation.guarantees import Check

WIDTH_SHARE = 0.25
GRID = np.arange(1, 21) / 20 + 1e-12
TAIL = 0.025  # of a 95% interval
RARELY = 0.5


def exact_interval(successes: int, trials: int, tail: float = TAIL) -> tuple[float, float]:
    """Clopper and Pearson's limits, each wrong with probability at most `tail`."""
    failures = trials - successes
    return (
        float(betaincinv(successes, failures + 1, tail)) if successes else 0.0,
        float(betaincinv(successes + 1, failures, 1 - tail)) if failures else 1.0,
    )


@dataclass(slots=True)
class Tally:
    replicates: int = 0
    misses: int = 0
    crashes: int = 0
    refusals: int = 0
    unbounded: int = 0
    grid_misses: int = 0
    selected_misses: int = 0
    found: int = 0
    bounded: float = 0.0  # sums over replicates, from here on
    widths: int = 0
    width: float = 0.0
    squared_width: float = 0.0
    misses_by_fifth: IntArray = field(default_factory=lambda: np.zeros(5, dtype=np.int64))
    first_crash: str | None = None
    warned: int = 0  # of the trials that were looked at for warnings, which all misses are
    warned_misses: int = 0
    squared_error: float = 0.0  # of the estimate, where the width is taken

    def refuse(self) -> None:
        self.replicates += 1
        self.refusals += 1

    def crash(self, error: BaseException) -> None:
        for name in ("replicates", "crashes", "misses", "grid_misses", "selected_misses"):
            setattr(self, name, getattr(self, name) + 1)
        self.first_crash = self.first_crash or f"{type(error).__name__}: {error}"

    def add(self, check: Check, side: str) -> BoolArray:
        """One trial; or several that have the same shares, with a row for each. It says which missed."""
        share = check.share
        (estimate, lower, upper, truth) = np.atleast_2d(*check[1:5])
        favour: FloatArray = -upper if side == "upper" else lower
        selected = np.arange(len(lower)), favour.argmax(axis=1)  # a NaN wins
        wrong = ~((lower <= truth) & (truth <= upper))  # a NaN is wrong
        any_wrong = np.asarray(wrong.any(axis=1))
        for row in wrong[any_wrong]:
            self.misses_by_fifth[np.ceil(5 * share[row] - 1e-9).astype(int) - 1] += 1
            on_grid = share.searchsorted(GRID) - 1
            self.grid_misses += bool(row[on_grid[on_grid >= 0]].any())
        self.selected_misses += int(np.count_nonzero(wrong[selected]))
        self.replicates += len(lower)
        missed = any_wrong if check.missed is None else np.array([check.missed], dtype=bool)
        self.misses += int(np.count_nonzero(missed))
        self.found += int(np.count_nonzero(favour[selected] > 0))

        finite = np.isfinite(favour) & np.isfinite(upper) if side == "both" else np.isfinite(favour)
        at = max(int(share.searchsorted(WIDTH_SHARE + 1e-12)) - 1, 0)
        top = estimate if side == "lower" else upper
        bottom = estimate if side == "upper" else lower
        for count, is_wrong in zip(finite.sum(axis=1).tolist(), any_wrong.tolist(), strict=True):
            self.bounded += count / share.size
            self.unbounded += not (count or is_wrong)
        for width in (
            (top[finite[:, at], at] - bottom[finite[:, at], at]) / (2 if side == "both" else 1)
        ).tolist():
            self.widths += 1
            self.width += width
            self.squared_width += width * width
        self.squared_error += float(np.sum((estimate[finite[:, at], at] - truth[finite[:, at], at]) ** 2))
        return missed

    def note_warning(self, missed: bool) -> None:
        self.warned += 1
        self.warned_misses += missed

    def merge(self, other: "Tally") -> None:
        for each in fields(self):
            mine = getattr(self, each.name)
            theirs = getattr(other, each.name)
            setattr(self, each.name, (mine or theirs) if each.name == "first_crash" else mine + theirs)


@may_gain_fields
@dataclass(frozen=True, slots=True)
class Cell:
    """One scenario, size, allocation, method and side. docs/regulator.md defines each measure."""

    scenario: str
    n: int
    treated_share: float
    method: str
    side: str
    replicates: int
    misses: int
    crashes: int
    refusals: int
    unbounded: int
    coverage: float
    coverage_error: float
    coverage_lower: float
    coverage_upper: float
    coverage_on_grid: float
    misses_by_fifth: list[int]
    width: float
    width_error: float
    found: float
    found_error: float
    selected_coverage: float
    selected_coverage_error: float
    no_bound: float
    bounded_share: float
    rarely_bounded: bool
    first_crash: str | None
    with_bound: int = 0  # trials
    coverage_with_bound: float = math.nan
    warned_misses: int = 0  # misses that came with a warning; the others were silent

    @classmethod
    def of(cls, scenario: str, n: int, treated_share: float, method: str, side: str, tally: Tally) -> "Cell":
        total = tally.replicates

        def rate(count: int) -> tuple[float, float]:
            return count / total, math.sqrt(count * (total - count) / total**3)

        width = tally.width / tally.widths if tally.widths else math.nan
        with_bound = max(total - tally.refusals - tally.unbounded, tally.misses)
        variance = (tally.squared_width - width * tally.width) / max(tally.widths - 1, 1)
        return cls(
            *(scenario, n, treated_share, method, side),
            *(total, tally.misses, tally.crashes, tally.refusals, tally.unbounded),
            *rate(total - tally.misses),
            *exact_interval(total - tally.misses, total),
            1 - tally.grid_misses / total,
            tally.misses_by_fifth.tolist(),
            width,
            math.sqrt(max(variance, 0) / tally.widths) if tally.widths > 1 else math.nan,
            *rate(tally.found),
            *rate(total - tally.selected_misses),
            no_bound=(tally.refusals + tally.unbounded) / total,
            bounded_share=tally.bounded / total,
            rarely_bounded=tally.bounded / total < RARELY,
            first_crash=tally.first_crash,
            with_bound=with_bound,
            coverage_with_bound=1 - tally.misses / with_bound if with_bound else math.nan,
            warned_misses=tally.warned_misses,
        )

    def among_bounded(self) -> "Cell":
        """The same, with coverage counted among the trials that got a bound."""
        lower, upper = exact_interval(self.with_bound - self.misses, self.with_bound)
        coverage = self.coverage_with_bound
        error = math.sqrt(coverage * (1 - coverage) / max(self.with_bound, 1))
        return replace(
            self,
            replicates=self.with_bound,
            coverage=coverage,
            coverage_error=error,
            coverage_lower=lower,
            coverage_upper=upper,
        )

    def __str__(self) -> str:
        return (
            f"{self.scenario}, n = {self.n:,}, {self.treated_share:.0%} treated, {self.method}, {self.side}"
        )
