"""The two estimators of the effect at every cut-off, with their standard errors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from critvals.bands.guards import Guards, total
from critvals.bands.moments import Ranking, running_moments
from critvals.boundaries import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, slots=True)
class Estimates:
    effect: FloatArray
    std_error: FloatArray
    count: IntArray  # one row for each arm, treated first
    guards: Guards | None


def is_binary(values: FloatArray) -> bool:
    start = values[:64]
    if np.any((start != start.min()) & (start != start.max())):
        return False
    return bool(np.all((values == values.min()) | (values == values.max())))


def difference(outcome: FloatArray, treated: BoolArray | None, ranking: Ranking) -> Estimates:
    """The difference in arm means with Welch's variance or, without arms, the mean."""
    shape = (1 if treated is None else 2, ranking.size.size)
    effect, std_error = np.empty(shape[1]), np.empty(shape[1])
    count, squares, cubes = np.empty(shape, dtype=np.int64), np.empty(shape), np.empty(shape)
    for arms in running_moments(outcome, treated, ranking):
        here = arms.cutoffs
        count[:, here], squares[:, here], cubes[:, here] = arms.count, arms.squares, arms.cubes
        if treated is None:
            effect[here] = arms.mean[0] + arms.origin[0]
        else:
            effect[here] = arms.mean[0] - arms.mean[1] + (arms.origin[0] - arms.origin[1])
        std_error[here] = np.sqrt(total(arms.squares / (arms.count * (arms.count - 1))))
    std_error[: max(np.searchsorted(arm, 2) for arm in count)] = np.inf
    return Estimates(effect, std_error, count, Guards(count, squares, cubes, is_binary(outcome)))


def li_imai(outcome: FloatArray, treated: BoolArray, ranking: Ranking) -> Estimates:
    """Inverse-probability weights, and the variance of Theorem 1 of Li and Imai."""
    n, n_treated = outcome.size, np.count_nonzero(treated)
    arm_size = np.array([[n_treated], [n - n_treated]], dtype=float)
    effect, std_error = np.empty(ranking.size.size), np.empty(ranking.size.size)
    count = np.empty((2, ranking.size.size), dtype=np.int64)
    for arms in running_moments(outcome, treated, ranking):
        here, inside = arms.cutoffs, arms.count / arm_size
        share = ranking.size[here] / n
        mean, squares = np.nan_to_num(arms.mean) + arms.origin, np.nan_to_num(arms.squares)
        count[:, here], effect[here] = arms.count, (inside[0] * mean[0] - inside[1] * mean[1]) / share
        # Each arm's sample variance of the outcome set to zero outside the group.
        sampling = total((squares + arms.count * (1 - inside) * mean**2) / (arm_size * (arm_size - 1)))
        variance = sampling - share * (1 - share) / (n - 1) * effect[here] ** 2
        std_error[here] = np.sqrt(np.where(variance > 1e-12 * sampling, variance, 0)) / share
    return Estimates(effect, std_error, count, None)


def centred(outcome: FloatArray, treated: BoolArray) -> FloatArray:
    """Less (n0 * treated mean + n1 * control mean) / n, the shift that suits inverse-probability weights."""
    share, shifted = treated.mean(), outcome - outcome[0]
    result: FloatArray = shifted - ((1 - share) * shifted[treated].mean() + share * shifted[~treated].mean())
    return result


METHODS: dict[str, Callable[[FloatArray, BoolArray, Ranking], Estimates]] = {
    "difference": difference,
    "li-imai": li_imai,
}
