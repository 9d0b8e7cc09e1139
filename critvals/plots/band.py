"""Draw a band."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from critvals.arrays import FloatArray, IntArray
from critvals.bands.result import Band, Subgroup
from critvals.plots.axes import BLUE, GREEN, GREY, ORANGE, as_text, prepared
from critvals.report.page import percent

MOST_POINTS = 1500
MARKED_POINTS = 30  # so few cut-offs are each marked, since nothing is claimed between them
SETTLED_SHARE = 0.08  # smaller groups do not set the y-range
LEGEND_OVERHANG = 1.15  # a legend may reach into the margins beside its axes
Y_LABELS = {
    "gates": "Mean {} in the group",
    "toc": "Mean {}: group less everyone",
    "qini": "Gain over random targeting\n({}, per unit)",
}


def _shown(band: Band, group: Subgroup | None) -> IntArray:
    spaced = np.linspace(0, band.size.size - 1, MOST_POINTS).astype(np.int64)
    return np.union1d(spaced, np.searchsorted(band.size, [group.size] if group else []))


def _y_range(share: FloatArray, lines: list[FloatArray], anchors: list[float]) -> tuple[float, float]:
    values = np.array(lines)[:, share >= SETTLED_SHARE]
    values = np.append(values, anchors)
    low, high = values[np.isfinite(values)].min(), values[np.isfinite(values)].max()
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


def plot_band(band: Band, ax: Axes | None, group: Subgroup | None) -> Axes:
    ax, design, shown, pointwise = prepared(ax), band.design, _shown(band, group), band.pointwise()
    share, estimate, lower, upper = (
        each[shown] for each in (band.share, band.estimate, band.lower, band.upper)
    )
    marks = [group.estimate, group.lower, group.upper] if group else []
    ax.set_ylim(*_y_range(share, [estimate, lower, upper], [0, *marks]))
    marker = "." if shown.size <= MARKED_POINTS else None

    ax.plot(share, estimate, color="black", lw=1.4, marker=marker, label="Estimate", zorder=3)
    sides = ("lower", "upper") if band.side == "both" else (band.side,)
    for side in sides:
        bound, ordinary = (
            np.where(np.isfinite(each), each, np.nan)
            for each in (getattr(band, side)[shown], getattr(pointwise, side)[shown])
        )
        labels = [f"{percent(1 - band.alpha)} uniform bound", "Pointwise bound (void after choosing)"]
        uniform_label, pointwise_label = labels if side == sides[0] else (None, None)
        ax.plot(share, bound, color=BLUE, lw=1.6, marker=marker, label=uniform_label)
        ax.fill_between(share, bound, estimate, color=BLUE, alpha=0.12, lw=0)
        ax.plot(share, ordinary, color=ORANGE, lw=1, ls=":", label=pointwise_label)
    ax.axhline(0, color=GREY, lw=0.6, zorder=0)
    if band.curve == "gates":
        ax.axhline(band.estimate[-1], color=GREY, lw=1, ls="--", label="Everyone")
    if group:
        ax.axvline(group.share, color=GREEN, lw=1.2, label=as_text(f"Chosen: {group.rule[:60]}"))
        ax.plot([group.share] * 2, [group.lower, group.upper], "o", color=GREEN, clip_on=False, zorder=4)

    quantity = (
        design.outcome if band.method == "mean" else f"{'net ' * bool(design.cost)}effect on {design.outcome}"
    )
    ax.set_ylabel(Y_LABELS[band.curve].format(as_text(quantity[:50])))
    ax.set_xlabel(
        as_text(
            f"Share of units included, {'lowest' if design.ascending else 'highest'} "
            f"{design.score[:50]} first"
        )
    )
    ax.set_xlim(0, 1.005)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    _legend(ax)
    return ax
