"""Figures for a model of which only the first stage and the objective are known."""

import numpy as np
from matplotlib.figure import Figure

from stochmaint.base.errors import InputError
from stochmaint.core.result import Result
from stochmaint.reports.digits import number
from stochmaint.reports.plotting import BLUE, ORANGE, label_rows, new_figure
from stochmaint.reports.summary import objective_name

_MOST_BARS = 30


def plot_plan(result: Result) -> Figure:
    """The first-stage variables; of many, the largest."""
    table, title = result.plan.first_stage, "First stage"
    if len(table) > _MOST_BARS:
        title += f": the {_MOST_BARS} largest of {len(table):,} variables"
        table = table.loc[table.value.abs().nlargest(_MOST_BARS).index].sort_index()
    figure, (axes,) = new_figure(size=(7, 1.4 + 0.3 * len(table)))
    bars = axes.barh(range(len(table)), table.value, color=BLUE)
    axes.bar_label(bars, [*map(number, table.value)], padding=3)
    label_rows(axes, table.variable.tolist())
    axes.margins(x=0.15)
    axes.set(xlabel="Value", title=title)
    return figure


def plot_outcomes(result: Result) -> Figure:
    """The distribution of the plan's objective over the scenarios."""
    if "scenarios" not in result.tables:
        raise InputError("plot: this plan is infeasible, so it has no outcomes to draw")
    table, name = result.tables["scenarios"].sort_values("objective"), objective_name(result)
    figure, (axes,) = new_figure(size=(7, 4))
    levels = table.objective.to_numpy()
    reached = np.append(0, table.probability.cumsum())
    axes.step(np.append(levels[0], levels), reached, where="post", color=BLUE)
    if result.objective is not None:
        axes.axvline(result.objective, color=ORANGE, label=f"RP {number(result.objective)}")
        axes.legend()
    shown = f"{len(table):,} {'sampled ' * (result.confidence is not None)}scenarios"
    axes.set(
        xlabel=name.capitalize(),
        ylabel=f"Probability of at most this {name}",
        title=f"The plan's {name} in {shown}",
    )
    return figure
