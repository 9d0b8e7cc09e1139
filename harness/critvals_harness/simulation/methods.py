"""The bands that can be put to the test."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from critvals.errors import check_choice
from critvals.estimators.edition import TODAY, Edition
from critvals.storage.pickling import may_gain_fields


@may_gain_fields
@dataclass(frozen=True, slots=True)
class Method:
    """One of critvals' estimators with a uniform band, or with pointwise intervals times `pointwise`.

    Or else `function(outcome, treatment, score, alpha, side)`, which returns a Band, a pair (lower, upper),
    or one array for a single side. Arrays have one bound for each distinct score, highest first. To
    refuse a trial it raises `critvals.NoInformationError`; any other exception is a crash.
    """

    name: str
    estimator: str = "difference"
    center: bool = True
    pointwise: float | None = None
    function: Callable[..., Any] | None = None
    top_share: bool = False  # whether a function's arrays aim at the top share, not the score threshold
    knows_design: bool = True  # a function then gets a scenario's design as keywords, as `band` does
    edition: Edition = TODAY  # another only to replay a stored certificate


METHODS = {
    method.name: method
    for method in (
        Method("difference"),
        Method("li-imai", "li-imai"),
        Method("li-imai-uncentred", "li-imai", center=False),
        Method("pointwise", pointwise=1.0),
        Method("pointwise-1.5", pointwise=1.5),
        Method("design-ignored", knows_design=False),
    )
}
EXTERNAL = Method("external")  # its bounds come from a file


def as_method(given: Any) -> Method:
    if isinstance(given, Method):
        return given
    if callable(given):
        return Method(getattr(given, "__name__", "function"), function=given)
    return METHODS[check_choice("method", given, METHODS)]
