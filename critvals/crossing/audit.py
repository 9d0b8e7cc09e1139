"""How often anybody's constants are crossed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal, InvalidOperation

from critvals.boundaries import Boundary, boundary_from, constants_of
from critvals.crossing.monte_carlo import BIAS, Estimate, simulate
from critvals.crossing.volterra import solve
from critvals.errors import InputError, check_alpha, check_integer, check_seed, check_sides

MOST_STD_ERRORS = 5.0
COARSEST_ROUNDING = 0.005  # "2" or "1.2" is taken to mean 2.00 or 1.20
LARGEST_K = 0.4999


@dataclass(frozen=True, slots=True)
class Audit:
    """`least_probability` is that of the highest constants that round to the digits given."""

    constants: dict[str, float]
    sides: int
    crossing_probability: float
    solver_error: float
    least_probability: float
    monte_carlo: Estimate | None  # None when the probability is 0 or 1 to rounding
    engines_agree: bool
    alpha: float | None
    passed: bool | None


def _decimal(name: str, value: object) -> Decimal:
    try:
        number = Decimal(str(value).strip())
        if number.is_finite():
            return number
    except InvalidOperation:
        pass
    raise InputError(f"{name} must be a finite number, not {value!r}")


def _rounded_up(boundary: Boundary, written: Mapping[str, Decimal]) -> Boundary:
    """A zero is exact, and so is k: they are choices, not results."""
    steps = {
        name: min(0.5 * 10.0 ** min(int(written[name].as_tuple().exponent), 0), COARSEST_ROUNDING)
        for name in boundary.constant_names
        if written[name]
    }
    return replace(boundary, **{name: getattr(boundary, name) + step for name, step in steps.items()})


def least_probability(boundary: Boundary, sides: int, is_rounded: bool = True) -> float:
    """The least chance of crossing that the solver's error, and the rounding of the constants, allow."""
    written = {name: _decimal(name, value) for name, value in constants_of(boundary).items()}
    least = solve(_rounded_up(boundary, written) if is_rounded else boundary, sides)
    return least.probability - least.error


def audit(
    alpha: float | None = None,
    sides: int = 1,
    *,
    paths: int = 100_000,
    seed: int = 0,
    jobs: int = 1,
    **constants: float | str | None,
) -> Audit:
    """Give beta0 and beta1, gamma and k, delta0 and delta1, or multiplier, low and high.

    As strings they keep their trailing zeros.
    """
    written = {name: _decimal(name, value) for name, value in constants.items() if value is not None}
    boundary = boundary_from({name: float(value) for name, value in written.items()})
    if not isinstance(boundary, Boundary):
        raise InputError(
            "give --beta0 and --beta1, --gamma and --k, --delta0 and --delta1, or --multiplier, --low and "
            "--high"
        )
    if getattr(boundary, "k", 0) > LARGEST_K:
        raise InputError(f"an audit reaches k = {LARGEST_K}")
    alpha = None if alpha is None else check_alpha(alpha)
    sides = check_sides(sides)
    paths = check_integer("paths", paths, 10_000, 10**9)
    seed = check_seed(seed)
    exact = solve(boundary, sides)
    least = solve(_rounded_up(boundary, written), sides)
    simulated = None
    agree = True
    if 1e-100 < exact.probability < 1 - 1e-9:
        simulated = simulate(boundary, sides, paths, seed, jobs)
        error = math.hypot(simulated.std_error, BIAS * exact.probability)
        agree = abs(simulated.probability - exact.probability) <= MOST_STD_ERRORS * error
    passed = None if alpha is None else least.probability - least.error <= alpha * (1 + 1e-9)
    return Audit(
        constants_of(boundary),
        sides,
        exact.probability,
        exact.error,
        least.probability,
        simulated,
        agree,
        alpha,
        passed,
    )
