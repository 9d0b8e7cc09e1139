"""Which estimand the settings and the trial ask for, and what a ratio cannot be combined with."""

from critvals.bands.settings import Settings
from critvals.errors import InputError
from critvals.estimands.base import Estimand
from critvals.estimands.hazard import HazardEffect
from critvals.estimands.relative import RelativeEffect
from critvals.options.naming import option
from critvals.trial.units import Units


def _check_any_ratio(settings: Settings, units: Units, asked: str) -> None:
    if settings.cost is not None or units.cost is not None:
        reason = f"{option('cost')}: a cost is in the outcome's units, and cannot be taken from a ratio"
    elif settings.curve != "gates":
        reason = f"{option('curve', settings.curve)}: that curve subtracts everyone's effect from the group's"
    elif settings.method != "difference":
        reason = f"{option('method', settings.method)}: its variance is that of a difference"
    else:
        return
    raise InputError(f"{asked} cannot go with {reason}")


def _check_hazard(settings: Settings, units: Units) -> None:
    asked = option("measure", "hazard")
    _check_any_ratio(settings, units, asked)
    if settings.relative:
        raise InputError(f"a hazard ratio is relative already, so leave out {option('relative', True)}")
    if units.covariates is not None or units.baseline is not None:
        raise InputError(
            f"{asked} cannot go with {option('adjust' if units.baseline is None else 'baseline')}: an "
            "adjusted "
            f"hazard ratio is another quantity. Use {option('strata')}, or {option('measure', 'rmst')}"
        )


def _check_relative(settings: Settings, units: Units, outcome: str) -> None:
    asked = option("relative", True)
    _check_any_ratio(settings, units, asked)
    lowest = (units.outcome if units.cell_lowest is None else units.cell_lowest).min()
    if lowest < 0:
        number = f"{units.size_of(units.outcome < 0):,}" if units.cell_lowest is None else "some"
        raise InputError(
            f"{asked} needs an outcome that is never negative, since a percentage of a mean that may be 0 or "
            f"less has no meaning; {outcome!r} has {number} negative values, "
            f"down to {lowest:g}. For a change from the start, give the final value as the outcome, and the "
            f"starting one as {option('baseline')}"
        )


def estimand_of(settings: Settings, units: Units, outcome: str = "outcome") -> Estimand:
    direction = -1 if units.lower_is_better else 1
    if units.measure == "hazard":
        _check_hazard(settings, units)
        return HazardEffect(-direction)  # a longer time is a lower hazard
    if settings.relative:
        _check_relative(settings, units, outcome)
        return RelativeEffect(direction)
    return settings.estimand
