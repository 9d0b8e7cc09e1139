"""The errors that critvals raises, and the argument checks that its modules share."""

import math
from collections.abc import Collection, Iterable
from numbers import Integral, Real


class InputError(ValueError):
    """Bad input. The message says what is wrong, where, and what to do."""


class NoInformationError(InputError):
    """The data are well formed but cannot support a bound: a constant outcome, or too small an arm."""


class CheckFailedError(RuntimeError):
    """A table failed a check, so it was not published."""


class WorkerError(RuntimeError):
    """A worker process or the scheduler was lost."""


def missing_extra(purpose: str, extra: str) -> InputError:
    return InputError(
        f"{purpose} needs the '{extra}' extra; in the critvals checkout, run: "
        f'pip install ".[{extra}]" (the requirement is critvals[{extra}]; '
        f"with scripts/run, set CRITVALS_EXTRAS={extra})"
    )


def listing(values: Iterable[object], most: int = 8) -> str:
    """Comma-separated values, cut short for a message."""
    texts = [str(value)[:60] for value in values]
    return ", ".join(texts[:most]) + (", ..." if len(texts) > most else "")


def suggestion(name: str, known: Iterable[object]) -> str:
    """The names nearest to a misspelt one or, when none is near, the names on offer."""
    import difflib

    folded = {str(each).casefold(): str(each) for each in known}
    near = difflib.get_close_matches(name.casefold(), folded, n=3)
    if near:
        return "did you mean " + " or ".join(repr(folded[each]) for each in near) + "?"
    return "choose from " + listing(folded.values(), most=30)


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {name} {value!r}; {suggestion(str(value), choices)}")
    return value


def check_text(name: str, value: object) -> str:
    if not isinstance(value, str) or "\0" in value:
        raise InputError(f"{name} must be text, not {value!r:.60}")
    return value


def _is_finite(value: Real) -> bool:
    try:
        return math.isfinite(value)
    except OverflowError:  # a whole number too large for a float
        return False


def check_number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not _is_finite(value):
        raise InputError(f"{name} must be a finite number, not {value!r:.60}")
    if not low <= float(value) <= high:
        allowed = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise InputError(f"{name} must be {allowed}, not {value}")
    return float(value)


def check_integer(name: str, value: object, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if not low <= int(value) <= high:
        raise InputError(f"{name} is {int(value):,}; the limits are {low:,} to {high:,}")
    return int(value)


def check_seed(seed: object) -> int:
    return check_integer("seed", seed, 0, 2**63 - 1)


def check_sides(sides: object) -> int:
    return check_integer("sides", sides, 1, 2)


def check_alpha(alpha: object) -> float:
    value = check_number("alpha", alpha)
    if 0 < value <= 0.5:
        return value
    meant = 1 - value if 0.5 < value < 1 else min(value, 100 - value) / 100 if 1 < value < 100 else 0.05
    raise InputError(
        f"alpha is the chance of a wrong bound, above 0 and at most 0.5, not {value:g}; "
        f"for {100 * (1 - meant):.6g}% confidence use {meant:.6g}"
    )


class BandWarning(UserWarning):
    """The band was computed, but something about the data deserves a look. `Band.warnings` keeps the text."""
