"""A curve before any confidence level is chosen, and its bounds for a given boundary."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from critvals.bands.estimators import Estimates
from critvals.bands.moments import blocks
from critvals.boundaries import Boundary, FloatArray, IntArray

CURVES = ("gates", "toc", "qini")
WHOLE_SAMPLE = slice(-1, None)


@dataclass(frozen=True, eq=False)
class Curve:
    kind: str
    threshold: FloatArray
    size: IntArray
    estimates: Estimates

    @cached_property
    def share(self) -> FloatArray:
        share: FloatArray = self.size / float(self.size[-1])
        return share

    @cached_property
    def estimate(self) -> FloatArray:
        effect = self.estimates.effect
        return effect if self.kind == "gates" else self._scaled(effect - effect[-1], slice(None))

    @cached_property
    def std_error(self) -> FloatArray:
        if self.kind == "gates":
            return self.estimates.std_error
        errors = np.empty(self.size.size)
        for cutoffs in blocks(errors.size):
            errors[cutoffs] = self._scaled(np.sqrt(self._toc_variance(cutoffs)), cutoffs)
        return errors

    def _scaled(self, values: FloatArray, cutoffs: slice) -> FloatArray:
        return values * self.share[cutoffs] if self.kind == "qini" else values

    def _toc_variance(self, cutoffs: slice) -> FloatArray:
        """(1 - 2p) se(p)^2 + se(1)^2, and never less than the part that the group itself contributes."""
        share, errors = self.share[cutoffs], self.estimates.std_error
        variance = errors[cutoffs] ** 2
        with np.errstate(invalid="ignore"):
            result: FloatArray = np.fmax(
                (1 - 2 * share) * variance + errors[-1] ** 2, (1 - share) ** 2 * variance
            )
        return result

    def _guarded(self, cutoffs: slice, level: float, sign: int) -> FloatArray:
        guards, errors = self.estimates.guards, self.estimates.std_error[cutoffs]
        return errors if guards is None else guards.std_error(cutoffs, errors, level, sign)

    def bound(self, boundary: Boundary, sign: int) -> FloatArray:
        """The lower (sign -1) or upper (+1) bound at every cut-off; infinite where there is none."""
        level, bounds = boundary.lowest_level, np.empty(self.size.size)
        with np.errstate(divide="ignore", invalid="ignore"):
            # The whole sample enters a mean-adjusted curve with both signs.
            overall = 0.0 if self.kind == "gates" else float(self._guarded(WHOLE_SAMPLE, level, -sign)[0])
            for cutoffs in reversed(list(blocks(bounds.size))):
                share, errors = self.share[cutoffs], self._guarded(cutoffs, level, sign)
                if cutoffs.stop == bounds.size:
                    overall = max(float(errors[-1]), overall)
                if self.kind != "gates":
                    added = errors**2 - self.estimates.std_error[cutoffs] ** 2
                    errors = np.sqrt(self._toc_variance(cutoffs) + (1 - share) ** 2 * added)
                width = self._scaled(boundary.half_width(share, errors, overall), cutoffs)
                block = self.estimate[cutoffs] + sign * width
                block[~(np.isfinite(block) & np.isfinite(errors))] = sign * np.inf
                bounds[cutoffs] = block
        return bounds
