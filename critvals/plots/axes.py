"""The look that all plots share."""

from matplotlib.axes import Axes

BLUE = "#1f5fa8"
ORANGE = "#d9730d"
GREY = "#6b7683"
GREEN = "#1b7f5c"
RED = "#b3261e"


def prepared(ax: Axes | None) -> Axes:
    """The axes given, or those of a new figure, without their top and right edges."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(8, 4.8), layout="constrained").subplots()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def as_text(label: str) -> str:
    """Keep a user's dollar signs from starting mathematics."""
    printable = "".join(character if character.isprintable() else " " for character in label)
    return printable.replace("$", r"\$")
