"""Draw boundaries over sample paths of their process."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from critvals.boundaries import Boundary, BridgeValue, constants_of
from critvals.errors import InputError
from critvals.files.output import PathLike
from critvals.plots.axes import GREY, prepared
from critvals.report.page import Page, check_page_outputs
from critvals.running.tasks import stream

PATHS = 20
STEPS = 600


def plot_boundaries(
    boundaries: Sequence[Boundary], sides: int = 1, ax: Axes | None = None, seed: int = 0
) -> Axes:
    """The boundaries must all be of the Wiener process (beta, gamma) or all of the bridge (delta)."""
    kinds = {isinstance(each, BridgeValue) for each in boundaries}
    if len(kinds) != 1:
        raise InputError("give boundaries of one process: beta and gamma, or delta")
    ax = prepared(ax)
    is_bridge = kinds.pop()
    time = np.linspace(0, 1, STEPS + 1)
    steps = stream(seed, "paths").standard_normal((STEPS, PATHS)) / np.sqrt(STEPS)
    paths = np.vstack([np.zeros(PATHS), steps.cumsum(axis=0)])
    ax.plot(time, paths - is_bridge * np.outer(time, paths[-1]), color=GREY, lw=0.5, alpha=0.5)
    time = np.clip(time, 1e-12, 1 - 1e-12)
    variance, log_time = (time * (1 - time), np.log(time / (1 - time))) if is_bridge else (time, np.log(time))
    for boundary in boundaries:
        height = boundary.level(log_time) * np.sqrt(variance)
        label = ", ".join(f"{name} = {value:.4g}" for name, value in constants_of(boundary).items())
        (line,) = ax.plot(time, height, lw=1.8, label=label)
        if sides == 2:
            ax.plot(time, -height, lw=1.8, color=line.get_color())
    ax.set(xlim=(0, 1), xlabel="Time t", ylabel="Brownian bridge" if is_bridge else "Wiener process")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize=9)
    return ax


def save_boundary(boundary: Boundary, sides: int, path: PathLike, inputs: Sequence[PathLike] = ()) -> None:
    check_page_outputs(path, None, inputs=inputs)
    Page("", [], draw=lambda figure: plot_boundaries([boundary], sides, figure.subplots())).save(path)
