"""The look that all plots share."""

from matplotlib.axes import Axes

BLUE = "#1f5fa8"
ORANGE = "#d9730d"
GREY = "#6b7683"
GREEN = "#1b7f5c"
RED = "#b3261e"


def prepared(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(8, 4.8), layout="constrained").subplots()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def as_text(label: str) -> str:
    """Keep a user's dollar signs from starting mathematics."""
    return "".join(each if each.isprintable() else " " for each in label).replace("$", r"\$")
