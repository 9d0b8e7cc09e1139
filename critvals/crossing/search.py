"""Critical values from Monte Carlo alone: Algorithm 1 of Li and Imai, on common random numbers."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from critvals.boundaries import Boundary
from critvals.crossing.monte_carlo import Sampler, log_times, simulate
from critvals.numerics.arrays import FloatArray
from critvals.running.tasks import run_tasks, stream

CANDIDATES = 40  # values of the first constant that are tried
SEARCH_PATHS = 20_000
BOX = 3.0  # the second constant's limit, over the flat boundary. The paper's 0.75 excludes the optimum.


def _bisect(
    make: Callable[[float], Boundary],
    box: tuple[float, float],
    alpha: float,
    sides: int,
    times: FloatArray,
    paths: int,
    key: tuple[int, str],
) -> Boundary:
    """The lowest boundary in the box that the same paths cross with probability at most alpha."""
    low, high = box
    while high - low > 0.05 / math.sqrt(paths):
        middle = (low + high) / 2
        if Sampler(make(middle), sides, times).run(stream(*key), paths).probability > alpha:
            low = middle
        else:
            high = middle
    return make(high)


def _complete(
    family: type[Boundary],
    first: float,
    limit: float,
    alpha: float,
    sides: int,
    times: FloatArray,
    paths: int,
    key: tuple[int, str],
) -> Boundary:
    return _bisect(lambda second: family.of((first, second), 0), (0, limit), alpha, sides, times, paths, key)


def search(
    family: type[Boundary], alpha: float, parameter: float, sides: int, paths: int, seed: int, jobs: int
) -> Boundary:
    """Its error bound is the miss of alpha on fresh paths, plus four of their standard errors."""
    zeros = (0.0,) * (len(family.constant_names) - 1)

    def flat(first: float) -> Boundary:
        return family.of((first, *zeros), parameter)

    unit = flat(1.0).lowest_level
    box = (0.4 / unit, (math.sqrt(-2 * math.log(alpha)) + 3) / unit)
    rough = _bisect(flat, box, alpha, sides, log_times(flat(1 / unit)), 1, (seed, "rough"))
    box = (0.9 * rough.constants[0], 1.1 * rough.constants[0])
    best = _bisect(flat, box, alpha, sides, log_times(flat(box[0])), paths, (seed, "flat"))
    if zeros:
        firsts = [float(each) for each in np.linspace(0, best.constants[0], CANDIDATES + 1)[1:-1]]
        limit = BOX * best.lowest_level
        times = log_times(family.of((firsts[0], best.lowest_level), 0))
        tasks = [
            (family, first, limit, alpha, sides, times, SEARCH_PATHS, (seed, "scan")) for first in firsts
        ]
        found = [boundary for _, boundary in sorted(run_tasks(_complete, tasks, jobs=jobs))]
        winner = min(found, key=lambda boundary: boundary.mean_height(parameter))
        # The winner of a noisy scan is too low, so its second constant is found again on new paths.
        winner = _complete(family, winner.constants[0], limit, alpha, sides, times, paths, (seed, "final"))
        best = min(best, winner, key=lambda boundary: boundary.mean_height(parameter))
    fresh = simulate(best, sides, paths, seed, jobs)
    error_bound = (abs(fresh.probability - alpha) + 4 * fresh.std_error) / alpha
    return replace(best, source="computed", error_bound=error_bound)
