"""What the checks share: their result, the names of columns, and tail probabilities."""

import math
import re
from typing import NamedTuple

from critvals.cells.names import words_of

_SUBJECT = (
    r"(u?subj(ect)?|patient|pat|pt|participant|person|respondent|user|customer|student|pupil|child|case|"
    r"record|unit)"
)
SUBJECT_NAME = rf"({_SUBJECT}|[ps])?(id|uid)(num|no|number)?|{_SUBJECT}(no|nr|num|number|code|key)?|mrn|uuid"


class Checked(NamedTuple):
    what: str
    warnings: tuple[str, ...]


def is_subject_name(name: str) -> bool:
    return bool(re.fullmatch(SUBJECT_NAME, "".join(words_of(name))))


def has_word(name: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words_of(name))


def option(flag: str, name: str) -> str:
    """For a warning: a flag with its value, quoted if a shell would need that."""
    if re.fullmatch(r"[A-Za-z0-9_.,]+", name):
        return f"--{flag} {name}"
    return f"--{flag} {name!r}"


def chi_squared_tail(statistic: float, freedom: int) -> float:
    """The chance of a larger value: the finite sums of Abramowitz and Stegun, 26.4.4 and 26.4.5."""
    if freedom < 1 or not statistic > 1e-300:
        return 1.0
    half = statistic / 2
    tail = math.erfc(math.sqrt(half)) if freedom % 2 else 0.0
    for doubled in range(freedom % 2, freedom, 2):
        tail += math.exp(doubled / 2 * math.log(half) - half - math.lgamma(doubled / 2 + 1))
    return tail
