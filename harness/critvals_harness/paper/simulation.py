"""Table 1: coverage on the ACIC population."""

import math
from dataclasses import replace
from typing import Any

from critvals.errors import check_choice
from critvals.report.page import Table
from critvals.running.tasks import run_tasks
from critvals_harness.paper.study import SIZES, Mean, Run, Study
from critvals_harness.reports.coverage import coverage_page
from critvals_harness.scenarios.acic import ACIC_SCENARIOS, acic_scenario
from critvals_harness.simulation.methods import METHODS, Method
from critvals_harness.simulation.runner import coverage

BANDS = [
    Method("uniform, as printed", "li-imai", center=False),
    Method("pointwise", "li-imai", center=False, pointwise=1.0),
    Method("pointwise x 1.5", "li-imai", center=False, pointwise=1.5),
    METHODS["li-imai"],
    METHODS["difference"],
]
# Percent, for the first three bands, at each size.
PUBLISHED = {
    "bart": ((96.1, 96.0, 95.2), (87.2, 76.5, 70.3), (96.5, 96.7, 97.1)),
    "causal-forest": ((96.0, 95.3, 95.7), (83.7, 77.1, 71.9), (96.2, 97.2, 98.0)),
    "lasso": ((95.8, 95.6, 95.6), (84.1, 76.0, 69.8), (96.5, 97.4, 97.0)),
}


def table_1(run: Run) -> Study:
    names = {learner: name for name, learner in ACIC_SCENARIOS.items()}
    tasks = [(names[check_choice("learner", learner, names)],) for learner in run.learners or PUBLISHED]
    fitted = dict(
        run_tasks(acic_scenario, tasks, jobs=run.jobs, progress="fitting scores" if run.progress else None)
    )
    result = coverage(
        [fitted[index] for index in range(len(tasks))],
        SIZES,
        BANDS,
        replicates=run.replicates,
        seed=run.seed,
        jobs=run.jobs,
        db=run.db,
        progress=run.progress,
    )

    def rate(share: float) -> Mean:
        return Mean(100 * share, 100 * math.sqrt(share * (1 - share) / run.replicates))

    order = [method.name for method in BANDS]
    rows: list[dict[str, Any]] = []
    for cell in sorted(result.cells, key=lambda cell: order.index(cell.method)):
        learner = ACIC_SCENARIOS[cell.scenario]
        band = order.index(cell.method)
        published = PUBLISHED[learner][band][SIZES.index(cell.n)] if band < len(PUBLISHED[learner]) else None
        measures = {"every_rank": rate(cell.coverage), "on_grid": rate(cell.coverage_on_grid)}
        rows.append(
            {"band": cell.method, "learner": learner, "n": cell.n, "published": published, **measures}
        )
    cells = [
        [
            row["band"],
            row["learner"],
            f"{row['n']:,}",
            str(row["published"] or "-"),
            f"{row['every_rank']:.1f}",
            f"{row['on_grid']:.1f}",
        ]
        for row in rows
    ]

    def span(method: Method) -> str:
        values = [row["every_rank"].value for row in rows if row["band"] == method.name]
        return f"{min(values):.1f}% to {max(values):.1f}%"

    answer = (
        f"Checked at every rank, the printed band covers {span(BANDS[0])} (paper: 95.2% to 96.1%), "
        "and the default "
        f"band {span(BANDS[-1])}, in {run.replicates:,} trials a cell."
    )
    header = ["band", "learner", "n", "paper", "every rank", "5% grid"]
    table = Table("Coverage of 95% lower bands, in percent (Monte Carlo error)", header, cells, 2)
    page = replace(
        coverage_page(result), title="Table 1: coverage", answer=[answer], tables=[table], notes=[]
    )
    return Study({"replicates": run.replicates, "rows": rows}, page)
