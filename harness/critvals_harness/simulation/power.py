"""How large a trial must be for its band to guarantee a benefit for some group.

Trials are simulated, and analysed by the users' own band. A bound's distance from the truth shrinks as 1 /
sqrt(n), so each simulated trial also tells the size at which it would first have succeeded. The answer is a
quantile of those sizes, from trials of about that size.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from critvals.bands.settings import DEFAULT_BOUNDARY, Cuts
from critvals.boundaries import BoundaryChoice
from critvals.errors import InputError, NoInformationError, check_integer, check_number
from critvals.numerics.arrays import FloatArray
from critvals.running.scheduler import Scheduler
from critvals.running.tasks import run_tasks, stream
from critvals.table.lookup import Database
from critvals_harness.simulation.pilot import Pilot
from critvals_harness.simulation.plan import Plan, Setting
from critvals_harness.simulation.runner import BLOCK, cases, quietly

LARGEST_SIMULATED = 30_000
LARGEST = 10**9
FIRST_SIZE = 400
SMALLEST = 20
MOST_ROUNDS = 8
CLOSE = 0.1  # in log n: sizes this near to the simulated one need no new simulation
SCOUTS = 500
REPLICATES = 8000
FEWER_ABOVE = 4000  # beyond FEWER_ABOVE units, replicates are halved
CURVES = 400  # posterior draws; each is followed through several trials
WORTH_WORKERS = 2 * 10**7  # units in all


@dataclass(frozen=True, slots=True)
class PowerResult:
    """`n` is None if no trial is large enough. The group is the one that `critvals band` would select."""

    n: int | None
    power: float | None
    power_error: float | None  # Monte Carlo
    scenario: str
    at_least: float
    alpha: float
    asked_power: float | None
    best_effect: float  # the highest true mean of a group that the band can bound; for a pilot, its median
    replicates: int = 0
    simulated_n: int | None = None
    n_error: float | None = None  # Monte Carlo
    group_share: float | None = None  # these are means over the trials that succeed
    group_size: float | None = None
    group_effect: float | None = None
    gain: float | None = None  # from treating the group, per unit of the population
    gain_error: float | None = None
    curve: list[dict[str, float]] = field(default_factory=list)
    n_interval: tuple[int | None, int | None] | None = None  # for a pilot: 80% of the effects that fit it
    power_interval: tuple[float, float] | None = None
    chance_of_no_benefit: float | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class _Study:
    plan: Plan
    at_least: float | None
    min_share: float
    max_share: float
    pilot: tuple[FloatArray, FloatArray] | None  # its bins' edges, and cumulative effects there
    db: Database

    def truth(self, share: FloatArray, curve: int) -> FloatArray:
        if self.pilot is None:
            return self.plan.scenarios[0].above_threshold(1 - share)
        edges, curves = self.pilot
        return np.asarray(np.interp(share, edges, curves[curve % len(curves)]) / share)

    def best_effect(self, curve: int) -> float:
        plan = self.plan
        edges = self.plan.scenarios[0].edges
        shares = np.geomspace(1e-4, 1, 2000) if edges is None else edges[1:]
        if plan.cuts is not None:
            wanted = (
                np.arange(1, plan.cuts + 1) / plan.cuts if isinstance(plan.cuts, int) else np.array(plan.cuts)
            )
            shares = (
                wanted if edges is None else np.setdiff1d(edges[edges.searchsorted(wanted + 1e-9) - 1], 0)
            )
        low = max(self.min_share, plan.boundary.shares[0])
        high = min(self.max_share, plan.boundary.shares[1])
        shares = np.append(shares, [max(low, 1e-4), high]) if edges is None and plan.cuts is None else shares
        if not (shares := shares[(low - 1e-9 <= shares) & (shares <= high + 1e-9) & (low <= high)]).size:
            raise InputError(
                "no group has a share that the window, the cuts and the limits on shares all allow"
            )
        return float(self.truth(shares, curve).max())


def _block(study: _Study, n: int, target: int, block: int) -> FloatArray:
    """For each trial of size n: the size at which it would succeed; and its group's share and
    effect at `target`.
    """
    plan = study.plan
    goal = study.at_least or 0.0
    rows = np.full((BLOCK, 3), [np.inf, np.nan, np.nan])
    (setting,) = replace(plan, sizes=(n,)).settings()
    with quietly():
        for index, case in enumerate(cases(plan, setting, plan.methods[0], block, study.db)):
            try:
                band = case.band()
            except NoInformationError:
                continue
            allowed = (
                np.isfinite(band.lower) & (study.min_share <= band.share) & (band.share <= study.max_share)
            )
            if not allowed.any():
                continue
            share = 1 - band.threshold[allowed]
            simulated = case.truth(band)[allowed]
            truth = simulated if study.pilot is None else study.truth(share, block * BLOCK + index)
            shortfall = simulated - band.lower[allowed]
            margin = truth - goal
            needed = n * np.min((np.maximum(shortfall, 0) / margin) ** 2, where=margin > 0, initial=np.inf)
            lower = truth - shortfall * math.sqrt(n / target)
            rows[index, 0] = min(needed, target) if lower.max() > goal else needed
            if lower.max() > goal:
                chosen = lower.argmax() if study.at_least is None else np.flatnonzero(lower >= goal)[-1]
                rows[index, 1:] = share[chosen], truth[chosen]
    return rows[: index + 1]


def _simulate(
    study: _Study, target: int, replicates: int, jobs: int, scheduler: Scheduler, progress: bool
) -> tuple[int, FloatArray]:
    n = min(target, LARGEST_SIMULATED)
    study = replace(study, plan=replace(study.plan, replicates=replicates))
    tasks = [(study, n, target, block) for block in range(-(-replicates // BLOCK))]
    is_long = (n + 2000) * replicates > WORTH_WORKERS
    label = f"simulating trials of {n:,}" if progress and is_long else None
    done = dict(run_tasks(_block, tasks, jobs=jobs if is_long else 1, scheduler=scheduler, progress=label))
    return n, np.vstack([done[block] for block in range(len(tasks))])


def _size(needed: FloatArray, power: float) -> int | None:
    n = np.quantile(needed, min(max(power, 0), 1), method="inverted_cdf")
    return math.ceil(n) if n <= LARGEST else None


def power(
    scenario: Any,
    power: float | None = None,
    n: int | None = None,
    *,
    at_least: float | None = None,
    alpha: float = 0.05,
    boundary: BoundaryChoice = DEFAULT_BOUNDARY,
    cuts: Cuts = None,
    calibrate: bool = False,
    min_share: float = 0.0,
    max_share: float = 1.0,
    treated_share: float | None = None,
    replicates: int | None = None,
    seed: int = 0,
    db: Database = None,
    jobs: int = -1,
    scheduler: Scheduler = None,
    progress: bool = False,
) -> PowerResult:
    """The n at which some group's lower bound is above `at_least` with chance `power`; or that chance at `n`.

    `scenario` is as for `coverage`, or a `pilot(...)`, for which the chance is averaged over the effects that
    fit the pilot. With neither `power` nor `n`, the power is 0.8.
    """
    if power is not None and n is not None:
        raise InputError("give --power to find n, or --n to find the power, not both")
    asked = None if n is not None else check_number("power", 0.8 if power is None else power)
    if asked is not None and not alpha < asked <= 0.99:
        raise InputError(f"power is a chance above alpha and at most 0.99, such as 0.8, not {asked:g}")
    pilot = scenario if isinstance(scenario, Pilot) else None
    plan = Plan.of(
        pilot.scenario if pilot else scenario,
        min(check_integer("n", FIRST_SIZE if n is None else n, 10, LARGEST), LARGEST_SIMULATED),
        treated_shares=() if treated_share is None else treated_share,
        alpha=alpha,
        boundary=boundary,
        cuts=cuts,
        calibrate=calibrate,
        replicates=1 if replicates is None else check_integer("replicates", replicates, 100, 10**6),
        seed=seed,
    )
    if len(plan.scenarios) != 1:
        raise InputError("power takes one scenario")
    (setting,) = plan.settings()
    goal = check_number("at_least", at_least or 0.0)
    curves = (pilot.edges, pilot.curves(stream(seed, "pilot"), CURVES)) if pilot else None
    study = _Study(
        plan,
        at_least,
        check_number("min_share", min_share, 0, 1),
        check_number("max_share", max_share, 0, 1),
        curves,
        db,
    )
    best = np.array([study.best_effect(curve) for curve in range(CURVES if pilot else 1)])
    result = PowerResult(
        n=None,
        power=None,
        power_error=None,
        scenario=setting.scenario.name,
        at_least=goal,
        alpha=alpha,
        asked_power=asked,
        best_effect=float(np.median(best)),
        chance_of_no_benefit=float(np.mean(best <= goal + 1e-12)) if pilot else None,
        warnings=pilot.band.warnings if pilot else (),
    )
    if asked and np.all(best <= goal + 1e-12):
        return result

    def simulate(size: int, count: int | None) -> tuple[int, FloatArray]:
        count = count or replicates or REPLICATES // (1 + (size > FEWER_ABOVE))
        return _simulate(study, size, count, jobs, scheduler, progress)

    if asked is None:
        assert n is not None
        return _answer(result, n, *simulate(n, None), setting)
    target = FIRST_SIZE
    smallest = max(SMALLEST, math.ceil(6 / min(setting.treated_share, 1 - setting.treated_share)))
    for count in (SCOUTS, None):
        for damping in range(MOST_ROUNDS if count else 2):
            simulated, rows = simulate(target, count)
            found = _size(rows[:, 0], asked)
            if found is None and (pilot or target >= LARGEST_SIMULATED):
                break
            step = math.log(max(found or 8 * target, smallest) / target)
            if abs(step) < CLOSE * (1 if count or target > 200 else 0.3):
                break
            target = min(round(target * math.exp(step / (1 + (damping > 1)))), LARGEST)
    return _answer(result, found and max(found, smallest), simulated, rows, setting)


def _answer(
    result: PowerResult, n: int | None, simulated: int, rows: FloatArray, setting: Setting
) -> PowerResult:
    needed = rows[:, 0]
    asked = result.asked_power
    is_pilot = result.chance_of_no_benefit is not None
    result = replace(result, replicates=len(rows), simulated_n=simulated)
    if n and n > LARGEST_SIMULATED and getattr(getattr(setting.scenario, "layout", None), "clusters", 0):
        problem = (
            f"the scenario has a fixed number of clusters, so trials above {LARGEST_SIMULATED:,} units "
            "cannot be scaled up from smaller ones"
        )
        return replace(result, warnings=(problem,))
    by_curve = [needed[curve::CURVES] for curve in range(min(CURVES, len(rows)))]
    if is_pilot and asked:
        sizes = np.array([_size(each, asked) or np.inf for each in by_curve], dtype=float)
        result = replace(result, n_interval=(_size(sizes, 0.1), _size(sizes, 0.9)))
    if n is None:
        return result

    def error(chance: float) -> float:
        between = np.var([np.mean(each <= n) for each in by_curve]) / len(by_curve) if is_pilot else 0.0
        return math.sqrt(max(chance * (1 - chance) / len(rows), float(between)))

    chance = float(np.mean(needed <= n))
    found = rows[~np.isnan(rows[:, 1]), 1:]
    grid = np.unique(np.round(n * 2.0 ** np.linspace(-2, 1.5, 29)))
    result = replace(
        result,
        n=n,
        power=chance,
        power_error=error(chance),
        curve=[{"n": int(each), "power": float(np.mean(needed <= each))} for each in grid],
    )
    if asked:
        low, high = (_size(needed, asked + sign * error(chance)) for sign in (-1, 1))
        result = replace(result, n_error=None if low is None or high is None else (high - low) / 2)
    elif is_pilot:
        least, most = np.quantile([np.mean(each <= n) for each in by_curve], [0.1, 0.9])
        result = replace(result, power_interval=(float(least), float(most)))
    if len(found) < 2:
        return result
    (share, effect) = found.mean(axis=0).tolist()
    gains = found.prod(axis=1)
    gain_error = float(gains.std(ddof=1)) / math.sqrt(gains.size)
    return replace(
        result,
        group_share=share,
        group_size=share * n,
        group_effect=effect,
        gain=float(gains.mean()),
        gain_error=gain_error,
    )
