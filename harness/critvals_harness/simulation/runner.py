"""Run a plan: blocks of replicates through joblib, added up in a fixed order."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from itertools import islice, product
from typing import Any

import numpy as np

from critvals.bands import many
from critvals.bands.settings import SIDES, Cuts
from critvals.boundaries import constants_of
from critvals.errors import BandWarning, InputError, NoInformationError
from critvals.running.scheduler import Scheduler
from critvals.running.software import software_versions
from critvals.running.tasks import run_tasks, stream
from critvals.storage.pickling import may_gain_fields
from critvals.table.lookup import Database, open_table, table_path
from critvals_db import SHIPPED
from critvals_harness.scenarios.model import Model
from critvals_harness.scenarios.population import Population
from critvals_harness.simulation.guarantees import GUARANTEES, Case, Check
from critvals_harness.simulation.methods import METHODS, Method
from critvals_harness.simulation.plan import Plan, Setting
from critvals_harness.simulation.tally import Cell, Tally

BLOCK = 250  # replicates that share a random stream; certificates depend on it
BATCH_UNITS = 32_000  # in the trials that are analysed together, so that they stay in the processor's cache
WORTH_COMPILING = 1000  # replicates


@may_gain_fields
@dataclass(frozen=True, slots=True)
class Coverage:
    alpha: float
    guarantee: str
    boundary: dict[str, Any]
    replicates: int
    seed: int
    cells: list[Cell]
    table: dict[str, str]
    data: dict[str, str]  # a hash for each scenario that is built from data
    software: dict[str, str]
    plan: Plan = field(repr=False)
    cuts: Cuts = None
    calibrate: bool = False
    edition: int = 1  # of the methods; a pickle without it is of the first

    def to_frame(self) -> Any:
        import pandas as pd

        return pd.DataFrame([asdict(cell) for cell in self.cells])

    def plot(self, ax: Any = None) -> Any:
        """Each cell's coverage and interval against the nominal level."""
        from critvals.plots.coverage import plot_coverage

        return plot_coverage([cell.among_bounded() for cell in self.cells], 1 - self.alpha, ax)


@contextmanager
def quietly() -> Iterator[None]:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", BandWarning)
        yield


def cases(plan: Plan, setting: Setting, method: Method, block: int, db: Database) -> Iterator[Case]:
    key = (plan.seed, setting.scenario.name, setting.n, setting.n_treated, block)
    trials = stream(*key)
    extras = stream(*key, "extras")
    settings = plan.band_settings(method, db)
    for _ in range(min(BLOCK, plan.replicates - block * BLOCK)):
        sample = setting.scenario.draw(trials, setting.n, setting.n_treated)
        yield Case(setting.scenario, sample, method, plan.sides, settings, extras, plan.is_search)


def _at_once(plan: Plan, block: list[Case]) -> list[Check] | None:
    """A check for each side, if the trials allow it."""
    first = block[0]
    outcome, treated, score, _ = map(np.array, zip(*(case.sample for case in block), strict=True))
    trials = many.Trials(outcome, treated, score)
    if not trials.is_usable:
        return None
    truth = first.scenario.above_threshold(trials.threshold.ravel()).reshape(len(block), -1)
    checks = []
    for side in plan.sides:
        estimate, bounds = trials.bounds(first.settings, SIDES[side])
        checks.append(Check(trials.share, estimate, bounds[-1], bounds[1], truth))
    return checks


@contextmanager
def _noting_warnings() -> Iterator[list[warnings.WarningMessage]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", BandWarning)
        yield caught


def _warns(case: Case) -> bool:
    """Whether `band` would have warned of a trial whose checks were skipped."""
    with _noting_warnings() as caught, suppress(NoInformationError):
        replace(case, is_checked=True).band()
    return bool(caught)


def _suits_batches(plan: Plan, setting: Setting, method: Method) -> bool:
    scenario = setting.scenario
    is_plain = isinstance(scenario, Model | Population) and not scenario.designs and scenario.edges is None
    is_default = plan.guarantee == "gates" and method == replace(
        METHODS["difference"], edition=method.edition
    )
    is_worth_it = plan.replicates >= WORTH_COMPILING and not plan.is_search
    return is_plain and is_default and is_worth_it and many.suits(plan.band_settings(method, None), setting.n)


def _count_batch(batch: list[Case], checks: list[Check], tallies: list[Tally]) -> None:
    sides = batch[0].sides
    missed = np.array(
        [each.add(check, side) for each, check, side in zip(tallies, checks, sides, strict=True)]
    )
    for trial in np.flatnonzero(missed.any(axis=0)):
        if _warns(batch[trial]):
            for tally, side_missed in zip(tallies, missed[:, trial].tolist(), strict=True):
                tally.note_warning(side_missed)


def _count_trial(plan: Plan, case: Case, tallies: list[Tally]) -> None:
    try:
        with _noting_warnings() as caught:
            checks = list(GUARANTEES[plan.guarantee](case))
    except NoInformationError:
        for tally in tallies:
            tally.refuse()
        return
    except Exception as error:
        if isinstance(error, InputError) and case.method.function is None and not plan.is_search:
            raise  # our own band rejects the settings: that is no evidence about its coverage
        for tally in tallies:
            tally.crash(error)
        return
    missed = [
        bool(tally.add(check, side)[0])
        for tally, check, side in zip(tallies, checks, plan.sides, strict=True)
    ]
    if caught or (any(missed) and case.skips_checks and _warns(case)):
        for tally, side_missed in zip(tallies, missed, strict=True):
            tally.note_warning(side_missed)


def _run_block(plan: Plan, setting: Setting, method: Method, block: int, db: Database) -> list[Tally]:
    tallies = [Tally() for _ in plan.sides]
    trials = cases(plan, setting, method, block, db)
    in_batches = _suits_batches(plan, setting, method)
    with quietly():
        while batch := list(islice(trials, max(BATCH_UNITS // setting.n, 1) if in_batches else 1)):
            if in_batches and (checks := _at_once(plan, batch)):
                _count_batch(batch, checks, tallies)
                continue
            for case in batch:
                _count_trial(plan, case, tallies)
    return tallies


def gathered(plan: Plan, tallies: list[list[Tally]], db: Database) -> Coverage:
    """`tallies` has a list for each setting and method, with an entry for each side."""
    build = open_table(db).build
    pairs = [(setting, method) for setting in plan.settings() for method in plan.methods]
    return Coverage(
        alpha=plan.alpha,
        guarantee=plan.guarantee,
        boundary=constants_of(plan.boundary),
        replicates=plan.replicates,
        seed=plan.seed,
        cells=[
            Cell.of(scenario.name, n, treated_share, method.name, side, tally)
            for ((scenario, n, treated_share), method), each in zip(pairs, tallies, strict=True)
            for side, tally in zip(plan.sides, each, strict=True)
        ],
        table={"build_id": build.build_id, "content_hash": build.content_hash},
        data={each.name: digest for each in plan.scenarios if (digest := each.data_hash())},
        software=software_versions(),
        plan=plan,
        cuts=plan.cuts,
        calibrate=plan.calibrate,
        edition=plan.methods[0].edition.number,
    )


def count(
    plans: Sequence[Plan], db: Database, jobs: int, scheduler: Scheduler, label: str | None
) -> list[list[Tally]]:
    """A tally of each side, for each plan, setting and method in turn. `label` names the progress bar."""
    open_table(db)
    path = table_path(db).absolute()
    where = None if path == SHIPPED else str(path)  # a remote worker has its own copy of the shipped table
    tasks: list[tuple[Any, ...]] = []
    totals: list[list[Tally]] = []
    total_of_task = []
    for plan in plans:
        light = replace(plan, scenarios=(), listed=())
        for setting, method in product(plan.settings(), plan.methods):
            totals.append([Tally() for _ in plan.sides])
            for block in range(-(-plan.replicates // BLOCK)):
                tasks.append((light, setting, method, block, where))
                total_of_task.append(totals[-1])
    done = dict(run_tasks(_run_block, tasks, jobs=jobs, scheduler=scheduler, progress=label))
    for number, sides in enumerate(total_of_task):
        for total, part in zip(sides, done[number], strict=True):
            total.merge(part)
    return totals


def run(
    plan: Plan, *, db: Database = None, jobs: int = -1, scheduler: Scheduler = None, progress: bool = False
) -> Coverage:
    label = "simulating blocks of trials" if progress else None
    return gathered(plan, count([plan], db, jobs, scheduler, label), db)


def coverage(
    scenarios: Any,
    sizes: Any = (),
    methods: Any = "difference",
    *,
    db: Database = None,
    jobs: int = -1,
    scheduler: Scheduler = None,
    progress: bool = False,
    **settings: Any,
) -> Coverage:
    """How often bands hold at every cut-off at once. `settings` are the keywords of `Plan.of`."""
    plan = Plan.of(scenarios, sizes, methods, **settings)
    return run(plan, db=db, jobs=jobs, scheduler=scheduler, progress=progress)
