"""Figures of one line result."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from stochmaint.core.result import Result
from stochmaint.models.line.checker import STAGE_STATES
from stochmaint.reports import schedule_plots
from stochmaint.reports.plotting import BLUE, GREEN, RED, YELLOW, literal, new_figure, whole_ticks

_PALE = "#DDDDDD"


def production(result: Result) -> Figure:
    """Production against demand, and the inventory that results, as in the paper's Figure 5."""
    table = result.tables["periods"]
    figure, (made, held) = new_figure(2, size=(8, 5.5), sharex=True)
    edges = np.arange(len(table) + 1) + 0.5
    made.bar(table.period, table.quantity, color=BLUE, label="production")
    made.stairs(table.demand, edges, baseline=None, color="black", lw=1.5, label="demand")
    made.axhline(result.problem.capacity, color="black", ls=":", lw=1, label="capacity")
    made.set_ylabel("Quantity")
    held.bar(table.period, table.inventory.clip(lower=0), color=GREEN, label="stock")
    held.bar(table.period, table.inventory.clip(upper=0), color=RED, label="backlog")
    held.axhline(0, color="black", lw=0.8)
    held.set(xlabel="Period", ylabel="Inventory at the period's end", xlim=(edges[0], edges[-1]))
    held.use_sticky_edges = False
    for count, period in enumerate(table.period[~table.running]):
        label = None if count else "line stopped"
        made.axvspan(period - 0.5, period + 0.5, color=_PALE, lw=0, zorder=0, label=label)
        held.axvspan(period - 0.5, period + 0.5, color=_PALE, lw=0, zorder=0)
    whole_ticks(held)
    figure.suptitle("Production and inventory")
    figure.legend(loc="outside lower center", ncols=6, frameon=False, columnspacing=1.2)
    return figure


def schedule(result: Result) -> Figure:
    """What each component does in each period."""
    names = [
        f"{stage.name[:32]} #{number + 1}"
        for stage in result.problem.stages
        for number in range(len(stage.components))
    ]
    colours = {"working": BLUE, "standby": _PALE, "maintenance": RED}
    return _chart("What each component does", names, result.tables["rul"].state, colours)


def states(result: Result) -> Figure:
    """Whether each stage runs in each period, and if not, why."""
    names = [stage.name for stage in result.problem.stages]
    colours = dict(zip(STAGE_STATES, (BLUE, RED, YELLOW, _PALE), strict=True))
    return _chart("State of each stage", names, result.tables["stages"].state, colours)


def rul(result: Result) -> Figure:
    """One panel of RUL tracks for each stage, as in the paper's Figure 4."""
    tracks = result.tables["rul"].groupby("stage")
    panels = [
        schedule_plots.Panel(literal(stage.name, 32), tracks.get_group(stage.name), stage.threshold)
        for stage in result.problem.stages
    ]
    return schedule_plots.rul_panels(panels, "stages")


def _chart(
    title: str, names: Sequence[str], cells: Collection[str], colours: Mapping[str, str]
) -> Figure:
    figure, (axes,) = new_figure(size=(9, min(1.7 + 0.22 * len(names), 11)))
    schedule_plots.draw_states(axes, names, cells, colours)
    schedule_plots.add_state_legend(figure, colours)
    axes.set_title(title)
    return figure
