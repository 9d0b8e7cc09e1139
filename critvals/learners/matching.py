"""New rows' categories, matched to those that a scorer was fitted on."""

import warnings
from collections import Counter
from collections.abc import Collection, Mapping

import numpy as np

from critvals.arrays import TEXT, Column
from critvals.cells import canonical
from critvals.errors import BandWarning, InputError, listing
from critvals.learners.features import as_categories

Labels = Mapping[str, str]  # by canonical code


def as_codes(values: Column, labels: Labels) -> Column:
    """Labelled values as their numbers, for a covariate that was numbers in training."""
    codes = {canonical(label): code for code, label in labels.items()} | {"": "nan"}
    if values.dtype.kind != "T" or not labels:
        return values
    try:
        return np.array([float(codes[each]) for each in as_categories(values).tolist()])
    except (KeyError, ValueError):
        return values


def matched(name: str, values: Column, known: Collection[str], then: Labels, now: Labels) -> Column:
    """`then` and `now` are the value labels of the trial and of the new rows."""
    others = {canonical(label): code for code, label in (*then.items(), *now.items())}
    others |= {code: canonical(label) for code, label in then.items()}
    found, seen = as_categories(values).tolist(), set(map(canonical, known))
    spelling = {
        each: others[each] if each not in seen and others.get(each) in seen else each for each in set(found)
    }
    counts = Counter(spelling[each] for each in found if each)
    if unseen := {each: count for each, count in counts.most_common() if each not in seen}:
        if len(unseen) == len(counts):
            written = dict(zip(found, values.astype(TEXT).tolist(), strict=True))
            raise InputError(
                f"column {name!r} holds {listing(written[each] for each in unseen)} here, but the trial had "
                f"{listing(filter(None, known))}; recode it to the trial's categories"
            )
        warnings.warn(
            f"column {name!r} has categories that the trial did not, in {sum(unseen.values()):,} of "
            f"{values.size:,} rows: {listing(f'{each} ({count:,})' for each, count in unseen.items())}; "
            "they are scored as none of its categories",
            BandWarning,
            stacklevel=3,
        )
    return np.array([spelling[each] for each in found], dtype=TEXT)
