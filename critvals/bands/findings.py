"""What an analyst asks of one or more bands: the chosen group, its p-value and its profile."""

from dataclasses import dataclass
from typing import Any

from critvals.bands.compare import Comparison
from critvals.bands.p_value import PValue
from critvals.bands.profile import Profile, profile
from critvals.bands.result import Band
from critvals.bands.subgroup import Subgroup
from critvals.boundaries import Boundary
from critvals.errors import InputError


@dataclass(frozen=True, slots=True)
class Request:
    """By default the best group is selected: on an upper band, the most harmed."""

    at_least: float | None = None  # select the largest group whose lower bound is at least this
    min_share: float = 0.0
    max_share: float = 1.0
    most_harmed: bool = False
    covariates: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Finding:
    """One score's results. The p-value is corrected for the number of scores."""

    score: str
    band: Band
    best: Subgroup | None
    selected: Subgroup | None
    p_value: PValue | None


@dataclass(frozen=True, slots=True)
class Findings:
    """`leader` is the score with the strongest selected group, which `profile` describes."""

    alpha: float
    request: Request
    seeks_harm: bool
    scores: list[Finding]
    leader: Finding
    profile: Profile | None


def _finding(name: str, band: Band, request: Request, seeks_harm: bool, count: int, alpha: float) -> Finding:
    shares = request.min_share, request.max_share
    best = selected = band.best(*shares)
    if seeks_harm:
        selected = band.most_harmed(*shares)
    elif request.at_least is not None:
        selected = band.largest_above(request.at_least, *shares)
    p_value = None
    if not isinstance(band.description.boundary, Boundary):
        tested = band.at_level(side="upper") if seeks_harm and band.side == "both" else band
        single = tested.p_value(request.at_least or 0.0, *shares)
        p_value = PValue(count * single.value, single.relation)
        if single.is_at_most(band.alpha) and p_value.value > alpha:  # by rounding alone
            p_value = PValue(alpha, single.relation)
        if count > 1 and p_value.value > 0.5:
            p_value = PValue(0.5, ">")
    return Finding(name, band, best, selected, p_value)


def findings(result: Band | Comparison, request: Request | None = None, data: Any = None) -> Findings:
    """`data` holds the score and covariate columns of the band's rows, if a profile is asked for."""
    request = request or Request()
    bands = {result.description.score: result} if isinstance(result, Band) else result.bands
    seeks_harm = request.most_harmed or next(iter(bands.values())).side == "upper"
    if seeks_harm and request.at_least is not None:
        raise InputError(
            "--at-least selects by the lower bound, so it cannot go with --most-harmed or --side upper"
        )
    scores = [
        _finding(name, band, request, seeks_harm, len(bands), result.alpha) for name, band in bands.items()
    ]

    def strength(finding: Finding) -> tuple[float, ...]:
        if (group := finding.selected) is None:
            return (0, finding.best.lower) if finding.best else (-1,)
        return (1, group.size * (request.at_least is not None), -group.upper if seeks_harm else group.lower)

    leader = max(scores, key=strength)
    described = None
    if request.covariates and leader.selected:
        described = profile(
            leader.band, leader.selected, leader.band.description.score, request.covariates, data
        )
    return Findings(result.alpha, request, seeks_harm, scores, leader, described)
