"""All that `critvals slices` asks of a file. Its result records this, so that others can ask it again."""

from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Self

from critvals.bands.findings import Request
from critvals.errors import InputError
from critvals.files.documents import check_keys, located
from critvals.files.output import PathLike
from critvals.questions.question import Question
from critvals.slicing.build import slices_of
from critvals.slicing.page import slices_document
from critvals.slicing.result import Slices, Slicing
from critvals.trial.make import make_trial

KEY = "slicing"


@dataclass(frozen=True, slots=True)
class SlicesQuestion:
    question: Question  # its request and its learning are not used
    slicing: Slicing

    def ask(self, source: PathLike) -> Slices:
        asked = self.question.specification
        loaded = self.question.read(source)
        with located(loaded.origin.source):
            trial = make_trial(loaded, asked.columns, asked.design, asked.coding)
        return slices_of(trial, asked.settings, self.slicing)

    def record(self) -> dict[str, Any]:
        return self.question.record() | {KEY: asdict(self.slicing)}

    def document(self, result: Slices) -> dict[str, Any]:
        return slices_document(result) | {"question": self.record()}

    @classmethod
    def parse(cls, record: dict[str, Any]) -> Self:
        slicing = check_keys(record[KEY], [each.name for each in fields(Slicing)])
        rest = {key: part for key, part in record.items() if key != KEY}
        question = Question.parse(rest)
        is_plain = replace(question.request, covariates=()) == Request() and not question.request.covariates
        if not is_plain or question.learning is not None or len(question.specification.columns.scores) != 1:
            raise InputError("the recorded question is damaged: slices take one score, and select no group")
        return cls(question, Slicing(**slicing))
