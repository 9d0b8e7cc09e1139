"""Small-sample guards of the `difference` method. They only widen a band, and they fade as 1 / n.

docs/method.md gives the reason for each.
"""

import numpy as np

from critvals.arrays import FloatArray
from critvals.estimators.moments import Moments
from critvals.trial.trial import SMALLEST_ARM

BORROWED_UNITS = 4.0  # the weight of the wider sample in an estimate of variance or skew
POOLING_UNITS = 50.0  # an arm of this size is raised halfway to the pooled variance
ARM_SIGNS = np.array([[1.0], [-1.0]])


def total(arms: FloatArray) -> FloatArray:
    """The sum over one or two arms."""
    result: FloatArray = arms[0] + arms[1] if len(arms) == 2 else arms[0]
    return result


def _pooled(sums: FloatArray, borrowed: float, weight: FloatArray) -> FloatArray:
    result: FloatArray = total(sums) + borrowed
    result /= weight
    return result


def _fade(shortfall: FloatArray, count: FloatArray) -> None:
    """Scale, in place, to the part of a shortfall in variance that `count` units are given."""
    shortfall *= POOLING_UNITS
    shortfall /= POOLING_UNITS + count


def _at_bound(variance: FloatArray, slope: FloatArray) -> FloatArray:
    """The error e that solves e^2 = variance + 2 slope e."""
    reach = np.square(slope)
    reach += variance
    np.sqrt(reach, out=reach)
    reach += slope
    return reach


def guarded_error(arms: Moments, whole: Moments, is_binary: bool, level: float, sign: int) -> FloatArray:
    """The standard error to use for a bound `level` errors below (sign -1) or above (+1) the estimate.

    This is the costliest step of a band, so it works in place where it can.
    """
    count, squares, cubes, number = arms.count, arms.squares, arms.cubes, len(arms.count)
    weight = BORROWED_UNITS / (total(whole.count)[0] - number)
    size, freedom = total(count) + BORROWED_UNITS, count - 1
    pooled = _pooled(squares, weight * total(whole.squares)[0], size - number)
    pooled_third = _pooled(cubes, weight * total(whole.cubes)[0], size)

    # An arm whose variance is below the pooled one may have missed its tail.
    variance = squares / freedom
    shortfall = pooled - variance
    _fade(shortfall, count)
    shortfall += variance
    np.maximum(variance, shortfall, out=variance)
    variance /= count

    # In a skewed arm the variance moves with the mean. Take it at the bound, as Wilson's interval does.
    strength = (2 * level**2 + 1) / (6 * level) if is_binary else level / 2
    slope = np.add(cubes, BORROWED_UNITS * pooled_third, out=shortfall)
    slope /= squares + BORROWED_UNITS * pooled
    slope /= count
    slope *= sign * strength * ARM_SIGNS[:number]
    reach = _at_bound(variance, slope)
    if is_binary:
        reach *= count / (count + level**2)
    combined = total(variance)
    guarded: FloatArray = np.maximum(total(np.square(reach, out=reach)), combined)
    np.sqrt(guarded, out=guarded)

    # Student's t, to first order, with Satterthwaite's degrees of freedom.
    inflation = total(np.divide(np.square(variance, out=reach), freedom, out=reach))
    inflation /= np.square(combined)
    inflation *= (level**2 + 1) / 4
    inflation += 1
    guarded *= inflation
    if count[:, 0].min() < SMALLEST_ARM:
        guarded[count.min(axis=0) < SMALLEST_ARM] = np.inf
    return guarded


def guarded_others(arms: Moments, whole: Moments, level: float, sign: int) -> FloatArray:
    """What the units below the cut-off add to the variance of a mean-adjusted curve.

    Near the last ranks they are few, so each arm's own count of them matters, and not their share.
    """
    count, squares = whole.count - arms.count, whole.squares - arms.squares

    # They may have missed their tail, and even the last cut-off excludes some of the population.
    overall = whole.squares / whole.count
    shortfall = count * overall
    shortfall -= squares
    np.maximum(shortfall, 0, out=shortfall)
    shortfall += BORROWED_UNITS * overall
    _fade(shortfall, count)
    squares += shortfall

    # Their skew is about the whole arm's mean, and they enter the curve with the opposite sign.
    offset = np.subtract(arms.mean, whole.mean, out=count)
    slope = np.square(offset, out=shortfall)
    slope *= arms.count
    slope += 3 * arms.squares
    slope *= offset
    slope += arms.cubes
    slope -= whole.cubes
    slope /= squares
    slope *= sign * level / 2 * ARM_SIGNS[: len(count)]
    np.fmax(slope, 0, out=slope)  # also where the arm is empty or constant
    reach = np.square(_at_bound(squares, slope), out=squares)
    reach /= whole.count * (whole.count - 1)
    return total(reach)
