"""Local polynomial interpolation of one family's constants, first in its parameter and then in alpha.

beta has a corner in p_l that moves with alpha. Each alpha's rows are therefore placed by how far they lie
along the way to that alpha's own corner, so that no polynomial straddles one.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import groupby

from critvals.boundaries import Boundary
from critvals_db.records import Row

STENCIL = 8
CLOSEST = 0.002  # nodes closer than this fraction of their range would amplify rounding


class _Axis:
    """Increasing nodes, and Lagrange weights on the stencil around a point."""

    def __init__(self, nodes: list[float]) -> None:
        self.nodes = nodes
        self._scales: dict[int, list[float]] = {}

    def weights(self, point: float) -> tuple[int, list[float]]:
        """The stencil's first node, and its weights."""
        above = bisect_left(self.nodes, point)
        if above < len(self.nodes) and self.nodes[above] == point:
            return above, [1.0]
        first = max(0, min(above - STENCIL // 2, len(self.nodes) - STENCIL))
        nodes = self.nodes[first : first + STENCIL]
        if first not in self._scales:
            self._scales[first] = [1 / math.prod(a - b for b in nodes if b != a) for a in nodes]
        terms = [scale / (point - node) for scale, node in zip(self._scales[first], nodes, strict=True)]
        total = sum(terms)
        return first, [term / total for term in terms]


def _dot(weights: Sequence[float], values: Sequence[float]) -> float:
    return sum(map(float.__mul__, weights, values))


class _Slice:
    """The rows of one alpha."""

    def __init__(self, family: type[Boundary], rows: list[Row]) -> None:
        self.corner = math.inf
        if family.has_corner:
            last = next((i for i, row in enumerate(rows) if row.constant1 == 0), len(rows) - 1)
            rows = rows[: last + 1]
            self.corner = family.coordinate(rows[-1].parameter)
        places = [_place(family, row.parameter, self.corner) for row in rows]
        least = CLOSEST * (places[-1] - places[0])
        kept = [0]
        for i in range(1, len(rows)):
            if i == len(rows) - 1 or min(places[i] - places[kept[-1]], places[-1] - places[i]) > least:
                kept.append(i)
        self.axis = _Axis([places[i] for i in kept])
        self.columns = list(zip(*(rows[i].constants for i in kept), strict=True))

    def at(self, place: float) -> list[float]:
        first, weights = self.axis.weights(place)
        return [_dot(weights, column[first : first + STENCIL]) for column in self.columns]


def _place(family: type[Boundary], parameter: float, corner: float) -> float:
    if not family.has_corner:
        return family.coordinate(parameter)
    origin = family.coordinate(0)
    return min(1.0, (family.coordinate(parameter) - origin) / (corner - origin))


def _alpha_coordinate(alpha: float) -> float:
    """Increasing in alpha, and nearly linear in the constants."""
    return -math.sqrt(-math.log(alpha / 2))


class Surface:
    """One family and number of sides. The caller keeps to the range of the rows, which come sorted."""

    def __init__(self, family: type[Boundary], rows: list[Row]) -> None:
        self.family = family
        self.rows = {alpha: list(group) for alpha, group in groupby(rows, lambda row: row.alpha)}
        self.alphas = list(self.rows)
        self._axis = _Axis([_alpha_coordinate(alpha) for alpha in self.alphas])
        self._slices = [_Slice(family, group) for group in self.rows.values()]

    def constants(self, alpha: float, parameter: float) -> list[float]:
        first, weights = self._axis.weights(_alpha_coordinate(alpha))
        slices = self._slices[first : first + len(weights)]
        place = _place(self.family, parameter, _dot(weights, [each.corner for each in slices]))
        columns = zip(*(each.at(place) for each in slices), strict=True)
        return [max(0.0, _dot(weights, column)) for column in columns]
