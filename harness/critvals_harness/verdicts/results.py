"""Recompute a submitted analysis from its data."""

import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from critvals.errors import CheckFailedError, InputError
from critvals.files.documents import located, read_document
from critvals.files.output import PathLike
from critvals.questions.question import Question
from critvals.report.page import Page
from critvals.report.plain import to_plain
from critvals.table.lookup import Database
from critvals_harness.verdicts.constants import check_constants
from critvals_harness.verdicts.differences import differences

MOST_BYTES = 2 << 30
CONSTANTS = ("critical_value", "calibration", "band_alpha")
BOUNDS = ("curve", "best", "selected", "p_value", "profile")
OF_THE_MACHINE = ("source", "build_id", "error_bound")  # where the file and the table were


@dataclass(frozen=True, slots=True)
class ResultCheck:
    """`verdict` is "confirmed" if everything agrees, and "refuted" if not."""

    verdict: str
    data_agree: bool
    constants_agree: bool
    bounds_agree: bool
    bounds_checked: int
    differences: list[str]
    question: dict[str, Any]
    recomputed: Page = field(repr=False)


def _portable(part: Any) -> Any:
    return (
        {key: each for key, each in part.items() if key not in OF_THE_MACHINE}
        if isinstance(part, dict)
        else part
    )


def _parts(document: dict[str, Any]) -> dict[str, Any]:
    """Each top-level entry, and each entry of each score."""
    parts = {key: each for key, each in document.items() if key not in ("applied", "question", "warnings")}
    if isinstance(scores := parts.get("scores"), list) and all(isinstance(each, dict) for each in scores):
        parts |= {
            f"scores[{i}].{key}": each
            for i, score in enumerate(parts.pop("scores"))
            for key, each in score.items()
        }
    return {key: _portable(each) for key, each in parts.items()}


def verify_result(result: PathLike, data: PathLike, *, db: Database = None) -> ResultCheck:
    """`result` is what `critvals band --json` or `critvals analyze --json` printed."""
    stated = read_document(Path(result), MOST_BYTES)
    with located(result):
        if "question" not in stated:
            kind = "it was written before results recorded their question; run the analysis again with --json"
            raise InputError(
                kind
                if "curve" in stated
                else "--data goes with the JSON of band or analyze, and this is not one"
            )
        question = Question.parse(stated["question"])
    settings = replace(question.order.settings, db=db)
    question = replace(question, order=replace(question.order, settings=settings))
    try:
        answer = question.ask(data)
    except (TypeError, AttributeError) as error:
        raise InputError(f"{result}: the recorded question is damaged ({error})") from None
    except InputError as error:
        if not Path(data).is_file():
            raise
        raise CheckFailedError(f"the data do not give this result: {error}") from None
    before, after = _parts(stated), _parts(json.loads(json.dumps(to_plain(answer.document()))))
    noise = 1e-6 * answer.found.leader.band.overall_error
    found = {
        key: list(
            differences(
                key,
                before.get(key, "nothing"),
                after.get(key, "nothing"),
                "result",
                noise * key.endswith(BOUNDS),
            )
        )
        for key in {**after, **before}
    }
    audits = [check_constants(each.settings) for each in answer.result.bands.values()]
    found["critical_value"] += [
        f"critical_value: the constants' true alpha is {each.probability:.3g}"
        for each in audits
        if not each.passed
    ]
    listed = stated.get("warnings")
    found["warnings"] = [
        f"warnings: the result lacks {each!r}"
        for each in answer.page.warnings
        if not isinstance(listed, list) or each not in listed
    ]

    def agree(*kinds: str) -> bool:
        return not any(lines for key, lines in found.items() if key.endswith(kinds))

    every = [line for key in sorted(found, key=lambda key: key.endswith("curve")) for line in found[key]]
    return ResultCheck(
        verdict="refuted" if every else "confirmed",
        data_agree=agree("reading"),
        constants_agree=agree(*CONSTANTS),
        bounds_agree=agree(*BOUNDS),
        bounds_checked=sum(band.size.size for band in answer.result.bands.values()),
        differences=every,
        question=question.record(),
        recomputed=answer.page,
    )
