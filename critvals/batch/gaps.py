"""Measure the interpolation error between nodes, with the solver."""

import math
from itertools import pairwise

from critvals.batch.grid import Grid
from critvals.boundaries import Boundary
from critvals.crossing.volterra import mesh_for
from critvals.running.scheduler import Scheduler
from critvals.running.tasks import run_tasks
from critvals.table.interpolate import Surface
from critvals_db.records import Gap, Row

Probe = tuple[Boundary, float, int]  # a boundary, the alpha that it should have, and sides


def relative_misses(probes: list[Probe]) -> list[float]:
    return [abs(mesh_for(each, 1.5).probability(each, sides) / alpha - 1) for each, alpha, sides in probes]


def _probes(surface: Surface, grid: Grid, sides: int, low: float, high: float) -> list[Probe]:
    """Both edges and the middle of a range of alpha, at and between the parameter's nodes."""
    family = surface.family
    listed = grid.parameters.get(family.parameter_name or "", (0.0,))
    probes: list[Probe] = []
    for alpha, source in {(low, low), (high, high), (math.sqrt(low * high), low)}:
        nodes = [row.parameter for row in surface.rows[source] if listed[0] <= row.parameter <= listed[-1]]
        middles = [a + (b - a) * way for a, b in pairwise(nodes) for way in (0.25, 0.5, 0.75)]
        for parameter in middles if alpha == source and middles else middles + nodes:
            probes.append((family.of(surface.constants(alpha, parameter), parameter), alpha, sides))
    return probes


def measure_gaps(rows: list[Row], grid: Grid, jobs: int, scheduler: Scheduler, progress: bool) -> list[Gap]:
    cells = []
    tasks = []
    for name, family in sorted(grid.families.items()):
        for sides in grid.sides:
            surface = Surface(family, [row for row in rows if row[:2] == (name, sides)])
            for low, high in list(pairwise(grid.alpha)) or [(grid.alpha[0], grid.alpha[0])]:
                cells.append((name, sides, low, high))
                tasks.append((_probes(surface, grid, sides, low, high),))
    label = "measuring interpolation" if progress else None
    misses = dict(run_tasks(relative_misses, tasks, jobs=jobs, scheduler=scheduler, progress=label))
    return [Gap(*cell, max(misses[index])) for index, cell in enumerate(cells)]
