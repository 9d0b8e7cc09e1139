"""The two estimators. Each turns a block of moments into the effect and its standard error."""

from collections.abc import Callable

import numpy as np

from critvals.arrays import BoolArray, FloatArray
from critvals.estimators.guards import total
from critvals.estimators.moments import Moments

Estimator = Callable[[Moments, Moments], tuple[FloatArray, FloatArray]]  # given a block and the whole sample


def is_binary(values: FloatArray) -> bool:
    start = values[:64]
    if np.any((start != start.min()) & (start != start.max())):
        return False
    return bool(np.all((values == values.min()) | (values == values.max())))


def difference(arms: Moments, whole: Moments) -> tuple[FloatArray, FloatArray]:
    """The difference in arm means with Welch's variance or, with one arm, the mean."""
    count, mean, origin = arms.count, arms.mean, arms.origin
    effect = mean[0] + origin[0] if len(count) == 1 else mean[0] - mean[1] + (origin[0] - origin[1])
    pairs = count - 1
    pairs *= count
    std_error = np.sqrt(total(np.divide(arms.squares, pairs, out=pairs)))
    if count[:, 0].min() < 2:
        std_error[count.min(axis=0) < 2] = np.inf
    return effect, std_error


def li_imai(arms: Moments, whole: Moments) -> tuple[FloatArray, FloatArray]:
    """Inverse-probability weights, and the variance of Theorem 1 of Li and Imai."""
    n, inside, is_empty = total(whole.count), arms.count / whole.count, arms.count == 0
    share = total(arms.count) / n
    mean, squares = np.where(is_empty, 0, arms.mean) + arms.origin, np.where(is_empty, 0, arms.squares)
    effect = (inside[0] * mean[0] - inside[1] * mean[1]) / share
    # Each arm's sample variance of the outcome set to zero outside the group.
    sampling = total((squares + arms.count * (1 - inside) * mean**2) / (whole.count * (whole.count - 1)))
    variance = sampling - share * (1 - share) / (n - 1) * effect**2
    return effect, np.sqrt(np.where(variance > 1e-12 * sampling, variance, 0)) / share


def centred(outcome: FloatArray, treated: BoolArray) -> FloatArray:
    """Less (n0 * treated mean + n1 * control mean) / n, the shift that suits inverse-probability weights."""
    share, shifted = treated.mean(), outcome - outcome[0]
    result: FloatArray = shifted - ((1 - share) * shifted[treated].mean() + share * shifted[~treated].mean())
    return result


METHODS: dict[str, Estimator] = {"difference": difference, "li-imai": li_imai}
