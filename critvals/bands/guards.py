"""Small-sample guards of the `difference` method. They only widen a band, and they fade as 1 / n.

docs/method.md gives the reason for each.
"""

import numpy as np

from critvals.bands.moments import Moments
from critvals.bands.trial import SMALLEST_ARM
from critvals.boundaries import FloatArray

BORROWED_UNITS = 4.0  # the weight of the wider sample in an estimate of variance or skew
POOLING_UNITS = 50.0  # an arm of this size is raised halfway to the pooled variance
ARM_SIGNS = np.array([[1.0], [-1.0]])


def total(arms: FloatArray) -> FloatArray:
    """The sum over one or two arms."""
    result: FloatArray = arms[0] + arms[1] if len(arms) == 2 else arms[0]
    return result


def guarded_error(arms: Moments, whole: Moments, is_binary: bool, level: float, sign: int) -> FloatArray:
    """The standard error to use for a bound `level` errors below (sign -1) or above (+1) the estimate."""
    count, squares, cubes, number = arms.count, arms.squares, arms.cubes, len(arms.count)
    size, freedom, weight = total(count), count - 1, BORROWED_UNITS / (total(whole.count)[0] - number)
    pooled = (total(squares) + weight * total(whole.squares)[0]) / (size + (BORROWED_UNITS - number))
    pooled_third = (total(cubes) + weight * total(whole.cubes)[0]) / (size + BORROWED_UNITS)

    # An arm whose variance is below the pooled one may have missed its tail.
    variance = squares / freedom
    variance += np.maximum(pooled - variance, 0) * (POOLING_UNITS / (POOLING_UNITS + count))
    variance /= count

    # In a skewed arm the variance moves with the mean. Take it at the bound, as Wilson's interval does.
    slope = (cubes + BORROWED_UNITS * pooled_third) / ((squares + BORROWED_UNITS * pooled) * count)
    strength = (2 * level**2 + 1) / (6 * level) if is_binary else level / 2
    slope *= sign * strength * ARM_SIGNS[:number]
    reach = slope + np.sqrt(slope * slope + variance)
    if is_binary:
        reach *= count / (count + level**2)
    combined = total(variance)
    guarded: FloatArray = np.sqrt(np.maximum(total(reach * reach), combined))

    # Student's t, to first order, with Satterthwaite's degrees of freedom.
    guarded *= 1 + (level**2 + 1) / 4 * total(variance * variance / freedom) / (combined * combined)
    if count[:, 0].min() < SMALLEST_ARM:
        guarded[count.min(axis=0) < SMALLEST_ARM] = np.inf
    return guarded
