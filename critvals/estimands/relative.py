"""The treated mean over the control mean: the relative lift, or the risk ratio of a binary outcome.

A ratio r is excluded when the band of (treated mean) - r (control mean) excludes 0, as in Fieller's interval.
"""

from dataclasses import dataclass, replace

import numpy as np

from critvals.boundaries import Boundary
from critvals.estimands.base import Fit, Groups, ShareCost, Truths, guard_level
from critvals.estimands.difference import MeanEffect, whole_outcome
from critvals.estimands.ratios import RatioEstimand, as_ratio
from critvals.estimators.base import Estimator, Response
from critvals.estimators.catalogue import Fitter
from critvals.estimators.edition import Edition
from critvals.estimators.ratio import Contrast, Ratio, RatioBlock
from critvals.numerics.arrays import FloatArray
from critvals.numerics.roots import falling_root
from critvals.trial.ranking import Ranking
from critvals.trial.units import Units


@dataclass(frozen=True)
class RelativeEffect(RatioEstimand):
    name = "ratio"

    def response(self, units: Units, ranking: Ranking, edition: Edition) -> Response:
        whole = whole_outcome(units, ranking, edition)
        observed = replace(units, outcome=whole.values, event=None, lower_is_better=False)
        residual = MeanEffect().response(observed, ranking, edition).values
        prediction = None if residual is whole.values else whole.values - residual
        return Response(residual, whole.variance, prediction)

    def fit(self, fitter: Fitter, response: Response, cost: ShareCost, share: FloatArray) -> Fit:
        return Fit(Ratio.of(fitter, response), 0.0)

    def overall_error(self, estimator: Estimator, level: float, sign: int) -> Contrast:
        """Guard 9 widens every contrast as it widens the difference."""
        assert isinstance(estimator, Ratio)
        sign *= self.direction
        difference = estimator.difference
        swelling = MeanEffect().overall_error(difference, level, sign) / difference.whole.guarded_error(
            level, sign
        )
        return estimator.whole.guarded_contrast(level, sign).widened(swelling)

    def ratio_bound(self, groups: Groups, boundary: Boundary, sign: int, overall: Contrast) -> FloatArray:
        """The greatest ratio is one over the least ratio of the control mean to the treated mean."""
        block = groups.estimates
        assert isinstance(block, RatioBlock)
        contrast = block.guarded_contrast(guard_level(boundary), sign)
        above, below = (block.treated_mean, block.control_mean)[::-sign]

        def contrast_bound(part: FloatArray) -> FloatArray:
            """The lower bound of (1 - part) x above - part x below."""
            rest = 1 - part
            weights = (rest, part)[::-sign]
            width = boundary.half_width(groups.share, contrast.error(*weights), overall.error(*weights))  # type: ignore[arg-type]
            return rest * above - part * below - width

        at_estimate = np.where(below > 0, above / (above + below), 1.0)
        least = as_ratio(falling_root(contrast_bound, np.zeros(above.size), np.clip(at_estimate, 0, 1)))
        return least if sign < 0 else 1 / least

    def clock(self, groups: Groups) -> tuple[FloatArray, FloatArray]:
        """That of the contrast at everyone's ratio."""
        block = groups.estimates
        assert isinstance(block, RatioBlock)
        error = block.source.error_at_usual_ratio(block)
        return error, (groups.share * error / block.source.overall_error) ** 2

    def truth(self, population: Truths, share: FloatArray) -> FloatArray:
        return np.asarray(self.value(population.ratio_of_means_in_groups()))
