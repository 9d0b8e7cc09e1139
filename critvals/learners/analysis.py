"""From covariates to bands: split within arms, fit on one part, and evaluate on the other."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from critvals.arrays import BoolArray
from critvals.bands.compare import Comparison, compare
from critvals.bands.findings import Findings, Request, findings
from critvals.errors import (
    BandWarning,
    InputError,
    NoInformationError,
    check_alpha,
    check_number,
    check_seed,
    listing,
)
from critvals.learners.catalogue import as_learner
from critvals.learners.features import as_categories
from critvals.learners.scorer import Scorer
from critvals.parallel import stream
from critvals.trial.columns import Column, column_names, covariate_sources, find_column, is_per_unit
from critvals.trial.trial import SMALLEST_ARM, Trial, trial_from


@dataclass(frozen=True, slots=True)
class Analysis(Comparison):
    """`bands` and `scorers` are keyed by learner. `evaluation` has the held-out rows and their scores."""

    scorers: dict[str, Scorer]
    covariates: list[str]
    treatment: str
    training: BoolArray
    evaluation: Trial
    seed: int

    def findings(self, request: Request | None = None) -> Findings:
        return findings(self, request, self.evaluation)


def split(treated: BoolArray, train_share: float, seed: int) -> BoolArray:
    """Which rows are for training: the same share of each arm."""
    training, rng = np.zeros(treated.size, dtype=bool), stream(seed, "split")
    for name, arm in (("treated", np.flatnonzero(treated)), ("control", np.flatnonzero(~treated))):
        count = round(train_share * arm.size)
        if min(count, arm.size - count) < SMALLEST_ARM:
            raise NoInformationError(
                f"the {arm.size:,} {name} units split into {count:,} for training and "
                f"{arm.size - count:,} for "
                f"the band; each part needs at least {SMALLEST_ARM}. Change --train-share"
            )
        training[rng.choice(arm, count, replace=False)] = True
    return training


def _named_learners(learners: Any) -> dict[str, Any]:
    if isinstance(learners, Mapping):
        named = {str(name): each for name, each in learners.items()}
    else:
        named = {}
        for each in learners if isinstance(learners, list | tuple) else [learners]:
            name = each if isinstance(each, str) else type(each).__name__
            named[name if isinstance(each, str) or name not in named else f"{name}-{len(named) + 1}"] = each
    if not named:
        raise InputError("name at least one learner")
    return {name: as_learner(each) for name, each in named.items()}


def _other_columns(data: Any, taken: list[Any]) -> dict[str, Any]:
    if data is None:
        raise InputError("pass covariates, or data= whose other columns are covariates")
    known = column_names(data)
    used = {find_column(each, known) for each in taken if isinstance(each, str)}
    return {str(name): name if isinstance(name, str) else data[name] for name in known if name not in used}


def analyze(
    outcome: Any,
    treatment: Any,
    covariates: Any = None,
    data: Any = None,
    learners: Any = "lasso",
    *,
    train_share: float = 0.4,
    seed: int = 0,
    categorical: Sequence[str] = (),
    alpha: float = 0.05,
    treated: object = None,
    control: object = None,
    drop_missing: bool = False,
    **options: Any,
) -> Analysis:
    """Learn scores on a training split, and give their bands on the other rows, corrected by Bonferroni.

    `covariates` is a list of column names, a data frame, a mapping or a 2-D array; by default, every other
    column of `data`. A learner is a name, a scikit-learn regressor or an EconML estimator. Other options are
    those of `band`. Trying several seeds and keeping the best voids the guarantee.
    """
    named, alpha, seed = _named_learners(learners), check_alpha(alpha), check_seed(seed)
    roles = {"outcome": outcome, "treatment": treatment}
    roles |= {role: options[role] for role in ("baseline", "cost") if is_per_unit(options.get(role))}
    sources = (
        _other_columns(data, list(roles.values()))
        if covariates is None
        else covariate_sources(covariates, data)
    )
    if not sources:
        raise InputError("there are no covariates to learn a score from")
    extra = {f"covariate {name}": source for name, source in sources.items()}
    trial, names = trial_from(
        roles | extra, data, list(extra), treated=treated, control=control, drop_missing=drop_missing
    )
    if names["treatment"] in (names[role] for role in extra):
        raise InputError(f"column {names['treatment']!r} is the treatment, so it cannot be a covariate")
    columns: dict[str, Column] = {name: trial[names[f"covariate {name}"]] for name in sources}
    categories = [find_column(name, columns) for name in categorical]
    response, in_treated = trial[names["outcome"]], trial[names["treatment"]]
    training = split(in_treated, check_number("train_share", train_share, 0, 1), seed)

    fitted_on = {name: column[training] for name, column in columns.items()}
    held_out = {
        name: column[~training]
        for name, column in (columns | {names[role]: trial[names[role]] for role in roles}).items()
    }
    learner_seed = int(stream(seed, "learner").integers(2**31))
    scorers, score_columns = {}, {name: f"{name} score" for name in named}
    if clash := held_out.keys() & score_columns.values():
        raise InputError(
            f"the column {listing(clash)} would clash with the new score; rename it or leave it out"
        )
    for name, learner in named.items():
        scorers[name] = Scorer.fit(
            learner, fitted_on, response[training], in_treated[training], learner_seed, categories
        )
        held_out[score_columns[name]] = scorers[name](held_out)
    for name in categories:
        held_out[name] = as_categories(held_out[name])

    options |= {role: names[role] for role in roles}
    compared = compare(scores=list(score_columns.values()), data=held_out, alpha=alpha, **options)
    notes: tuple[str, ...] = ()
    if covariates is None:
        notes = (
            f"every other column was used as a covariate ({listing(columns, 20)}); one that was "
            "measured after "
            "treatment voids the guarantee, so use --covariates or --exclude",
        )
        warnings.warn(notes[0], BandWarning, stacklevel=2)
    bands = {
        name: replace(band, reading=trial.reading, warnings=band.warnings + notes)
        for name, band in zip(named, compared.bands.values(), strict=True)
    }
    rows = np.flatnonzero(~training) + 1 if trial.row_numbers is None else trial.row_numbers[~training]
    evaluation = Trial(held_out, trial.reading, rows)
    return Analysis(alpha, bands, scorers, list(columns), names["treatment"], training, evaluation, seed)
