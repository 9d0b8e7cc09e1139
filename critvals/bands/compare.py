"""Several scores on one trial, with a Bonferroni correction."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Unpack

from critvals.bands.assemble import band_of
from critvals.bands.result import Band
from critvals.bands.settings import Options, Settings, Specification
from critvals.bands.subgroup import Subgroup
from critvals.errors import InputError, check_alpha
from critvals.files.frames import named_columns
from critvals.trial.make import make_trial
from critvals.trial.roles import Columns
from critvals.trial.trial import Trial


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
            {
                name: replace(each, description=replace(each.description, score=name))
                for name, each in bands.items()
            },
        )

    def to_frame(self) -> Any:
        """Each score's best group, as in Table 2 of Li and Imai."""
        import pandas as pd

        groups = {
            name: each.most_harmed() if each.side == "upper" else each.best()
            for name, each in self.bands.items()
        }
        keys = [each.name for each in fields(Subgroup) if each.repr]
        return pd.DataFrame(
            [
                {"score": name, **({key: getattr(group, key) for key in keys} if group else {})}
                for name, group in groups.items()
            ]
        )


def compare(
    outcome: Any,
    treatment: Any,
    scores: Mapping[str, Any] | Sequence[str],
    data: Any = None,
    alpha: float = 0.05,
    **options: Unpack[Options],
) -> Comparison:
    """`scores` lists column names, or maps names to arrays. Other options are those of `band`."""
    if isinstance(scores, str) or not (
        isinstance(scores, Mapping) or all(isinstance(each, str) for each in scores)
    ):
        raise InputError("scores must be a list of column names, or a mapping from names to arrays")
    named = dict(scores) if isinstance(scores, Mapping) else {name: name for name in scores}
    specification = Specification.of(Columns(outcome, treatment), alpha, options)
    data = named_columns(data)

    def one(name: str, level: float) -> Band:
        trial = make_trial(
            data,
            replace(specification.columns, scores=[named[name]]),
            specification.design,
            specification.coding,
        )
        return band_of(trial, trial.scores[0], replace(specification.settings, alpha=level))

    return Comparison.of(alpha, named, one)


def compare_scores(trial: Trial, settings: Settings) -> Comparison:
    """Each of a trial's scores, on the same rows."""
    return Comparison.of(
        settings.alpha,
        dict.fromkeys(trial.scores),
        lambda name, level: band_of(trial, name, replace(settings, alpha=level)),
    )
