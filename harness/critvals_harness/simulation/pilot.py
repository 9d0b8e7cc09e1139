"""What a pilot trial says of a larger one: its noise, and the effects that could lie behind it."""

from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from critvals.bands.assemble import band_of
from critvals.bands.result import Band
from critvals.bands.settings import DEFAULT_BOUNDARY, Options, Settings, Specification
from critvals.errors import InputError, NoInformationError
from critvals.numerics.arrays import BoolArray, FloatArray
from critvals.trial.make import make_trial
from critvals.trial.roles import Columns
from critvals.trial.trial import Trial
from critvals_harness.scenarios.base import Scenario
from critvals_harness.scenarios.model import Model
from critvals_harness.scenarios.population import Resampled

MOST_BINS = 10
BIN_ARM = 15
SPREADS = np.append(0, 2.0 ** np.arange(-1, 8))  # of the effect along the score, in overall standard errors
SPREAD_CHANCES = np.append(0.25, np.full(9, 0.75 / 9))
TREND = 0.7
WANDERING = 0.3  # how that spread divides; the wandering part forgets over 30% of the ranks


class _Steps(Model):
    """Normal outcomes, as noisy in each bin of the score as the pilot's design left it."""

    def __init__(self, edges: FloatArray, variance: FloatArray) -> None:
        super().__init__("data", "normal outcomes with the pilot's standard errors")
        self._bins = edges[1:-1]
        self._spread = np.sqrt(variance)

    def outcomes(self, rng: np.random.Generator, rank: FloatArray, treated: BoolArray) -> FloatArray:
        return self._spread[self._bins.searchsorted(rank)] * rng.standard_normal(rank.size)


@dataclass(frozen=True, slots=True)
class Pilot:
    """Bins of the score end at `edges`. Each has an estimated effect, with its variance."""

    scenario: Scenario  # it supplies the noise alone
    band: Band
    edges: FloatArray
    effect: FloatArray
    variance: FloatArray

    @classmethod
    def of(cls, trial: Trial, settings: Settings) -> "Pilot":
        units = trial.units
        score = trial.scores[0]
        assert units is not None
        assert units.treated is not None
        band = band_of(trial, score, replace(settings, boundary=DEFAULT_BOUNDARY, cuts=None, calibrate=False))
        n = units.outcome.size
        share = float(units.treated.mean())
        if not (usable := np.flatnonzero(np.isfinite(band.lower))).size:
            raise NoInformationError(
                "the pilot is too small to give any bound, so it cannot say how noisy a trial would be"
            )
        bins = int(
            np.clip((band.description.trial.n_clusters or n) * min(share, 1 - share) // BIN_ARM, 1, MOST_BINS)
        )
        usable = usable[(band.share[usable] <= 1 - 0.5 / bins) | (usable == band.size.size - 1)]
        ends = usable[
            np.unique(
                np.minimum(
                    band.share[usable].searchsorted(np.arange(1, bins + 1) / bins - 1e-9), usable.size - 1
                )
            )
        ]
        edges = np.append(0, band.share[ends])
        width = np.diff(edges)
        overall = band.overall_error**2
        effect = np.diff(edges[1:] * band.estimate[ends], prepend=0) / width
        clock = np.maximum(np.diff((edges[1:] * band.std_error[ends]) ** 2, prepend=0), 0.1 * overall * width)
        variance = clock * overall / clock.sum() / width**2
        scenario: Scenario
        if units.is_textbook and units.baseline is None and units.cost is None:
            scenario = Resampled.of(trial, settings.ascending)
        else:
            scenario = _Steps(edges, variance * width * n * share * (1 - share))
            scenario.edges = None if band.size.size == n else np.append(0, band.share)
            scenario.treated_share = share
        return cls(scenario, band, edges, effect, variance)

    def curves(self, rng: np.random.Generator, count: int) -> FloatArray:
        """Posterior draws of the cumulative effect at `edges`.

        The effect is an overall level, with a flat prior, plus a normal process along the ranks whose spread
        is unknown and may be 0. So a bin that stands out by chance is pulled back towards the rest.
        """
        middle = (self.edges[1:] + self.edges[:-1]) / 2
        error = self.band.overall_error
        trend = (middle - 0.5) * np.sqrt(12)
        centre = float(np.diff(self.edges) @ self.effect)
        shape = TREND * np.outer(trend, trend) + WANDERING * np.exp(-np.abs(middle - middle[:, None]) / 0.3)
        priors = 100.0**2 + SPREADS[:, None, None] ** 2 * shape
        totals = priors + np.diag(self.variance / error**2)
        seen = (self.effect - centre) / error
        log_odds = (
            np.log(SPREAD_CHANCES) - (np.linalg.slogdet(totals)[1] + np.linalg.solve(totals, seen) @ seen) / 2
        )
        chances = np.exp(log_odds - log_odds.max())
        draws = []
        for prior, total, number in zip(
            priors, totals, rng.multinomial(count, chances / chances.sum()), strict=True
        ):
            gain: Any = np.linalg.solve(total, prior).T
            draws.append(
                rng.multivariate_normal(gain @ seen, prior - gain @ prior, number, check_valid="ignore")
            )
        effects = centre + error * rng.permutation(np.vstack(draws))
        return np.column_stack([np.zeros(count), np.cumsum(effects * np.diff(self.edges), axis=1)])


def pilot(outcome: Any, treatment: Any, score: Any, data: Any = None, **options: Unpack[Options]) -> Pilot:
    """A trial to plan from.

    Its design and meanings are given as to `band`; the planned band's options go to `power`.
    """
    for key in options.keys() & {"side", "curve", "method", "center", "boundary", "cuts", "calibrate"}:
        raise InputError(f"{key} does not describe a pilot; power takes boundary, cuts and calibrate")
    specification = Specification.of(Columns(outcome, treatment, [score]), 0.05, options)
    return Pilot.of(
        make_trial(data, specification.columns, specification.design, specification.coding),
        specification.settings,
    )
