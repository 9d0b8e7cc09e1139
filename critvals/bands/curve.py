"""A curve before any confidence level is chosen, and its bounds for a given boundary."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from critvals.boundaries import Boundary
from critvals.estimators.base import Estimates, Estimator
from critvals.estimators.guards import student_guard
from critvals.numerics.arrays import BoolArray, FloatArray, IntArray, blocks, in_parts

USUAL_LEVEL = 2.0  # whether a cut-off has a bound does not depend on the level
LEAST_OTHERS = 0.05  # the least variance that the units below a cut-off are taken to hold, over their share


class Looks(NamedTuple):
    """The cut-offs that have a bound, on the variance clock."""

    share: FloatArray
    std_error: FloatArray
    log_time: FloatArray  # log t or, for a mean-adjusted curve, log(t / (1 - t))


def between(share: FloatArray, low: float, high: float) -> slice:
    return slice(int(share.searchsorted(low * (1 - 1e-12))), int(share.searchsorted(high * (1 + 1e-12))))


@dataclass(frozen=True, eq=False)
class Curve:
    kind: str
    estimator: Estimator
    threshold: FloatArray
    size: IntArray
    share: FloatArray  # of the units that were ranked, by their sampling weights
    offset: FloatArray | float = 0.0  # added to the effect: one number, or one for each cut-off
    whole_offset: float = 0.0
    bounded: BoolArray | None = None  # the cut-offs that may have a bound; by default all
    stored: list[Estimates] = field(default_factory=list)

    def _blocks(self) -> Iterable[Estimates]:
        return self.stored or self.estimator.at(self.size)

    def kept(self) -> "Curve":
        """The same curve with its estimates in memory, for bounds at many levels."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self if self.stored else replace(self, stored=list(self._blocks()))

    def only(self, chosen: IntArray | slice) -> "Curve":
        arrays = {name: getattr(self, name) for name in ("threshold", "size", "share", "offset", "bounded")}
        picked: dict[str, Any] = {
            name: each[chosen] for name, each in arrays.items() if isinstance(each, np.ndarray)
        }
        return replace(self, stored=[], **picked)

    def arm_counts(self, index: int) -> list[int]:
        return [int(np.count_nonzero(member[: self.size[index]])) for member in self.estimator.members]

    def _overall(self, level: float, signs: Sequence[int]) -> list[float]:
        """The whole sample's guarded error. It enters a mean-adjusted curve with both signs."""
        whole = self.estimator.whole
        path = self.estimator.path
        errors = [float(whole.guarded_error(level, sign)[0]) for sign in signs]
        if self.kind != "gates":
            errors = [max(float(whole.guarded_error(level, sign)[0]) for sign in (-1, 1))] * len(signs)
        if path is None:
            return errors
        # Guard 9: the error in mid-rank may be larger than at the end.
        at_peak = path.swelling * float(whole.std_error[0]) * student_guard(path.inverse_freedom, level)
        return [max(error, at_peak) for error in errors]

    def _others(self, block: Estimates, share: FloatArray) -> FloatArray:
        others = block.others(share, self.estimator.whole)
        if share[-1] == 1:
            others[share == 1] = 0  # and not rounding noise
        return others

    def _fill(
        self, rows: FloatArray, block: Estimates, boundary: Boundary, overall: dict[int, float], level: float
    ) -> None:
        share = self.share[block.cutoffs]
        offset = self.offset
        estimate = np.add(
            block.effect, offset[block.cutoffs] if isinstance(offset, np.ndarray) else offset, out=rows[0]
        )
        errors = [block.std_error, *(block.guarded_error(level, sign) for sign in overall)]
        if self.kind != "gates":
            estimate -= self.estimator.whole.effect[0] + self.whole_offset
            if share[-1] == 1:
                estimate[share == 1] = 0
            others = self._others(block, share)
            rest = 1 - share
            parts = [others, *(block.guarded_others(others, level, sign) for sign in overall)]
            errors = [
                np.sqrt(np.abs((rest * own) ** 2 + part)) for own, part in zip(errors, parts, strict=True)
            ]
        rows[1] = errors[0]
        for bound, sign, error in zip(rows[2:], overall, errors[1:], strict=True):
            width = boundary.half_width(share, error, overall[sign])
            (np.add if sign > 0 else np.subtract)(estimate, width, out=bound)
            bound[~np.isfinite(bound + error)] = sign * np.inf
            if self.bounded is not None:
                bound[~self.bounded[block.cutoffs]] = sign * np.inf
        if self.kind == "qini":
            rows *= np.maximum(share, 1e-300)

    def evaluate(self, boundary: Boundary, signs: Sequence[int]) -> FloatArray:
        """Rows of estimate, standard error, and a bound for each sign: -1 lower, +1 upper."""
        level = max(boundary.lowest_level, 1e-9)
        result = np.empty((2 + len(signs), self.size.size))
        with np.errstate(divide="ignore", invalid="ignore"):
            overall = dict(zip(signs, self._overall(level, signs), strict=True))

        def fill(part: slice) -> None:
            curve = self if part.stop - part.start == self.size.size else self.only(part)
            with np.errstate(divide="ignore", invalid="ignore"):
                for block in curve._blocks():
                    curve._fill(result[:, part][:, block.cutoffs], block, boundary, overall, level)

        in_parts(self.size.size, fill)
        return result

    def may_clear(
        self, distance: FloatArray, std_error: FloatArray, part: slice, boundary: Boundary
    ) -> BoolArray:
        """Guards only widen, so a bound can be within `distance` of its estimate only if it is
        without them.
        """
        share = self.share[part]
        factor = share if self.kind == "qini" else 1.0
        with np.errstate(divide="ignore", invalid="ignore"):
            width = factor * boundary.half_width(
                share, std_error / factor, float(self.estimator.whole.std_error[0])
            )
        return np.asarray((distance > width * (1 - 1e-9)) | (std_error == 0))

    def looks(self) -> Looks:
        parts = [np.empty((3, 0))]
        overall = self.estimator.whole.std_error[0] ** 2
        with np.errstate(divide="ignore", invalid="ignore"):
            for block in self._blocks():
                share = self.share[block.cutoffs]
                error = block.std_error
                time = (share * error) ** 2 / overall
                if self.kind != "gates":
                    error = np.sqrt(np.abs(((1 - share) * error) ** 2 + self._others(block, share)))
                    time = time / np.maximum(1 - time, LEAST_OTHERS * (1 - share)) * (share < 1)
                counts = np.isfinite(block.guarded_error(USUAL_LEVEL, -1)) & (time > 1e-24) & (error > 0)
                counts &= True if self.bounded is None else self.bounded[block.cutoffs]
                parts.append(np.array([share[counts], error[counts], np.log(time[counts])]))
            share, error, log_time = np.concatenate(parts, axis=1)
            if self.estimator.path is not None:
                log_time = self.estimator.path.lengthened(share, log_time, self.kind != "gates")
        return Looks(share, error, log_time)


def clearing(
    curve: Curve, estimate: FloatArray, std_error: FloatArray, sign: int, c: float, boundary: Boundary
) -> IntArray:
    """The cut-offs at which a bound on the side `sign` might clear c."""
    found = [
        curve.may_clear(sign * (c - estimate[part]), std_error[part], part, boundary)
        for part in blocks(estimate.size)
    ]
    return np.flatnonzero(np.concatenate(found))
