"""One group picked from a band, and the rule that selects it."""

from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import Any

from critvals.errors import InputError
from critvals.files.frames import read_column
from critvals.files.scale import Scale
from critvals.numerics.arrays import BoolArray, FloatArray

SHORT = 4  # digits; a cut-off with no more is one of the score's own values, and is shown as it is


@dataclass(frozen=True, slots=True)
class Subgroup:
    """The units on the favoured side of one cut-off. `rule` can be deployed as written."""

    threshold: float
    size: int
    share: float
    estimate: float
    std_error: float
    lower: float
    upper: float
    n_treated: int | None
    n_control: int | None
    ascending: bool
    rule: str
    scale: Scale | None = field(default=None, repr=False, compare=False)  # of an ordered or dated score

    def mask(self, score: Any) -> BoolArray:
        """Which of some new units belong to the group. A missing score does not."""
        values = score_numbers(score, getattr(self, "scale", None))  # an old pickle has no scale
        return values <= self.threshold if self.ascending else values >= self.threshold


def score_numbers(score: Any, scale: Scale | None) -> FloatArray:
    values, own = read_column("score", score)
    if values.dtype.kind != "T":
        return scale.from_days(values) if scale and scale.epoch and own else values
    if scale is None:
        raise InputError("the scores must be numbers")
    return scale.codes("the score", values)


def shortest(threshold: float, excluded: float | None, ascending: bool) -> str:
    """The number with the fewest decimals that takes in `threshold` and leaves out the next score."""
    exact = Decimal(repr(threshold + 0.0))
    if len(exact.normalize().as_tuple().digits) > SHORT and not threshold.is_integer():
        for decimals in range(
            0 if excluded is not None else max(SHORT - 1 - exact.adjusted(), 0), 17 - exact.adjusted()
        ):
            short = float(
                exact.quantize(Decimal(1).scaleb(-decimals), ROUND_CEILING if ascending else ROUND_FLOOR)
            )
            if excluded is None or (short < excluded if ascending else short > excluded):
                threshold = short
                break
    return repr(threshold + 0.0).removesuffix(".0")


def rule_for(
    score: str, threshold: float, excluded: float | None, ascending: bool, scale: Scale | None
) -> str:
    cutoff = (scale.show(threshold) if scale else None) or shortest(threshold, excluded, ascending)
    return f"{score} {'<=' if ascending else '>='} {cutoff}"
