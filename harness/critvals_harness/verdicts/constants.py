"""Whether the constants behind a band are crossed as rarely as is claimed, whatever a simulation shows."""

from dataclasses import dataclass

from critvals.bands.settings import SIDES, Settings
from critvals.boundaries import Boundary, WindowValue, constants_of
from critvals.crossing.audit import least_probability
from critvals.table.lookup import critical_value

COARSEST = 0.05  # the most that a table's value may miss alpha by, relative


@dataclass(frozen=True, slots=True)
class ConstantsCheck:
    """`probability` is of crossing.

    For constants given by hand it allows for their rounding, as `audit` does.
    """

    constants: dict[str, float]
    source: str
    sides: int
    probability: float
    passed: bool


def _window_ratio(settings: Settings) -> float:
    """The end of the window over its start: in shares for the gates curve, and in odds for the others."""
    low, high = settings.boundary.shares
    if not low:
        return 1.0
    if settings.curve == "gates":
        return high / low
    return high / low * (1 - low) / (1 - high)


def check_constants(settings: Settings) -> ConstantsCheck:
    choice = settings.boundary
    sides = len(SIDES[settings.side])
    alpha = settings.alpha
    ratio = _window_ratio(settings)
    if isinstance(choice, Boundary):
        value = WindowValue(choice.multiplier, 1 / ratio, 1.0) if isinstance(choice, WindowValue) else choice
        probability = least_probability(value, sides)
        allowed = 1e-9
    else:
        family, parameter = choice.row(settings.curve, lambda: ratio)
        value = critical_value(family, alpha, parameter, sides, db=settings.db, compute=settings.compute)
        probability = least_probability(value, sides, is_rounded=False)
        allowed = min(value.error_bound or 0, COARSEST) + 1e-6
    shown = constants_of(choice if isinstance(choice, Boundary) else value)
    return ConstantsCheck(shown, value.source, sides, probability, probability <= alpha * (1 + allowed))
