"""The design of a trial, in the user's own names."""

from dataclasses import dataclass

import numpy as np

from critvals.trial.trial import Trial


@dataclass(frozen=True, slots=True)
class DesignSummary:
    lower_is_better: bool = False
    strata: tuple[str, ...] = ()
    n_strata: int | None = None
    propensity: str | float | None = None
    weight: str | None = None
    cluster: str | None = None
    n_clusters: int | None = None
    adjust: tuple[str, ...] = ()
    event: str | None = None
    censored: str | None = None
    horizon: float | None = None
    measure: str | None = None

    @classmethod
    def of(cls, trial: Trial) -> "DesignSummary":
        units, roles = trial.units, trial.roles
        assert units is not None
        is_given = units.chance is not None and not units.chance_varies and units.stratum is None
        return cls(
            lower_is_better=units.lower_is_better,
            strata=tuple(trial.named("strata")),
            n_strata=None if units.stratum is None else int(np.count_nonzero(np.bincount(units.stratum))),
            propensity=roles.get("propensity")
            or (float(units.chance[0]) if units.chance is not None and is_given else None),
            weight=roles.get("weight"),
            cluster=roles.get("cluster"),
            n_clusters=None if units.cluster is None else int(np.count_nonzero(np.bincount(units.cluster))),
            adjust=tuple(trial.named("adjust")),
            event=roles.get("event"),
            censored=roles.get("censored"),
            horizon=units.horizon,
            measure=None if units.event is None else units.measure,
        )
