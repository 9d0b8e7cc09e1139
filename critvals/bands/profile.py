"""Who is in a group: covariate means with bounds that hold jointly with the effect's."""

import math
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from critvals.arrays import FloatArray
from critvals.bands.build import mean_band
from critvals.bands.result import Band, Subgroup
from critvals.errors import BandWarning, InputError, NoInformationError
from critvals.trial.columns import Column, covariate_sources
from critvals.trial.trial import trial_from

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
    known = ~np.isnan(values)
    values, score = values[known], score[known]
    inside, design = group.mask(score), band.design
    overall = float(values.mean()) if values.size else math.nan
    mean = float(values[inside].mean()) if inside.any() else math.nan
    bounds = []
    for curve in ("gates", "toc"):
        try:
            found = (
                mean_band(
                    values,
                    score,
                    None,
                    alpha,
                    "both",
                    curve,
                    ascending=design.ascending,
                    db=design.db,
                    compute=design.compute,
                ).at(inside.mean())
                if inside.any()
                else None
            )
        except NoInformationError:
            found = None
        bounds.append((found.lower, found.upper) if found else (-math.inf, math.inf))
    return Trait(name, overall, mean, *bounds[0], mean - overall, *bounds[1])


def profile(band: Band, group: Subgroup, score: Any, covariates: Any, data: Any = None) -> Profile:
    """Describe a group picked from `band`. `score` and the covariates are those of the band's own rows.

    A numeric covariate's mean is over the units where it is known.
    """
    if group is None:
        raise InputError("there is no group to describe")
    named = covariate_sources(covariates, data)
    if not named:
        raise InputError("there are no covariates to describe")
    roles = {f"covariate {name}": source for name, source in named.items()}
    trial, names = trial_from({"score": score, **roles}, data, covariates=list(roles))
    ranks = trial[names["score"]]
    if ranks.size != band.size[-1] or np.count_nonzero(group.mask(ranks)) != group.size:
        raise InputError(
            "these are not the band's rows and scores; pass the same ones, without any that were dropped"
        )
    measures = [each for name in named for each in _measures(name, trial[names[f"covariate {name}"]])]
    level = band.alpha / 2 / (2 * len(measures))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BandWarning)
        traits = [_trait(name, values, ranks, band, group, level) for name, values in measures]
    joint = band.at_level(band.alpha / 2).subgroup(int(np.searchsorted(band.size, group.size)))
    return Profile(band.alpha, joint, traits)
