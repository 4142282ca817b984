"""Figures of schedules that the models with redundant components share."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from stochmaint.reports.plotting import GREY, PALETTE, label_rows, new_figure, whole_ticks

_MOST_PANELS = 12
_KEYS_IN_A_ROW = 5
# Black is kept for the threshold and for maintenance.
_LOOKS = [(colour, style) for style in ("-", ":", "-.") for colour in PALETTE[:-1]]


def draw_states(
    axes: Axes, names: Sequence[str], states: Collection[str], colours: Mapping[str, str]
) -> None:
    """A chart with one named row of periods after another, coloured by state."""
    codes = pd.Index(list(colours)).get_indexer(pd.Index(list(states))).reshape(len(names), -1)
    axes.pcolormesh(
        np.arange(codes.shape[1] + 1) + 0.5,
        np.arange(len(names) + 1) - 0.5,
        codes,
        cmap=ListedColormap(list(colours.values())),
        vmin=0,
        vmax=len(colours) - 1,
        edgecolors="white",
        linewidth=0.8 if max(codes.shape) <= 60 else 0,
    )
    label_rows(axes, names, most=56)
    axes.tick_params(axis="y", length=0, labelsize=9 if len(names) <= 40 else 8)
    axes.set_xlabel("Period")
    whole_ticks(axes)


def add_state_legend(figure: Figure, colours: Mapping[str, str]) -> None:
    handles = [Patch(color=colour, label=state) for state, colour in colours.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False)


class Panel(NamedTuple):
    """One group. `tracks` has the columns component, period, rul and state."""

    title: str
    tracks: pd.DataFrame
    threshold: float


def rul_panels(groups: Sequence[Panel], noun: str = "groups") -> Figure:
    """RUL tracks, one panel for each group; of many groups, those longest in maintenance."""
    upkeep = [-(group.tracks.state == "maintenance").sum() for group in groups]
    shown = [groups[index] for index in sorted(np.argsort(upkeep, kind="stable")[:_MOST_PANELS])]
    columns = min(len(shown), 3)
    rows = math.ceil(len(shown) / columns)
    keys = _track_keys(max(group.tracks.component.max() for group in shown))
    height = 2.1 * rows + 1.0 + 0.22 * math.ceil(len(keys) / _KEYS_IN_A_ROW)
    figure, panels = new_figure(rows, columns, size=(max(3.3 * columns, 7.5), height))
    for axes, group in zip(panels, shown, strict=False):
        _draw_tracks(axes, group)
    for axes in panels[len(shown) :]:
        axes.remove()
    part = f" in the {len(shown)} most maintained of {len(groups)} {noun}"
    figure.suptitle("Planned RUL of each component" + part * (len(shown) < len(groups)))
    figure.supylabel("RUL at the start of the period", size=10)
    figure.legend(
        handles=keys, loc="outside lower center", ncols=_KEYS_IN_A_ROW, frameon=False, fontsize=9
    )
    return figure


def _look(component: int) -> dict[str, Any]:
    colour, style = _LOOKS[component - 1] if component <= len(_LOOKS) else (GREY, "-")
    return {"color": colour, "linestyle": style}


def _track_keys(components: int) -> list[Line2D]:
    labels = [f"component {n}" for n in range(1, len(_LOOKS) + 1)] + ["the others"]
    return [
        *(Line2D([], [], label=text, **_look(n)) for n, text in enumerate(labels[:components], 1)),
        Line2D([], [], color=GREY, marker="o", markersize=4, ls="", label="working"),
        Line2D([], [], color="black", marker="x", ls="", label="in maintenance"),
        Line2D([], [], color="black", ls="--", lw=1, label="threshold"),
    ]


def _draw_tracks(axes: Axes, group: Panel) -> None:
    for _, track in group.tracks.groupby("component"):
        look = _look(track.component.iloc[0])
        working = (track.state == "working").tolist()
        axes.plot(
            track.period, track.rul, lw=1.2, marker="o", markersize=3, markevery=working, **look
        )
    down = group.tracks[group.tracks.state == "maintenance"]
    axes.plot(down.period, down.rul, "x", color="black")
    axes.axhline(group.threshold, color="black", ls="--", lw=1)
    axes.set_title(group.title, size=10)
    axes.set(xlabel="Period", ylim=(min(0, group.tracks.rul.min()), None))
    whole_ticks(axes)
