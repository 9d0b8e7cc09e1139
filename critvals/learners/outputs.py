"""An analysis as a page, and its scores as files."""

from dataclasses import replace
from typing import Any

import numpy as np

from critvals.bands.findings import Findings
from critvals.files.output import PathLike
from critvals.learners.analysis import Analysis
from critvals.report.band_data import write_csv
from critvals.report.band_report import band_page
from critvals.report.page import Page, Table


def tree_rules(analysis: Analysis, found: Findings) -> dict[str, list[tuple[str, float]]]:
    """For each tree among the learners, the leaves that make up its chosen group."""
    chosen = {
        each.score: analysis.scorers[each.score].rules(each.selected)
        for each in found.scores
        if each.selected
    }
    return {name: rules for name, rules in chosen.items() if rules}


def analysis_page(analysis: Analysis, found: Findings) -> Page:
    page, training = band_page(found), int(analysis.training.sum())
    trees = [
        Table(
            f"The {name} group is everyone who meets one of these rules",
            ["rule", "score"],
            [[rule, f"{score:g}"] for rule, score in rules],
        )
        for name, rules in tree_rules(analysis, found).items()
    ]
    split = (
        f"Scores were fitted on {training:,} rows (seed {analysis.seed}), and the bounds use the other "
        f"{analysis.training.size - training:,}. Trying several seeds and keeping the best voids "
        "the guarantee."
    )
    provenance = {**page.provenance, "Covariates": ", ".join(analysis.covariates), "Seed": str(analysis.seed)}
    return replace(page, tables=page.tables + trees, notes=[*page.notes, split], provenance=provenance)


def write_scores(analysis: Analysis, path: PathLike) -> None:
    """The held-out rows alone, so that the file is safe to give to `critvals band`."""
    rows, designs = analysis.evaluation, [band.design for band in analysis.bands.values()]
    names = [designs[0].outcome, analysis.treatment, *(design.score for design in designs)]
    columns: list[Any] = [rows.row_numbers, *(rows[name] * 1 for name in names)]
    write_csv(path, ["source_row", *names], zip(*(column.tolist() for column in columns), strict=True))


def write_applied(analysis: Analysis, found: Findings, data: Any, path: PathLike) -> None:
    """For each new row, its score under each learner and whether it is in that learner's chosen group."""
    columns: dict[str, list[float]] = {}
    for each in found.scores:
        score = analysis.scorers[each.score](data)
        inside = each.selected.mask(score) if each.selected else np.zeros(score.size)
        columns |= {
            f"{each.score} score": score.tolist(),
            f"{each.score} selected": inside.astype(int).tolist(),
        }
    write_csv(path, ["row", *columns], zip(range(1, score.size + 1), *columns.values(), strict=True))
