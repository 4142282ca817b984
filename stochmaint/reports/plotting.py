"""The look that all figures share."""

import io
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PURPLE, YELLOW, GREY = "#56B4E9", "#CC79A7", "#F0E442", "#999999"
PALETTE = (BLUE, ORANGE, GREEN, RED, SKY, PURPLE, YELLOW, "#000000")


class _Figure(Figure):
    """Shows itself in a notebook without pyplot, so no figure is left open or drawn twice."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=110)
        return picture.getvalue()


def new_figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] = (8, 4.5), **grid: Any
) -> tuple[Figure, list[Axes]]:
    """A figure and its axes, row by row. `grid` goes to `Figure.subplots`."""
    figure = _Figure(figsize=size, layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, **grid).flat)
    for axes in panels:
        axes.set_prop_cycle(mpl.cycler(color=PALETTE))  # type: ignore[attr-defined]
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_axisbelow(True)
    return figure, panels


def literal(name: object, longest: int = 40) -> str:
    """A user's name as a label, never read as mathematics nor hidden from a legend."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    text = text if len(text) <= longest else text[: longest - 1] + "…"
    text = text.replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def label_rows(axes: Axes, names: Sequence[object], most: int = 40) -> None:
    """Name the rows at y = 0, 1, ... from the top, thinning the labels when there are many."""
    step = -(-len(names) // most) or 1
    axes.set_yticks(range(0, len(names), step), [literal(name) for name in names[::step]])
    axes.set_ylim(len(names) - 0.5, -0.5)


def whole_ticks(axes: Axes) -> None:
    """Ticks on whole numbers along x, as for periods."""
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
