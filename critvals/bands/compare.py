"""Several scores on one trial, with a Bonferroni correction."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Unpack

from critvals.bands.assemble import band_of
from critvals.bands.keywords import Keywords
from critvals.bands.result import Band
from critvals.bands.settings import Settings
from critvals.bands.specification import Specification, check_keywords, require, shows_options
from critvals.bands.subgroup import Subgroup
from critvals.display import shown_by
from critvals.errors import InputError, check_alpha
from critvals.options.types import ColumnOrName, Frame
from critvals.storage.state import stored
from critvals.trial.make import make_trial
from critvals.trial.roles import Columns
from critvals.trial.trial import Trial

if TYPE_CHECKING:
    from pandas import DataFrame


@shown_by("critvals.report.band_report:result_page")
@stored
@dataclass(frozen=True, slots=True)
class Comparison:
    """The bands of several scores, which all hold together. So you may pick the score and the cut-off.

    Attributes
    ----------
    alpha : float
        The chance that any bound of any band is wrong.
    bands : dict of Band
        By the score's name. Each is at the level alpha / number of scores (Bonferroni).

    Examples
    --------
    >>> import critvals
    >>> result = critvals.compare("re78", "treat", ["educ", "age"], critvals.read_example())
    >>> result.bands["age"].alpha
    0.025
    >>> result.to_frame().rule.tolist()
    ['educ >= 10', 'age >= 19']
    """

    alpha: float
    bands: dict[str, Band]

    @staticmethod
    def of(alpha: float, names: Collection[str], make: Callable[[str, float], Band]) -> "Comparison":
        """`make(name, level)` gives one score's band. Users call `compare`."""
        if not names:
            raise InputError("there are no scores to compare")
        bands = {}
        for name in names:
            band = make(name, check_alpha(alpha) / len(names))
            bands[name] = replace(
                band, description=replace(band.description, score=name, scores_compared=len(names))
            )
        return Comparison(alpha, bands)

    def to_frame(self) -> "DataFrame":
        """Each score's best group as a row of a pandas data frame, as in Table 2 of Li and Imai."""
        import pandas as pd

        keys = [each.name for each in fields(Subgroup) if each.repr]
        rows = []
        for name, band in self.bands.items():
            group = band.most_harmed() if band.side == "upper" else band.best()
            values = {key: getattr(group, key) for key in keys} if group else {}
            rows.append({"score": name, **values})
        frame = pd.DataFrame(rows)
        if any(band.is_pointwise for band in self.bands.values()):
            frame.columns.name = "pointwise"
        return frame


@shows_options
def compare(
    outcome: ColumnOrName,
    treatment: ColumnOrName,
    scores: Mapping[str, ColumnOrName] | Sequence[str],
    data: Frame | None = None,
    alpha: float = 0.05,
    **options: Unpack[Keywords],
) -> Comparison:
    """Make a band for each of several scores, so that all hold together.

    All the bands use the same rows. So with `drop_missing`, a row that lacks one score is dropped for all.

    Parameters
    ----------
    outcome, treatment : column or name
        As for `band`.
    scores : list of names, or a mapping from names to columns
        Each ranks the units, highest first.
    data : data frame, mapping or Trial, optional
        It holds the columns that are given by name.

    Returns
    -------
    Comparison
        Print it for the strongest group of all.

    Examples
    --------
    >>> import critvals
    >>> result = critvals.compare("re78", "treat", ["educ", "age"], critvals.read_example())
    >>> result.bands["educ"].best().rule
    'educ >= 10'
    """
    require(outcome=outcome, treatment=treatment)
    check_keywords(options, Keywords)
    if isinstance(scores, Mapping):
        named = dict(scores)
    elif not isinstance(scores, str) and all(isinstance(each, str) for each in scores):
        named = {name: name for name in scores}
    else:
        raise InputError("scores must be a list of column names, or a mapping from names to arrays")
    require(**{f"the score {name!r}": source for name, source in named.items()})
    asked = Specification.of(Columns(outcome, treatment, list(named.values())), {"alpha": alpha, **options})
    trial = make_trial(data, asked.columns, asked.design, asked.coding)
    return compare_scores(trial, asked.settings, dict(zip(named, trial.scores, strict=True)))


def compare_scores(trial: Trial, settings: Settings, columns: Mapping[str, str] | None = None) -> Comparison:
    """Each of a trial's scores, on the same rows. `columns` gives them names other than their own."""
    named = columns or {name: name for name in trial.scores}

    def make(name: str, level: float) -> Band:
        return band_of(trial, named[name], replace(settings, alpha=level))

    return Comparison.of(settings.alpha, named, make)
