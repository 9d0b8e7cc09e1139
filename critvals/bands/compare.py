"""Several scores on one trial, with a Bonferroni correction."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from critvals.bands.build import band
from critvals.bands.result import Band
from critvals.errors import InputError, check_alpha


@dataclass(frozen=True, slots=True)
class Comparison:
    """Each band is at level alpha / number of scores, so that all hold together at level alpha."""

    alpha: float
    bands: dict[str, Band]

    @staticmethod
    def of(alpha: float, names: Collection[str], make: Callable[[str, float], Band]) -> "Comparison":
        """`make(name, level)` gives one score's band."""
        if not names:
            raise InputError("there are no scores to compare")
        bands = {name: make(name, check_alpha(alpha) / len(names)) for name in names}
        return Comparison(
            alpha,
            {name: replace(each, design=replace(each.design, score=name)) for name, each in bands.items()},
        )

    def to_frame(self) -> Any:
        """Each score's best group, as in Table 2 of Li and Imai."""
        import pandas as pd

        groups = {
            name: each.most_harmed() if each.side == "upper" else each.best()
            for name, each in self.bands.items()
        }
        return pd.DataFrame(
            [{"score": name, **(asdict(group) if group else {})} for name, group in groups.items()]
        )


def compare(
    outcome: Any,
    treatment: Any,
    scores: Mapping[str, Any] | Sequence[str],
    data: Any = None,
    alpha: float = 0.05,
    **options: Any,
) -> Comparison:
    """`scores` lists column names, or maps names to arrays. Other options are those of `band`."""
    if isinstance(scores, str) or not (
        isinstance(scores, Mapping) or all(isinstance(each, str) for each in scores)
    ):
        raise InputError("scores must be a list of column names, or a mapping from names to arrays")
    named = dict(scores) if isinstance(scores, Mapping) else {name: name for name in scores}
    return Comparison.of(
        alpha, named, lambda name, level: band(outcome, treatment, named[name], data, level, **options)
    )
