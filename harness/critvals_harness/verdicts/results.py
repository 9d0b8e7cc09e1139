"""Recompute a submitted analysis from its data."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from critvals.display import shown_by
from critvals.errors import CheckFailedError, InputError
from critvals.estimators.edition import TODAY, Edition
from critvals.files.documents import located, read_document
from critvals.files.output import PathLike
from critvals.options.naming import flag_or_keyword
from critvals.questions.question import Answer, Question
from critvals.questions.slices_question import SlicesQuestion
from critvals.released.first_edition import edition_numbered
from critvals.report.page import Page
from critvals.report.plain import to_plain
from critvals.slicing.page import slices_page
from critvals.storage.state import stored
from critvals.table.lookup import Database
from critvals_harness.verdicts.constants import check_constants
from critvals_harness.verdicts.corrections import TodaysAnswer, todays_answer
from critvals_harness.verdicts.differences import differences

Found = TypeVar("Found")

MOST_BYTES = 2 << 30
CONSTANTS = ("critical_value", "calibration", "band_alpha")
BOUNDS = ("curve", "best", "selected", "p_value", "profile")
ADDED_IN_EDITION_2 = ("edition", "corrected_estimate", "gain_per_1000")
OF_SLICES = ("slices", "runs", "plausible_cutoffs", "most_gain", "everyone_above", "move")
DESIGN_KEYS_OF_EDITION_2 = ("events_treated", "events_control", "cap")
NOTE_OF_UNIT = re.compile(r": (durations|ordered levels|cells formatted as percentages), read as ")
OF_THE_MACHINE = ("source", "build_id", "error_bound")  # where the file and the table were


@shown_by("critvals_harness.reports.verdict:result_page")
@stored
@dataclass(frozen=True, slots=True)
class ResultCheck:
    """The result of `verify_result`.

    Attributes
    ----------
    verdict : str
        "confirmed" if all agrees and today's methods do not contradict it, and otherwise "refuted".
    data_agree, constants_agree, bounds_agree : bool
        Whether the record of the data, the critical values and the bounds were each found again.
    bounds_checked : int
        The number of cut-offs that were compared.
    differences : list of str
        Each place where the result differs from its recomputation.
    question : dict
        The analyst's choices, as the result records them.
    recomputed : Page
        The analysis, done again.
    edition : int
        The edition of the methods under which it was recomputed.
    corrected : TodaysAnswer or None
        What today's edition answers, if that is something else.

    Examples
    --------
    >>> from contextlib import redirect_stdout
    >>> from critvals.cli import cli
    >>> from critvals.files.formats import EXAMPLE
    >>> from critvals_harness import verify_result
    >>> with open("result.json", "w") as file, redirect_stdout(file):  # as the analyst's shell would
    ...     _ = cli(["band", "--example", "--json"], standalone_mode=False)
    >>> check = verify_result("result.json", EXAMPLE)
    >>> check.bounds_agree, check.differences
    (True, [])
    """

    verdict: str
    data_agree: bool
    constants_agree: bool
    bounds_agree: bool
    bounds_checked: int
    differences: list[str]
    question: dict[str, Any]
    recomputed: Page = field(repr=False)
    edition: int = 1
    corrected: TodaysAnswer | None = None


def _portable(part: Any) -> Any:
    if not isinstance(part, dict):
        return part
    return {key: each for key, each in part.items() if key not in OF_THE_MACHINE}


def _parts(document: dict[str, Any]) -> dict[str, Any]:
    """Each top-level entry, and each entry of each score."""
    parts = {key: each for key, each in document.items() if key not in ("applied", "question", "warnings")}
    scores = parts.get("scores")
    if isinstance(scores, list) and all(isinstance(score, dict) for score in scores):
        del parts["scores"]
        for index, score in enumerate(scores):
            parts |= {f"scores[{index}].{key}": each for key, each in score.items()}
    return {key: _portable(each) for key, each in parts.items()}


def _recorded_question(stated: dict[str, Any]) -> Question:
    if "question" in stated:
        return Question.parse(stated["question"])
    if "curve" in stated:
        how = flag_or_keyword("--json", "'critvals band --json' or 'critvals analyze --json'")
        raise InputError(
            f"it was written before results recorded their question; run the analysis again with {how}"
        )
    asked = flag_or_keyword("--data", "verify_result()")
    raise InputError(f"{asked} goes with the JSON of band, analyze or slices, and this is not one")


def _with_settings(question: Question, db: Database, edition: Edition) -> Question:
    settings = replace(question.specification.settings, db=db, edition=edition)
    return replace(question, specification=replace(question.specification, settings=settings))


def _asked(question: Question, data: PathLike, db: Database, edition: Edition) -> Answer:
    return _with_settings(question, db, edition).ask(data)


def _lacking_warnings(stated: dict[str, Any], page: Page) -> list[str]:
    listed = stated.get("warnings")
    lacking = [each for each in page.warnings if not isinstance(listed, list) or each not in listed]
    return [f"warnings: the result lacks {each!r}" for each in lacking]


def _without_added_keys(part: dict[str, Any]) -> dict[str, Any]:
    kept = {key: each for key, each in part.items() if key not in ADDED_IN_EDITION_2}
    for key in kept.keys() & {"best", "selected", "profile", "group"}:
        kept[key] = kept[key] and _without_added_keys(kept[key])
    if kept.get("scores"):
        kept["scores"] = list(map(_without_added_keys, kept["scores"]))
    return kept


def _as_first_written(document: dict[str, Any], stated: dict[str, Any]) -> dict[str, Any]:
    """Without the keys that a result from before editions cannot have, and notes of units that it lacks."""
    said = stated["reading"].get("notes") if isinstance(stated.get("reading"), dict) else None
    notes = [
        note
        for note in document["reading"]["notes"]
        if not NOTE_OF_UNIT.search(note) or (isinstance(said, list) and note in said)
    ]
    design = {key: each for key, each in document["design"].items() if key not in DESIGN_KEYS_OF_EDITION_2}
    return _without_added_keys(document) | {
        "design": design,
        "reading": document["reading"] | {"notes": notes},
    }


def _differences(stated: dict[str, Any], answer: Answer) -> dict[str, list[str]]:
    """By the part of the result that they are in."""
    recomputed = json.loads(json.dumps(to_plain(answer.document())))
    before = _parts(stated)
    after = _parts(recomputed if "edition" in stated else _as_first_written(recomputed, stated))
    noise = 1e-6 * answer.found.leader.band.overall_error
    found = {}
    for key in {**after, **before}:
        allowed = noise if key.endswith(BOUNDS) else 0
        lines = differences(key, before.get(key, "nothing"), after.get(key, "nothing"), "result", allowed)
        found[key] = list(lines)
    audits = [check_constants(each.settings) for each in answer.result.bands.values()]
    found["critical_value"] += [
        f"critical_value: the constants' true alpha is {each.probability:.3g}"
        for each in audits
        if not each.passed
    ]
    found["warnings"] = _lacking_warnings(stated, answer.page)
    return found


def _asking(result: PathLike, data: PathLike, ask: Callable[[], Found]) -> Found:
    try:
        return ask()
    except (TypeError, AttributeError) as error:
        raise InputError(f"{result}: the recorded question is damaged ({error})") from None
    except InputError as error:
        if not Path(data).is_file():
            raise
        raise CheckFailedError(f"the data do not give this result: {error}") from None


def _verify_slices(stated: dict[str, Any], result: PathLike, data: PathLike, db: Database) -> ResultCheck:
    with located(result):
        recorded = SlicesQuestion.parse(stated["question"])
    question = replace(recorded, question=_with_settings(recorded.question, db, TODAY))
    slices = _asking(result, data, lambda: question.ask(data))
    page = slices_page(slices)
    before = _parts(stated)
    after = _parts(json.loads(json.dumps(to_plain(question.document(slices)))))
    found = {
        key: list(differences(key, before.get(key, "nothing"), after.get(key, "nothing"), "result"))
        for key in {**after, **before}
    }
    every = [line for key in sorted(found, key=lambda key: key == "runs") for line in found[key]]
    every += _lacking_warnings(stated, page)
    return ResultCheck(
        verdict="refuted" if every else "confirmed",
        data_agree=not found["reading"],
        constants_agree=not found["critical_value"],
        bounds_agree=not any(found[key] for key in OF_SLICES),
        bounds_checked=slices.count,
        differences=every,
        question=recorded.record(),
        recomputed=page,
        edition=TODAY.number,
    )


def verify_result(result: PathLike, data: PathLike, *, db: Database = None) -> ResultCheck:
    """Recompute a submitted analysis from its data, and compare.

    It is recomputed under its own edition of the methods and, if that is an earlier one, under today's too.

    Parameters
    ----------
    result : path
        A file with what `critvals band`, `analyze` or `slices` printed with `--json`.
    data : path
        The file that was analysed.
    db : path, optional
        A table of critical values; by default the shipped one.

    Returns
    -------
    ResultCheck

    Raises
    ------
    InputError
        If `result` is not such a file, or `data` does not exist.
    CheckFailedError
        If the recorded question cannot be asked of these data.

    Examples
    --------
    >>> from contextlib import redirect_stdout
    >>> from critvals.cli import cli
    >>> from critvals.files.formats import EXAMPLE
    >>> from critvals_harness import verify_result
    >>> with open("result.json", "w") as file, redirect_stdout(file):  # as the analyst's shell would
    ...     _ = cli(["band", "--example", "--json"], standalone_mode=False)
    >>> verify_result("result.json", EXAMPLE).verdict
    'confirmed'
    """
    stated = read_document(Path(result), MOST_BYTES)
    if isinstance(stated.get("question"), dict) and "slicing" in stated["question"]:
        return _verify_slices(stated, result, data, db)
    with located(result):
        question = _recorded_question(stated)
        edition = edition_numbered(stated.get("edition", 1))
    answer = _asking(result, data, lambda: _asked(question, data, db, edition))
    found = _differences(stated, answer)
    corrected = None if edition == TODAY else todays_answer(answer, lambda: _asked(question, data, db, TODAY))

    def agree(*kinds: str) -> bool:
        return not any(lines for key, lines in found.items() if key.endswith(kinds))

    curves_last = sorted(found, key=lambda key: key.endswith("curve"))
    every = [line for key in curves_last for line in found[key]]
    return ResultCheck(
        verdict="refuted" if every or (corrected and corrected.contradiction) else "confirmed",
        data_agree=agree("reading"),
        constants_agree=agree(*CONSTANTS),
        bounds_agree=agree(*BOUNDS),
        bounds_checked=sum(band.size.size for band in answer.result.bands.values()),
        differences=every,
        question=question.record(),
        recomputed=answer.page,
        edition=edition.number,
        corrected=corrected,
    )
