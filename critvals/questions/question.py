"""All that is asked of a trial's file, as one value. A result records it, so that others can ask it again."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from critvals.bands.compare import Comparison, compare_arms, compare_scores
from critvals.bands.findings import Findings, Request, described, findings
from critvals.bands.settings import DEFAULT_BOUNDARY, Settings
from critvals.bands.specification import Specification
from critvals.boundaries import CONSTANT_KEYS, boundary_from, constants_of
from critvals.cells.names import find_column
from critvals.errors import InputError
from critvals.files.documents import check_keys, located
from critvals.files.formats import ReadOptions
from critvals.files.layout import Loaded
from critvals.files.output import PathLike
from critvals.learners.learning import Learning
from critvals.numerics.arrays import FloatArray
from critvals.options.naming import option
from critvals.report.band_data import findings_document
from critvals.report.band_report import band_page
from critvals.report.page import Page
from critvals.report.plain import to_plain
from critvals.trial.make import make_trial
from critvals.trial.reader import read_roles
from critvals.trial.roles import Coding, Columns, Design

PROFILED = 20  # covariates, when `analyze` is not told which
UNRECORDED = ("db", "limits", "schedule", "progress", "edition")  # these are no choice of the analyst's


@dataclass(frozen=True, slots=True)
class CostCurve:
    """A unit's cost by the share treated, in straight lines between points."""

    shares: tuple[float, ...]
    costs: tuple[float, ...]

    def __post_init__(self) -> None:
        if (self.shares[0], self.shares[-1]) != (0, 1) or not all(a < b for a, b in pairwise(self.shares)):
            raise InputError(f"the shares of {option('cost_curve')} must rise from 0 to 1")

    def __call__(self, share: FloatArray) -> Any:
        return np.interp(share, self.shares, self.costs)


class Answer(NamedTuple):
    result: Comparison
    found: Findings
    page: Page
    document: Callable[[], dict[str, Any]]  # it can be as long as the data


@dataclass(frozen=True, slots=True)
class Question:
    """Columns are names. With `learning`, scores are learned, as by `analyze`."""

    specification: Specification
    request: Request
    read_options: ReadOptions
    learning: Learning | None = None
    exclude: tuple[str, ...] = ()

    def read(self, source: PathLike) -> Loaded:
        asked = self.specification
        named = self.request.covariates if self.learning is None else self.learning.covariates or ()
        columns = replace(asked.columns, covariates={name: name for name in named})
        design = replace(asked.design, adjust=None) if isinstance(asked.design.adjust, bool) else asked.design
        wants_all = self.learning is not None and self.learning.covariates is None
        others_but = self.exclude if wants_all else None
        return read_roles(source, columns, design, asked.coding, self.read_options, others_but)

    def ask(self, source: PathLike) -> Answer:
        return self._of_scores(source) if self.learning is None else self._of_learners(source, self.learning)

    def _of_scores(self, source: PathLike) -> Answer:
        asked = self.specification
        loaded = self.read(source)
        columns = replace(asked.columns, covariates={name: name for name in self.request.covariates})
        if asked.coding.each_arm:
            with located(loaded.origin.source):
                result, trials = compare_arms(loaded, replace(asked, columns=columns))
            found = described(result, self.request, lambda leader: trials[str(leader.band.description.arm)])
        else:
            with located(loaded.origin.source):
                trial = make_trial(
                    loaded, columns, asked.design, asked.coding, asked.settings.edition.group_codes
                )
            del loaded  # it may be as large as the trial
            result = compare_scores(trial, asked.settings)
            found = findings(result, self.request, trial)

        def document() -> dict[str, Any]:
            return findings_document(found) | {"question": self.record()}

        return Answer(result, found, band_page(found), document)

    def _of_learners(self, source: PathLike, learning: Learning) -> Answer:
        from critvals.learners import outputs  # a plain band does not wait for the learners
        from critvals.learners.analysis import learn

        analysis = learn(self.read(source), self.specification, learning)
        named = [find_column(name, analysis.covariates) for name in self.request.covariates]
        described = tuple(named or analysis.covariates[:PROFILED])
        found = analysis.findings(replace(self.request, covariates=described))

        def document() -> dict[str, Any]:
            return outputs.analysis_document(analysis, found) | {"question": self.record()}

        return Answer(analysis, found, outputs.analysis_page(analysis, found), document)

    def record(self) -> dict[str, Any]:
        def plain(value: Any) -> dict[str, Any]:
            return {
                each.name: to_plain(getattr(value, each.name))
                for each in fields(value)
                if each.name not in UNRECORDED
            }

        parts = {
            name: plain(getattr(self.specification, name))
            for name in ("columns", "design", "coding", "settings")
        }
        parts["settings"]["boundary"] = constants_of(self.specification.settings.boundary)
        learning = self.learning and plain(self.learning)
        return {
            **parts,
            "request": plain(self.request),
            "saving": plain(self.read_options),
            "learning": learning,
            "exclude": list(self.exclude),
        }

    @classmethod
    def parse(cls, record: object) -> Self:
        parts = ("columns", "design", "coding", "settings", "request", "saving", "learning", "exclude")
        given = check_keys(record, parts, parts)

        def keys(name: str, kind: Any) -> dict[str, Any]:
            return dict(
                check_keys(given[name], [each.name for each in fields(kind) if each.name not in UNRECORDED])
            )

        try:
            settings = keys("settings", Settings)
            columns = Columns(**keys("columns", Columns))
            if not all(isinstance(each, str) for each in (columns.outcome, *columns.scores)):
                raise InputError("the outcome and the scores must be names of columns")
            settings["boundary"] = (
                boundary_from(check_keys(settings.get("boundary", {}), CONSTANT_KEYS)) or DEFAULT_BOUNDARY
            )
            if isinstance(settings.get("cost"), Mapping):
                settings["cost"] = CostCurve(**settings["cost"])
            specification = Specification(
                columns,
                Design(**keys("design", Design)),
                Coding(**keys("coding", Coding)),
                Settings(**settings),
            )
            learning = None if given["learning"] is None else Learning(**keys("learning", Learning))
            return cls(
                specification,
                Request(**keys("request", Request)),
                ReadOptions(**keys("saving", ReadOptions)),
                learning,
                tuple(given["exclude"]),
            )
        except (TypeError, IndexError, AttributeError) as error:
            raise InputError(f"the recorded question is damaged ({error})") from None
