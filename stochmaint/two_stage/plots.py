"""The values of a two-stage result side by side."""

import math
from dataclasses import asdict

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stochmaint.base.errors import InputError
from stochmaint.core.result import Result
from stochmaint.reports.digits import number
from stochmaint.reports.plotting import BLUE, GREEN, GREY, ORANGE, new_figure
from stochmaint.reports.summary import objective_name

_COSTS = {
    "EV": ("EV: expected future\ntaken as certain", GREY),
    "WS": ("WS: perfect foresight", GREEN),
    "RP": ("RP: this plan", BLUE),
    "EEV": ("EEV: acting on\nthe EV plan", ORANGE),
}
_SAVINGS = {"VSS": ("VSS = EEV − RP", ORANGE), "EVPI": ("EVPI = RP − WS", GREEN)}
_GAINS = {"VSS": ("VSS = RP − EEV", ORANGE), "EVPI": ("EVPI = WS − RP", GREEN)}


def plot_values(result: Result) -> Figure:
    """Costs are dots, since their differences would vanish in bars that start at zero."""
    if result.values is None:
        raise InputError("plot: this result has no EV, EEV and VSS; they come from solve")
    figure, (costs, differences) = new_figure(1, 2, size=(10, 3.6), width_ratios=[3, 2])
    _dots(costs, result, _COSTS)
    _dots(differences, result, _GAINS if result.problem.maximizes else _SAVINGS)
    differences.axvline(0, color="black", linewidth=0.8)
    name = objective_name(result)
    costs.set(xlabel=name.capitalize(), title=f"Expected {name}s")
    differences.set(
        xlabel="Gain" if result.problem.maximizes else "Saving", title="What information is worth"
    )
    if result.confidence:
        figure.supxlabel(f"Lines are {result.confidence.level:.0%} intervals", fontsize="small")
    return figure


def _dots(axes: Axes, result: Result, rows: dict[str, tuple[str, str]]) -> None:
    assert result.values is not None
    values = asdict(result.values)
    rows = {name: look for name, look in rows.items() if values[name.lower()] is not None}
    for row, (name, (_, colour)) in enumerate(rows.items()):
        value = values[name.lower()]
        if math.isinf(value):
            axes.text(0.5, row, "infinite", transform=axes.get_yaxis_transform(), ha="center")
            continue
        if result.confidence and name in result.confidence.intervals:
            axes.hlines(row, *result.confidence.intervals[name], color=colour, linewidth=2)
        axes.plot(value, row, "o", color=colour, markersize=8)
        axes.annotate(
            number(value), (value, row), xytext=(0, 8), textcoords="offset points", ha="center"
        )
    axes.set_yticks(range(len(rows)), [label for label, _ in rows.values()])
    axes.set_ylim(len(rows) - 0.5, -0.7)
    axes.margins(x=0.2)
    axes.ticklabel_format(axis="x", useOffset=False, style="plain")
    axes.locator_params(axis="x", nbins=4)
    axes.grid(axis="y", alpha=0.3)
