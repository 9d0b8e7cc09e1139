"""A curve before any confidence level is chosen, and its bounds for a given boundary."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from critvals.arrays import FloatArray, IntArray
from critvals.bands.estimators import Estimator, difference
from critvals.boundaries import Boundary
from critvals.estimators.guards import guarded_error, guarded_others
from critvals.estimators.moments import Moments, RunningMoments

CURVES = ("gates", "toc", "qini")


class Piece(NamedTuple):
    """A block of cut-offs."""

    arms: Moments
    share: FloatArray
    effect: FloatArray
    std_error: FloatArray


@dataclass(frozen=True, eq=False)
class Curve:
    kind: str
    threshold: FloatArray
    size: IntArray
    moments: RunningMoments
    estimator: Estimator
    is_binary: bool
    offset: FloatArray | float = 0.0  # added to the effect: one number, or one for each cut-off
    stored: list[Piece] = field(default_factory=list)

    def _pieces(self, blocks: Iterable[Moments]) -> Iterator[Piece]:
        for arms in blocks:
            effect, std_error = self.estimator(arms, self.moments.whole)
            effect += self.offset[arms.cutoffs] if isinstance(self.offset, np.ndarray) else self.offset
            yield Piece(arms, self.size[arms.cutoffs] / float(self.size[-1]), effect, std_error)

    @cached_property
    def whole(self) -> Piece:
        with np.errstate(divide="ignore", invalid="ignore"):
            return next(self._pieces([self.moments.whole]))

    def kept(self) -> "Curve":
        """The same curve with its pieces in memory, for bounds at many levels."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self if self.stored else replace(self, stored=list(self._pieces(self.moments)))

    def arm_counts(self, index: int) -> list[int]:
        return [int(np.count_nonzero(member[: self.size[index]])) for member in self.moments.members]

    def _guarded(self, piece: Piece, level: float, sign: int) -> FloatArray:
        if self.estimator is not difference:
            return piece.std_error
        return guarded_error(piece.arms, self.whole.arms, self.is_binary, level, sign)

    def _guarded_others(self, piece: Piece, others: FloatArray, level: float, sign: int) -> FloatArray:
        if self.estimator is not difference:
            return others
        return np.maximum(others, guarded_others(piece.arms, self.whole.arms, level, sign))

    def _fill(
        self, rows: FloatArray, piece: Piece, boundary: Boundary, level: float, overall: dict[int, float]
    ) -> None:
        share, estimate, std_error = piece[1:]
        errors = [std_error, *(self._guarded(piece, level, sign) for sign in overall)]
        if self.kind != "gates":
            # (1 - 2p) se(p)^2 + se(1)^2 is the group's own part, (1 - p)^2 se(p)^2, and that of the others.
            others, rest = self.whole.std_error[0] ** 2 - np.square(share * std_error), 1 - share
            others[~(others > 0)] = 0
            estimate = estimate - self.whole.effect[0]
            if share[-1] == 1:
                estimate[-1] = others[-1] = 0  # and not rounding noise
            parts = [others, *(self._guarded_others(piece, others, level, sign) for sign in overall)]
            errors = [np.sqrt(np.square(rest * own) + part) for own, part in zip(errors, parts, strict=True)]
        rows[0], rows[1], rows[2] = share, estimate, errors[0]
        for bound, sign, error in zip(rows[3:], overall, errors[1:], strict=True):
            width = boundary.half_width(share, error, overall[sign])
            (np.add if sign > 0 else np.subtract)(estimate, width, out=bound)
            bound[~(np.isfinite(bound) & np.isfinite(error))] = sign * np.inf
        if self.kind == "qini":
            rows[1:] *= share

    def evaluate(self, boundary: Boundary, signs: Sequence[int]) -> FloatArray:
        """Rows of share, estimate, standard error, and a bound for each sign: -1 lower, +1 upper."""
        level, result = boundary.lowest_level, np.empty((3 + len(signs), self.size.size))
        with np.errstate(divide="ignore", invalid="ignore"):
            needed = signs if self.kind == "gates" else (-1, 1)
            overall = {sign: float(self._guarded(self.whole, level, sign)[0]) for sign in needed}
            if self.kind != "gates":  # the whole sample enters a mean-adjusted curve with both signs
                overall = dict.fromkeys(signs, max(overall.values()))
            for piece in self.stored or self._pieces(self.moments):
                self._fill(result[:, piece.arms.cutoffs], piece, boundary, level, overall)
        return result
