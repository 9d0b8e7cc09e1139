"""A curve before any confidence level is chosen, and its bounds for a given boundary."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from critvals.bands.estimators import Estimator, difference
from critvals.bands.guards import guarded_error
from critvals.bands.moments import Moments, RunningMoments
from critvals.boundaries import Boundary, FloatArray, IntArray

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
        return np.maximum(
            guarded_error(piece.arms, self.whole.arms, self.is_binary, level, sign), piece.std_error
        )

    def _rows(
        self, piece: Piece, boundary: Boundary, level: float, overall: dict[int, float]
    ) -> list[FloatArray]:
        share, estimate, std_error = piece[1:]
        errors = {sign: self._guarded(piece, level, sign) for sign in overall}
        if self.kind != "gates":
            # (1 - 2p) se(p)^2 + se(1)^2, never less than the part that the group itself contributes.
            variance, own = std_error * std_error, np.square(1 - share)
            toc = np.fmax((1 - 2 * share) * variance + self.whole.std_error[0] ** 2, own * variance)
            estimate = estimate - self.whole.effect[0]
            if share[-1] == 1:
                estimate[-1] = toc[-1] = 0  # and not rounding noise
            errors = {sign: np.sqrt(toc + own * (each * each - variance)) for sign, each in errors.items()}
            std_error = np.sqrt(toc)
        rows = [estimate, std_error]
        for sign, each in errors.items():
            rows.append(estimate + sign * boundary.half_width(share, each, overall[sign]))
            rows[-1][~np.isfinite(rows[-1] + each)] = sign * np.inf
        return [share, *(row * share if self.kind == "qini" else row for row in rows)]

    def evaluate(self, boundary: Boundary, signs: Sequence[int]) -> FloatArray:
        """Rows of share, estimate, standard error, and a bound for each sign: -1 lower, +1 upper."""
        level, result = boundary.lowest_level, np.empty((3 + len(signs), self.size.size))
        with np.errstate(divide="ignore", invalid="ignore"):
            needed = signs if self.kind == "gates" else (-1, 1)
            overall = {sign: float(self._guarded(self.whole, level, sign)[0]) for sign in needed}
            if self.kind != "gates":  # the whole sample enters a mean-adjusted curve with both signs
                overall = dict.fromkeys(signs, max(overall.values()))
            for piece in self.stored or self._pieces(self.moments):
                for row, values in zip(result, self._rows(piece, boundary, level, overall), strict=True):
                    row[piece.arms.cutoffs] = values
        return result
