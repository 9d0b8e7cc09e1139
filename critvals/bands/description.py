"""How a band was asked for, in the user's names."""

from dataclasses import dataclass, field

from critvals.bands.looks import Progress
from critvals.boundaries import BoundaryChoice
from critvals.files.scale import Scale
from critvals.storage.pickling import may_gain_fields
from critvals.table.lookup import Database
from critvals.trial.summary import DesignSummary

UNITS_OF_TIME = ("hours", "days", "weeks", "months", "years", "time")


@may_gain_fields
@dataclass(frozen=True, slots=True)
class Description:
    method: str
    center: bool
    boundary: BoundaryChoice
    ascending: bool
    outcome: str
    score: str
    cost: str | None
    baseline: str | None
    db: Database
    compute: bool
    trial: DesignSummary = field(default_factory=DesignSummary)
    score_scale: Scale | None = None
    population_share: float = 1.0  # of the trial's population, that the ranked units stand for
    missing_scores: tuple[str, ...] = ()  # the user's codes for a missing value
    scores_compared: int = 1  # or arms, or both
    relative: bool = False
    arm: str | None = None  # where each of several arms has a band
    progress: Progress | None = None  # where the band holds at every look

    @property
    def reach(self) -> float:
        """The earlier name of `population_share`."""
        return self.population_share

    @property
    def _measured(self) -> str:
        trial = self.trial
        name = self.outcome
        if trial.measure == "rmst":
            time = name if name.lower() in UNITS_OF_TIME else f"time ({name})"
            name = f"event-free {time} within {trial.horizon:g}"
        elif trial.measure == "hazard":
            within = f" within {trial.horizon:g}" if trial.horizon else ""
            name = f"hazard of the event ({name}){within}"
        elif trial.measure:
            name = f"the chance of being event-free at {name} {trial.horizon:g}"
        elif trial.out_of:
            name = f"rate of {name}"
        return name if trial.cap is None else f"{name} (capped at {trial.cap:,.15g})"

    @property
    def compared(self) -> str:
        """What a ratio is of, as it reads after "the"."""
        if self.trial.measure in ("hazard", "survival"):
            return self._measured.removeprefix("the ")
        return f"mean {self._measured}"

    @property
    def is_ratio(self) -> bool:
        return self.relative or self.trial.measure == "hazard"

    @property
    def quantity(self) -> str:
        """What is averaged, as it reads after "the mean"; or the benefit that a ratio stands for."""
        if self.is_ratio:
            return f"{self.noun} in the {self.compared}"
        name = self._measured
        if self.method == "mean":
            return f"reduction (minus {name})" if self.trial.lower_is_better else name
        return f"reduction in {name}" if self.trial.lower_is_better else f"effect on {name}"

    @property
    def noun(self) -> str:
        """The same in a word or two."""
        if self.is_ratio:
            is_reduction = self.trial.lower_is_better != (self.trial.measure == "hazard")
            return "relative reduction" if is_reduction else "relative increase"
        if self.trial.lower_is_better:
            return "reduction"
        return "mean" if self.method == "mean" else "effect"
