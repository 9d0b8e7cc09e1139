"""The studies by name."""

from collections.abc import Callable, Sequence

from critvals.errors import InputError, check_choice, check_integer, check_seed
from critvals.table.lookup import Database
from critvals_harness.paper.correlation import figure_1
from critvals_harness.paper.peeled_prostate import peeled_prostate
from critvals_harness.paper.peeling import peeling
from critvals_harness.paper.prostate import prostate
from critvals_harness.paper.simulation import table_1
from critvals_harness.paper.study import Run, Study
from critvals_harness.paper.widths import figure_2, figure_3, figure_4

# Each with its default number of replicates or splits.
STUDIES: dict[str, tuple[Callable[[Run], Study], int]] = {
    "figure-1": (figure_1, 10_000),
    "figure-2": (figure_2, 2),
    "figure-3": (figure_3, 500),
    "figure-4": (figure_4, 500),
    "table-1": (table_1, 2000),
    "prostate": (prostate, 20),
    "peeling": (peeling, 1000),
}


def reproduce(
    name: str,
    *,
    replicates: int | None = None,
    learners: Sequence[str] = (),
    seed: int = 0,
    jobs: int = -1,
    db: Database = None,
    progress: bool = False,
    trials: Sequence[str] = (),
    strategy: str | None = None,
) -> Study:
    """Rerun one study. Simulated figures are pairs of a value and its Monte Carlo error."""
    study, default = STUDIES[check_choice("study", name, STUDIES)]
    count = check_integer("replicates", default if replicates is None else replicates, 2, 10**6)
    if (trials and name != "peeling") or (strategy and name not in ("peeling", "prostate")):
        raise InputError("--trial is for the peeling study, and --strategy for peeling and prostate")
    strategies = (
        ("split", "peel") if strategy is None else (check_choice("strategy", strategy, ("split", "peel")),)
    )
    run = Run(
        count, tuple(dict.fromkeys(learners)), check_seed(seed), jobs, db, progress, tuple(trials), strategies
    )
    return peeled_prostate(run) if (name, strategy) == ("prostate", "peel") else study(run)
