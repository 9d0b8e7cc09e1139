"""Draw a band."""

import textwrap
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from critvals.numerics.arrays import FloatArray
from critvals.plots.axes import BLUE, GREEN, GREY, ORANGE, as_text, prepared

MOST_POINTS = 1500
MARKED_POINTS = 30  # so few cut-offs are each marked, since nothing is claimed between them
SETTLED_SHARE = 0.08  # smaller groups do not set the y-range
LEGEND_OVERHANG = 1.15  # a legend may reach into the margins beside its axes


class Mark(NamedTuple):
    share: float
    estimate: float
    lower: float
    upper: float
    rule: str


class Bounds(NamedTuple):
    """Those of one side."""

    uniform: FloatArray | None  # None for a pointwise band
    pointwise: FloatArray


@dataclass(frozen=True, slots=True)
class Picture:
    share: FloatArray
    estimate: FloatArray
    bounds: list[Bounds]
    confidence: float
    everyone: float | None
    chosen: Mark | None
    x_label: str
    y_label: str


def _y_range(share: FloatArray, lines: list[FloatArray], anchors: list[float]) -> tuple[float, float]:
    values = np.array(lines)[:, share >= SETTLED_SHARE]
    values = np.append(values, anchors)
    low = values[np.isfinite(values)].min()
    high = values[np.isfinite(values)].max()
    margin = 0.1 * (high - low) or 1.0
    return low - margin, high + margin


def _legend(ax: Axes) -> None:
    """Above the axes, in as many columns as fit, so that panels side by side do not collide."""
    for columns in (3, 2, 1):
        legend = ax.legend(
            loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, frameon=False, fontsize=8.5
        )
        if legend.get_window_extent().width <= LEGEND_OVERHANG * ax.get_window_extent().width:
            return


def plot_band(picture: Picture, ax: Axes | None = None) -> Axes:
    ax = prepared(ax)
    group = picture.chosen
    spaced = np.linspace(0, picture.share.size - 1, MOST_POINTS).astype(np.int64)
    shown = np.union1d(spaced, np.searchsorted(picture.share, [group.share] if group else []))
    share = picture.share[shown]
    estimate = picture.estimate[shown]

    def finite(values: FloatArray) -> FloatArray:
        return np.where(np.isfinite(values[shown]), values[shown], np.nan)

    pointwise = [finite(side.pointwise) for side in picture.bounds]
    uniform = [finite(side.uniform) for side in picture.bounds if side.uniform is not None]
    marks = [group.estimate, group.lower, group.upper] if group else []
    ax.set_ylim(*_y_range(share / share[-1], [estimate, *(uniform or pointwise)], [0, *marks]))
    marker = "." if shown.size <= MARKED_POINTS else None

    ax.plot(share, estimate, color="black", lw=1.4, marker=marker, label="Estimate", zorder=3)
    label = f"{100 * picture.confidence:.10g}% uniform bound"
    for bound in uniform:
        ax.plot(share, bound, color=BLUE, lw=1.6, marker=marker, label=label)
        ax.fill_between(share, bound, estimate, color=BLUE, alpha=0.12, lw=0)
        label = ""  # the legend has one entry for both sides
    label = "Pointwise bound (void after choosing)"
    for bound in pointwise:
        ax.plot(share, bound, color=ORANGE, lw=1, ls=":", label=label)
        label = ""
    ax.axhline(0, color=GREY, lw=0.6, zorder=0)
    if picture.everyone is not None:
        ax.axhline(picture.everyone, color=GREY, lw=1, ls="--", label="Everyone")
    if group:
        ax.axvline(group.share, color=GREEN, lw=1.2, label=as_text(f"Chosen: {group.rule[:60]}"))
        ax.plot([group.share] * 2, [group.lower, group.upper], "o", color=GREEN, clip_on=False, zorder=4)

    lines = [line for part in picture.y_label.split("\n") for line in textwrap.wrap(part, 42)]
    ax.set(xlabel=as_text(picture.x_label), ylabel="\n".join(map(as_text, lines)), xlim=(0, 1.005))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    _legend(ax)
    return ax
