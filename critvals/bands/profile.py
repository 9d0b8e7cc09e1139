"""Who is in a group: covariate means with bounds that hold jointly with the effect's."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from critvals.bands.assemble import plain_band
from critvals.bands.result import Band
from critvals.bands.settings import Settings
from critvals.bands.subgroup import Subgroup, score_numbers
from critvals.errors import InputError, NoInformationError
from critvals.files.frames import named_columns
from critvals.numerics.arrays import Column, FloatArray
from critvals.trial.make import make_trial
from critvals.trial.role import Kind, Role
from critvals.trial.roles import Columns
from critvals.trial.sources import covariate_sources, gather
from critvals.trial.units import SMALLEST_ARM, Units

MOST_LEVELS = 12


@dataclass(frozen=True, slots=True)
class Trait:
    """A covariate's mean (for a category, its share) in the group, and that mean less everyone's."""

    covariate: str
    overall: float
    mean: float
    lower: float
    upper: float
    difference: float
    difference_lower: float
    difference_upper: float


@dataclass(frozen=True, slots=True)
class Profile:
    """`group` has the effect's bound at alpha / 2; the traits' two-sided bounds share the other half."""

    alpha: float
    group: Subgroup
    traits: list[Trait]

    def to_frame(self) -> Any:
        import pandas as pd

        return pd.DataFrame([asdict(trait) for trait in self.traits])


def _measures(name: str, values: Column) -> Iterator[tuple[str, FloatArray]]:
    """A numeric covariate, or an indicator for each category; then an indicator of being missing."""
    if values.dtype.kind == "T":
        absent = values == ""
        common = sorted(Counter(values[~absent].tolist()).items(), key=lambda item: (-item[1], item[0]))
        rest = ~absent
        for level, _ in sorted(common[:MOST_LEVELS]):
            rest &= values != level
            yield f"{name} = {level}", (values == level).astype(float)
        if rest.any():
            yield f"{name} = (any other)", rest.astype(float)
    else:
        absent = np.isnan(values)
        yield name, values
    if absent.any():
        yield f"{name} is missing", absent.astype(float)


def _trait(
    name: str, values: FloatArray, score: FloatArray, band: Band, group: Subgroup, alpha: float
) -> Trait:
    units = Units(values.astype(float), None, weight=band._workings.weight, cluster=band._workings.cluster)
    known = ~np.isnan(values) & (units.analysis_weight > 0)
    units = units.rows(known)
    score = score[known]
    description = band.description
    inside = group.mask(score)
    values = units.outcome
    overall = float(np.average(values, weights=units.weight)) if values.size else math.nan
    mean = (
        float(np.average(values[inside], weights=units.analysis_weight[inside])) if inside.any() else math.nan
    )
    is_share = bool(values.size and np.all((values == 0) | (values == 1)))
    bounds = []
    for curve, limits in (("gates", (0.0, 1.0)), ("toc", (-1.0, 1.0))):
        low, high = limits if is_share else (-math.inf, math.inf)
        if inside.any() and values.size >= SMALLEST_ARM:
            settings = Settings(
                alpha=alpha,
                side="both",
                curve=curve,
                ascending=description.ascending,
                db=description.db,
                compute=description.compute,
                edition=band.settings.edition,
            )
            with suppress(NoInformationError):
                found = plain_band(units, score, settings)
                at = np.searchsorted(found.size, np.count_nonzero(inside))
                low = max(low, float(found.lower[at]))
                high = min(high, float(found.upper[at]))
        bounds.append((low, high))
    return Trait(name, overall, mean, *bounds[0], mean - overall, *bounds[1])


def profile(band: Band, group: Subgroup, score: Any, covariates: Any, data: Any = None) -> Profile:
    """Describe a group picked from `band`. `score` and the covariates are those of the band's own rows.

    A numeric covariate's mean is over the units where it is known.
    """
    if group is None:
        raise InputError("there is no group to describe")
    data = named_columns(data)
    named = covariate_sources(covariates, data)
    if not named:
        raise InputError("there are no covariates to describe")
    trial = make_trial(data, Columns(covariates=named))
    (source,) = gather({Role(Kind.SCORE): score}, data)[1].values()
    try:
        ranks = score_numbers(source, band.description.score_scale)
    except InputError:  # numbers written as text
        ranks = next(iter(make_trial(data, Columns(scores=[score])).values()))
    rows = {ranks.size, *(column.size for column in trial.values())}
    if rows != {band._curve.estimator.members[0].size} or np.count_nonzero(group.mask(ranks)) != group.size:
        raise InputError(
            "these are not the band's rows and scores; pass the same ones, without any that were dropped"
        )
    columns = trial.roles.labelled(Kind.COVARIATE)
    measures = [each for name, column in columns.items() for each in _measures(name, trial[column])]
    level = band.alpha / 2 / (2 * len(measures))
    traits = [_trait(name, values, ranks, band, group, level) for name, values in measures]
    joint = band.at_level(band.alpha / 2).subgroup(int(np.searchsorted(band.size, group.size)))
    return Profile(band.alpha, joint, traits)
