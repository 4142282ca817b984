"""Figures for grouping: the plan, and discretizations against their densities."""

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats
from stochmaint.core.result import Result
from stochmaint.models.grouping.costs import tabulate
from stochmaint.reports.plotting import BLUE, GREY, ORANGE, RED, label_rows, literal, new_figure
from stochmaint.scenario_gen.discretization import Discrete
from stochmaint.scenario_gen.gamma import GammaProcess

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


def plot_discretization(process: GammaProcess, time: float, discrete: Discrete) -> Figure:
    """A discretization of the rise over `time`, against the density that it stands for."""
    figure, (axes,) = new_figure(size=(7, 4))
    handles = _draw_outcomes(axes, process, time, 0.0, discrete.points, discrete.probabilities)
    axes.set(xlabel=f"Rise in level over {time:g} time units", title="Discretization")
    figure.legend(handles=handles, loc="outside lower center", ncols=2, frameon=False)
    return figure


def plot_outcomes(result: Result) -> Figure:
    """The outcomes of the components nearest to failure, against their gamma densities."""
    problem = result.problem
    shown = [
        (component, outcomes)
        for component, outcomes in zip(problem.components, tabulate(problem).outcomes, strict=True)
        if outcomes.levels is not None
    ]
    if not shown:
        raise InputError("plot: the costs were given directly, so there are no levels to draw")
    shown.sort(key=lambda pair: -pair[0].level / pair[0].failure_threshold)
    title = "Levels at window 1" + (
        f": the {_MOST_PANELS} most worn of {len(shown)}" if len(shown) > _MOST_PANELS else ""
    )
    shown = shown[:_MOST_PANELS]
    rows = -(-len(shown) // 2)
    figure, panels = new_figure(rows, min(len(shown), 2), size=(10, 1 + 2.6 * rows))
    for axes, (component, outcomes) in zip(panels, shown, strict=False):
        assert outcomes.levels is not None
        handles = _draw_outcomes(
            axes, component.process, problem.window_length, component.level,
            outcomes.levels, outcomes.probabilities,
        )  # fmt: skip
        threshold = component.failure_threshold
        handles.append(
            axes.axvline(threshold, color=RED, linestyle="--", label="Failure threshold")
        )
        axes.set(xlabel="Degradation level", title=literal(component.name))
    for axes in panels[len(shown) :]:
        axes.remove()
    figure.suptitle(title)
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _draw_outcomes(
    axes: Axes, process: GammaProcess, time: float, start: float, levels: Floats, chances: Floats
) -> list[mpl.artist.Artist]:
    reach = max(float(process.quantile(time, 0.99)), 1.05 * (levels.max() - start))
    rises = np.linspace(0, reach, 400)[1:]
    density = process.density(time, rises)
    curve = axes.fill_between(
        start + rises, density, facecolor=(GREY, 0.35), edgecolor=BLUE, label="Gamma density"
    )
    # Below a shape of 1 the density is infinite at zero, and would flatten the rest.
    axes.set(ylim=(0, 1.15 * density[4:].max()), ylabel="Density (per level unit)")
    masses = axes.twinx()
    masses.vlines(levels, 0, chances, color=ORANGE, linewidth=2)
    (dots,) = masses.plot(levels, chances, "o", color=ORANGE, label="Discrete outcomes")
    masses.set(ylim=(0, 1.25 * chances.max()), ylabel="Probability")
    masses.spines["top"].set_visible(False)
    return [curve, dots]
