"""The chance that a Gaussian random walk crosses a boundary: the recursion of group-sequential designs.

The density of the paths that have not crossed is carried from look to look on a lattice, whose spacing
follows the size of the steps. Looks that are very close are merged, with Siegmund's continuity correction.
"""

import math

import numpy as np

from critvals.numerics.arrays import FloatArray

OVERSHOOT = (
    0.5826  # -zeta(1/2) / sqrt(2 pi): looks a deviation d apart act as a boundary higher by this times d
)
NEAR = 0.02  # in log time; looks under a fifth of this apart are merged into steps about this long
SAME = 2e-5  # looks closer than this count as one
POINTS = 1.6  # of the lattice, at least, to one deviation of a step
BELOW = 3.5  # deviations of the walk; paths lower than this will not reach an upper boundary
BEYOND = 2.5  # deviations past the lowest level, to which a step is followed


def _inside(fraction: FloatArray) -> FloatArray:
    """Weights of the four lattice points round the end of an integral, from the cubics through the points."""
    f = fraction[:, None] ** np.arange(5)
    return np.asarray(
        f @ np.array([[25, 12, -1, 0], [0, 24, 0, 0], [-4, -6, 12, -2], [4, -8, 4, 0], [-1, 3, -3, 1]]) / 24
    )


class Walk:
    """Looks at rising log times. `nodes` are those at which `scale` needs the boundary."""

    def __init__(self, log_time: FloatArray) -> None:
        log_time = np.maximum.accumulate(log_time)
        gap = np.diff(log_time)
        is_apart = np.concatenate([[True], gap > NEAR / 5, [True]])
        ends_run = np.append(np.diff(log_time // NEAR) > 0, True)
        nodes = np.flatnonzero(is_apart[:-1] | is_apart[1:] | ends_run)
        self.nodes = nodes[np.append(True, np.diff(log_time[nodes]) > SAME)]
        time = np.exp(log_time[self.nodes] - log_time[-1])
        self.root = np.sqrt(time)
        self.deviation = np.sqrt(np.diff(time, prepend=0))
        span, typical = (np.diff(each[self.nodes]) for each in (log_time, np.append(0, np.cumsum(gap**1.5))))
        self.lowering = OVERSHOOT * np.append(0, np.sqrt(span) - typical / span)
        finest = np.minimum(self.deviation, np.append(self.deviation[1:], np.inf))
        self.spacing = 2.0 ** np.floor(np.log2(np.minimum(finest / POINTS, self.root / 12)))

    def _kernels(self, reach: float) -> list[FloatArray]:
        kernels = []
        fine = np.minimum(self.spacing, np.append(np.inf, self.spacing[:-1])) / self.deviation
        for step in fine.tolist():
            points = np.arange(-int(reach / step) - 3, int(reach / step) + 4) * step
            kernels.append(np.exp(points * points * -0.5) * (step / math.sqrt(2 * math.pi)))
        return kernels

    def _probability(self, level: FloatArray, sides: int, kernels: list[FloatArray]) -> float:
        """`mass[i]` is at (first + i) times the spacing. By symmetry, only upward crossings are added up."""
        height = np.maximum(level - self.lowering, 0.2) * self.root / self.spacing
        tops = np.floor(height).astype(int).tolist()
        weights = _inside(height % 1)
        floors = np.floor(-BELOW * self.root / self.spacing).astype(int).tolist()
        mass = np.ones(1)
        first = 0
        before = float(self.spacing[0])
        crossed = 0.0
        for spacing, kernel, top, floor, weight in zip(
            self.spacing.tolist(), kernels, tops, floors, weights, strict=True
        ):
            if spacing < before:
                finer = round(before / spacing)
                spread = np.zeros((mass.size - 1) * finer + 1)
                spread[::finer] = mass
                mass = spread
                first = first * finer
            mass = np.convolve(mass, kernel)
            first = first - kernel.size // 2
            if spacing > before:
                coarser = round(spacing / before)
                mass = mass[-first % coarser :: coarser] * coarser
                first = -(-first // coarser)
            before = spacing
            edge = top - 1 - first
            if edge + 4 <= mass.size:
                crossed += mass[edge:].sum() - mass[edge : edge + 4] @ weight
                mass = mass[: edge + 4]
                mass[edge:] *= weight
                floor = -top - 2 if sides == 2 else floor
            elif sides == 2:
                continue
            if floor >= first:
                mass = mass[floor - first :]
                first = floor
                if sides == 2:
                    mass[:4] *= weight[::-1]
        return sides * float(crossed)

    def probability(self, level: FloatArray, sides: int) -> float:
        """`level` is the boundary at each node, in deviations of the walk."""
        return self._probability(level, sides, self._kernels(max(float(level.min()) + BEYOND, 5)))

    def scale(self, level: FloatArray, alpha: float, sides: int) -> float:
        """The factor, at most 1, on the boundary at which the walk crosses it with probability alpha.

        A secant search on sqrt(-log probability), which is nearly linear in the factor.
        """
        lowest = float(level.min())
        if lowest < 0.5:
            return 1.0
        kernels = self._kernels(max(lowest + BEYOND, 5))
        goal = math.sqrt(-math.log(alpha / 2))
        factor = max(
            1 - OVERSHOOT * float(np.sort(self.deviation / self.root)[self.root.size // 2]) / lowest, 0.5
        )
        rate = 0.62 * lowest
        last = None
        for _ in range(30):
            chance = self._probability(factor * level, sides, kernels)
            miss = math.sqrt(-math.log(max(chance, 1e-300) / 2)) - goal
            rate = max((miss - last[1]) / (factor - last[0]), 0.1 * rate) if last else rate
            last = (factor, miss)
            factor = min(max(factor - miss / rate, 0.25 / lowest), 1.0)
            if abs(factor - last[0]) < 3e-4:
                break
        return factor
