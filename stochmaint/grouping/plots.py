"""Figures for grouping: the plan, and discretizations against their densities."""

from collections.abc import Callable
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats
from stochmaint.core.result import Result
from stochmaint.models.grouping.costs import outcomes_of
from stochmaint.models.grouping.curves import cost_curve
from stochmaint.models.grouping.problem import GroupingProblem
from stochmaint.reports.digits import number
from stochmaint.reports.plotting import BLUE, GREY, ORANGE, RED, label_rows, literal, new_figure
from stochmaint.scenario_gen.discretization import Discrete, variable_of

_MOST_PANELS = 6
_MOST_NAMED = 40


def plot_plan(result: Result) -> Figure:
    """Each component's decision, and its chance of maintenance in each window."""
    timing = result.plan.first_stage.merge(result.tables["timing"])
    chances = timing.filter(like="window_").to_numpy()
    rank = timing.decision.map({"commit": 0, "insure": 1, "defer": 2}).to_numpy()
    order = np.lexsort((chances @ np.arange(chances.shape[1]), rank))
    timing, chances = timing.iloc[order], chances[order]
    figure, (axes,) = new_figure(size=(8, 2.2 + 0.25 * min(len(timing), _MOST_NAMED)))
    left = np.zeros(len(timing))
    used = np.flatnonzero(chances.any(axis=0))
    colours = mpl.colormaps["cividis"](np.linspace(0, 1, chances.shape[1]))
    for window in used:
        axes.barh(
            range(len(timing)),
            chances[:, window],
            0.8 if len(timing) <= _MOST_NAMED else 1.0,
            left,
            color=colours[window],
            label=f"Window {window + 1}",
        )
        left = left + chances[:, window]
    label_rows(axes, list(timing.component), _MOST_NAMED)
    _mark_decisions(axes, list(timing.decision))
    axes.set(xlim=(0, 1), xlabel="Probability of maintenance in the window", ylabel="Component")
    axes.set_title("Decisions now, and the windows that follow")
    figure.legend(loc="outside lower center", ncols=min(len(used), 6), frameon=False)
    return figure


def _mark_decisions(axes: Axes, decisions: list[str]) -> None:
    for decision in dict.fromkeys(decisions):
        first, count = decisions.index(decision), decisions.count(decision)
        axes.text(1.02, first + (count - 1) / 2, f"{decision} ({count})", va="center")
        if first:
            axes.hlines(first - 0.5, 0, 1.15, color=RED, linewidth=1.5, clip_on=False)


def plot_discretization(process: Any, time: float | None, discrete: Discrete) -> Figure:
    """A discretization against the density that it stands for.

    `process` and `time` are as for `discretize`; a law with no time takes None.
    """
    figure, (axes,) = new_figure(size=(7, 4))
    quantile = variable_of(process, time).quantile
    handles = _draw_outcomes(axes, quantile, discrete.points, discrete.probabilities)
    label = "Value" if time is None else f"Rise in level over a time of {number(float(time))}"
    axes.set(xlabel=label, title="Discretization")
    figure.legend(handles=handles, loc="outside lower center", ncols=2, frameon=False)
    return figure


def plot_outcomes(result: Result) -> Figure:
    """The outcomes of the components nearest to failure, against the densities of their laws."""
    problem = result.problem
    last_window = problem.windows * (problem.window_length or 0.0)
    risks = {
        position: (float(c.failure_law.failure_probability(last_window, c.margin)), -c.margin)
        for position, c in enumerate(problem.components)
        if problem.priced_by_level(c)
    }
    if not risks:
        raise InputError("plot: the costs were given directly, so there are no levels to draw")
    shown = sorted(risks, key=risks.__getitem__, reverse=True)[:_MOST_PANELS]
    figure, panels = new_figure(
        rows := -(-len(shown) // 2), min(len(shown), 2), size=(10, 1 + 2.6 * rows)
    )
    handles = [_draw_component(axes, problem, j) for axes, j in zip(panels, shown, strict=False)]
    for axes in panels[len(shown) :]:
        axes.remove()
    some = f": the {len(shown)} of {len(risks):,} likeliest to fail" * (len(shown) < len(risks))
    figure.suptitle(f"Outcomes at window 1{some}")
    labelled = {handle.get_label(): handle for panel in handles for handle in panel}
    figure.legend(handles=labelled.values(), loc="outside lower center", ncols=4, frameon=False)
    return figure


def _draw_component(axes: Axes, problem: GroupingProblem, position: int) -> list[Artist]:
    component = problem.components[position]
    curve = cost_curve(problem, component)
    outcomes = outcomes_of(problem, position, curve)
    handles = _draw_outcomes(
        axes,
        lambda ranks: component.level_at(curve.level + curve.quantile(ranks)),
        component.level_at(outcomes.levels),
        outcomes.probabilities,
    )
    if component.lifetime is None:
        limit, name, label = component.failure_threshold, "Failure threshold", "Degradation level"
    else:
        limit, name, label = curve.level + curve.renewal.interval, "Window 1", "Age at failure"
    axes.set(xlabel=label, title=literal(component.name))
    return [*handles, axes.axvline(limit or 0.0, color=RED, linestyle="--", label=name)]


def _draw_outcomes(
    axes: Axes, quantile: Callable[[Floats], Floats], points: Floats, chances: Floats
) -> list[Artist]:
    """The density is drawn as a fine histogram, which needs only the quantile function."""
    ranks = special.ndtr(np.linspace(-3.5, 3.5, 701))
    values = np.asarray(quantile(ranks), dtype=float)
    likely = np.r_[values[(ranks > 0.003) & (ranks < 0.997)], points]
    edges = np.linspace(likely.min(), likely.max() + 1e-12 * np.abs(likely).max(), 121)
    order = np.argsort(values, kind="stable")
    density = np.abs(np.diff(np.interp(edges, values[order], ranks[order]))) / np.diff(edges)
    centres = (edges[:-1] + edges[1:]) / 2
    curve = axes.fill_between(
        centres, density, facecolor=(GREY, 0.35), edgecolor=BLUE, label="Density of the law"
    )
    # A density may be infinite at one end, which would flatten the rest.
    axes.set(ylim=(0, 1.15 * density[1:-1].max() or None), ylabel="Density")
    masses = axes.twinx()
    masses.vlines(points, 0, chances, color=ORANGE, linewidth=2)
    (dots,) = masses.plot(points, chances, "o", color=ORANGE, label="Discrete outcomes")
    masses.set(ylim=(0, 1.25 * chances.max()), ylabel="Probability")
    masses.spines["top"].set_visible(False)
    return [curve, dots]
