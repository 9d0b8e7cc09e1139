"""Subtract from each outcome a prediction from baseline covariates and strata.

The prediction is linear. Its slopes are the arms' own, each weighted by the other arm's share. No unit's
prediction rests on its own outcome or its cluster's, so the estimate stays unbiased however poor the model
is, and the residuals need no further correction for degrees of freedom.
"""

from dataclasses import replace

import numpy as np

from critvals.numerics.arrays import BoolArray, FloatArray, IntArray
from critvals.trial.columns import distinct
from critvals.trial.ranking import grouped
from critvals.trial.units import Units

SMALLEST_CELL = 4  # units or clusters of each arm, for a stratum to have a level of its own
ROOMY = 20  # with fewer units than this for each covariate, the slopes are shrunk
AMPLE = 2000  # with more than this for each, leaving one out changes nothing that matters
PENALTIES = np.logspace(-3, 3, 13)
MOST_FOLDS = 250
LEAST_SPARE = 0.25  # the share of the degrees of freedom that a penalty must leave to the residuals
FOLD_ENTRIES = 10**7  # bounds the folds' cross-products in memory


def _arms(units: Units) -> list[BoolArray]:
    if units.treated is None or units.arm_blind:
        return [np.ones(units.outcome.size, dtype=bool)]
    return [units.treated, ~units.treated]


def _levels(units: Units) -> IntArray | None:
    """Each unit's stratum, with the small ones pooled as level 0."""
    if units.stratum is None:
        return None
    count = int(units.stratum.max()) + 1
    arms = _arms(units)
    fewest = SMALLEST_CELL * 2 / len(arms)
    enough = []
    for arm in arms:
        strata = units.stratum[arm]
        if units.cluster is not None:  # each cluster counts once in a stratum
            strata = np.unique(units.cluster[arm] * count + strata) % count
        enough.append(np.bincount(strata, minlength=count) >= fewest)
    is_large = np.all(enough, axis=0)
    if not is_large.any():
        return None
    level_of_stratum = np.where(is_large, np.cumsum(is_large), 0)
    return np.asarray(level_of_stratum[units.stratum])


def _demeaned(rows: FloatArray, level: IntArray | None) -> FloatArray:
    """It works in place."""
    if level is None:
        rows -= rows.mean(axis=-1, keepdims=True)
    else:
        size = np.maximum(np.bincount(level), 1)
        for row in np.atleast_2d(rows):
            row -= (np.bincount(level, row) / size).take(level)
    return rows


def _penalty(gram: FloatArray, product: FloatArray, y: FloatArray, independent: float) -> float:
    """The ridge penalty: next to none or, with many covariates, chosen by generalised cross-validation."""
    if independent >= ROOMY * len(gram):
        return 1e-9 * y.size
    eigenvalues, eigenvectors = np.linalg.eigh(gram)
    eigenvalues = np.maximum(eigenvalues, 0)
    parts = (eigenvectors.T @ product) ** 2
    penalties = y.size * PENALTIES[:, None]
    explained = np.sum(parts * (eigenvalues + 2 * penalties) / (eigenvalues + penalties) ** 2, axis=1)
    residual_squares = y @ y - explained
    freedom_used = 1 + np.sum(eigenvalues / (eigenvalues + penalties), axis=1)
    spare = 1 - freedom_used / independent
    is_allowed = spare > LEAST_SPARE
    if not is_allowed[-1]:  # not even the largest, so the slopes are shrunk to nothing
        return 1e9 * y.size
    criterion = np.where(is_allowed, residual_squares / spare**2, np.inf)
    return float(penalties[np.argmin(criterion), 0])


def _by_folds(
    x: FloatArray, y: FloatArray, at: FloatArray, cluster: IntArray, level: IntArray | None, penalty: float
) -> FloatArray:
    """Predictions at `at` from the slopes fitted without each unit's fold of clusters."""
    folds = max(2, min(MOST_FOLDS, FOLD_ENTRIES // len(x) ** 2))
    renumbered = np.cumsum(np.bincount(cluster) > 0) - 1
    fold = renumbered[cluster] % folds
    parts = np.split(grouped(fold), np.cumsum(np.bincount(fold))[:-1])
    both = np.vstack([x, y])
    cell = np.zeros(y.size, dtype=np.int64) if level is None else level
    size = np.bincount(cell)
    total = both @ both.T

    # Leaving a fold out also moves the means of the cells that it is in.
    place, pieces = distinct(fold * size.size + cell)
    piece_fold, piece_cell = np.divmod(np.array(pieces, dtype=np.int64), size.size)
    left = np.maximum(size[piece_cell] - np.bincount(place), 1)
    moved = np.array([np.bincount(place, row) for row in both]) / np.sqrt(left)
    moved_by_fold = np.split(moved, np.cumsum(np.bincount(piece_fold))[:-1], axis=1)

    rest = np.empty((len(parts), *total.shape))
    for number, (part, shift) in enumerate(zip(parts, moved_by_fold, strict=True)):
        held = both.take(part, axis=1)
        rest[number] = total - held @ held.T - shift @ shift.T
    gram = rest[:, :-1, :-1]  # x'x and x'y, for each fold that is left out
    product = rest[:, :-1, -1:]
    slopes = np.linalg.solve(gram + penalty * np.eye(len(x)), product)[..., 0]
    return np.asarray(np.einsum("ij,ji->i", slopes.take(fold, axis=0), at))


def _own_part(
    x: FloatArray, residual: FloatArray, at: FloatArray, inverse: FloatArray, level: IntArray | None
) -> FloatArray:
    """How far each unit moves its own prediction at `at`, by being in the fit."""
    solved = inverse @ x
    size = residual.size if level is None else np.bincount(level).take(level)
    leverage = np.sum(solved * x, axis=0) + 1 / size
    return np.asarray(np.sum(solved * at, axis=0) * residual / np.maximum(1 - leverage, 1e-12))


def _spread(row: FloatArray) -> float:
    return float(row.std()) if row.min() < row.max() else np.inf


def _slope_prediction(units: Units, covariates: FloatArray, level: IntArray | None) -> FloatArray:
    """The prediction is centred without regard to the arm."""
    spread = np.array([_spread(row) for row in covariates])
    prediction = np.zeros(units.outcome.size)
    arms = _arms(units)
    for arm in arms:
        own = np.flatnonzero(arm)
        cell = None if level is None else level.take(own)
        x = _demeaned(covariates.take(own, axis=1), cell)
        y = _demeaned(units.outcome.take(own), cell)
        x /= spread[:, None]
        independent = own.size
        if units.cluster is not None:
            independent = int(np.count_nonzero(np.bincount(units.cluster.take(own))))
        gram = x @ x.T
        product = x @ y
        penalty = _penalty(gram, product, y, independent)
        inverse = np.asarray(np.linalg.inv(gram + penalty * np.eye(len(x))), dtype=float)
        slopes = inverse @ product
        fitted = _demeaned((slopes / spread) @ covariates, level)
        if independent < AMPLE * len(x):
            at = _demeaned(covariates / spread[:, None], level).take(own, axis=1)
            if units.cluster is None:
                fitted[own] -= _own_part(x, y - slopes @ x, at, inverse, cell)
            else:
                fitted[own] = _by_folds(x, y, at, units.cluster.take(own), cell, penalty)
        other_share = 1 - own.size / arm.size if len(arms) == 2 else 1
        prediction += fitted * other_share
    return prediction


def _level_prediction(units: Units, residual: FloatArray, level: IntArray) -> FloatArray:
    """The arms' means in the unit's stratum, without the unit's own cluster."""
    prediction = np.zeros(level.size)
    arms = _arms(units)
    count = int(level.max()) + 1
    own = None  # the part of each unit's cluster that lies in its stratum
    if units.cluster is not None:
        own = np.unique(units.cluster * count + level, return_inverse=True)[1]
    for arm in arms:
        values = residual * arm
        size = np.bincount(level, arm, count)
        total = np.bincount(level, values, count)
        own_size = arm if own is None else np.bincount(own, arm)[own]
        own_total = values if own is None else np.bincount(own, values)[own]
        others_size = size.take(level) - own_size
        others_total = total.take(level) - own_total
        other_share = np.ones(count)
        if len(arms) == 2:
            other_share = 1 - size / np.maximum(np.bincount(level), 1)
        prediction += other_share.take(level) * others_total / np.maximum(others_size, 1)
    return prediction * (level > 0)  # in a small stratum, the others' arms would give the unit's own away


def strata_lie_in_clusters(units: Units) -> bool:
    """As when sites are both. Then no other cluster can tell a stratum's mean."""
    if units.stratum is None or units.cluster is None:
        return False
    cluster_of = np.zeros(units.stratum.max() + 1, dtype=np.int64)
    cluster_of[units.stratum] = units.cluster
    return bool(np.all(cluster_of.take(units.stratum) == units.cluster))


def adjusted(units: Units, by_unit: bool = False) -> FloatArray:
    """With `by_unit`, a stratum's mean leaves out the unit alone, and not its whole cluster."""
    for_levels = replace(units, cluster=None) if by_unit else units
    level = _levels(for_levels)
    residual = units.outcome
    if units.covariates is not None and len(units.covariates):
        residual = residual - _slope_prediction(units, units.covariates, level)
    if level is not None:
        residual = residual - residual.mean()
        residual -= _level_prediction(for_levels, residual, level)
    return residual
