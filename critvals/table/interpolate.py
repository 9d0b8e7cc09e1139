"""Local polynomial interpolation of one family's constants, first in its parameter and then in alpha.

beta has a corner in p_l that moves with alpha. Each alpha's rows are therefore placed by how far they lie
along the way to that alpha's own corner, so that no polynomial straddles one.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby

from critvals.boundaries import Boundary
from critvals_db.records import Row

STENCIL = 8
CLOSEST = 0.002  # nodes closer than this fraction of their range would amplify rounding


def _stencil(nodes: list[float], point: float) -> slice:
    """The nodes around a point, or the one node that it is."""
    above = bisect_left(nodes, point)
    if above < len(nodes) and nodes[above] == point:
        return slice(above, above + 1)
    first = max(0, min(above - STENCIL // 2, len(nodes) - STENCIL))
    return slice(first, first + STENCIL)


@lru_cache(maxsize=256)
def _scales(nodes: tuple[float, ...]) -> list[float]:
    return [1 / math.prod(a - b for b in nodes if b != a) for a in nodes]


def _weights(nodes: Sequence[float], point: float) -> list[float]:
    """Lagrange's weights, in barycentric form."""
    if len(nodes) == 1:
        return [1.0]
    terms = [scale / (point - node) for scale, node in zip(_scales(tuple(nodes)), nodes, strict=True)]
    total = sum(terms)
    return [term / total for term in terms]


def _newton(nodes: Sequence[float], values: Sequence[float]) -> list[tuple[float, float]]:
    """Nodes with their divided differences, last first, for Horner's rule."""
    terms = list(values)
    for order in range(1, len(nodes)):
        for i in range(len(nodes) - 1, order - 1, -1):
            terms[i] = (terms[i] - terms[i - 1]) / (nodes[i] - nodes[i - order])
    return list(zip(nodes, terms, strict=True))[::-1]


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
        self.nodes = [places[i] for i in kept]
        self.columns = list(zip(*(rows[i].constants for i in kept), strict=True))
        self._polynomials: dict[int, list[list[tuple[float, float]]]] = {}

    def add(self, totals: list[float], weight: float, place: float) -> None:
        """Add `weight` times each constant at `place`."""
        above = bisect_left(self.nodes, place)
        if above < len(self.nodes) and self.nodes[above] == place:
            polynomials = [[(place, column[above])] for column in self.columns]
        elif not (polynomials := self._polynomials.get(above, [])):
            near = _stencil(self.nodes, place)
            polynomials = self._polynomials[above] = [
                _newton(self.nodes[near], each[near]) for each in self.columns
            ]
        for index, polynomial in enumerate(polynomials):
            value = 0.0
            for node, term in polynomial:
                value = value * (place - node) + term
            totals[index] += weight * value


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
        self._nodes = [_alpha_coordinate(alpha) for alpha in self.alphas]
        self._slices = [_Slice(family, group) for group in self.rows.values()]
        self._corners = [each.corner for each in self._slices]

    def constants(self, alpha: float, parameter: float) -> list[float]:
        point = _alpha_coordinate(alpha)
        near = _stencil(self._nodes, point)
        weights = _weights(self._nodes[near], point)
        totals = [0.0] * len(self.family.constant_names)
        place = _place(self.family, parameter, _dot(weights, self._corners[near]))
        for weight, each in zip(weights, self._slices[near], strict=True):
            each.add(totals, weight, place)
        return [max(0.0, total) for total in totals]
