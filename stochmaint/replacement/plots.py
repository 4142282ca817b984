"""Figures of a policy: where it acts, a simulated history, and its costs."""

import math

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from stochmaint.base.errors import InputError, suggest
from stochmaint.base.intervals import stream
from stochmaint.core.result import Result
from stochmaint.models.replacement.problem import ReplacementProblem
from stochmaint.models.replacement.simulator import Simulator
from stochmaint.replacement.policies import policy
from stochmaint.replacement.sampling import HISTORY
from stochmaint.reports.plotting import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    SKY,
    label_rows,
    literal,
    new_figure,
)

_PIXELS, _MOST_TRACKS = 120, 6
_COLOURS = ("#F2F2F2", SKY, ORANGE, GREEN)


def plot_regions(
    result: Result, first: str | None = None, second: str | None = None, window: int = 1
) -> Figure:
    """The decisions over two components' levels, with any others at today's, which a star marks."""
    chosen = policy(result)
    pair, gone = _pair(chosen.problem.names, first, second), chosen.windows_gone(window)
    problem, rule, system = chosen.problem, chosen.rule, chosen.rule.system
    pixels = _PIXELS if system.size <= 200 else _PIXELS // 3
    tops = np.where(system.by_age, np.maximum(1.5 * system.lives, system.start), 1.1)
    mesh = np.meshgrid(*(np.linspace(0, tops[i], pixels) for i in pair))
    states = np.tile(system.start, (mesh[0].size, 1))
    states[:, pair] = np.column_stack([axis.ravel() for axis in mesh])
    ready = rule.prepare(system.start[None], gone).repeat(len(states), axis=0)
    ready[:, pair] = True
    panels = {
        "Prepare, from the levels today": rule.prepare(states, gone),
        "Renew, if prepared": rule.maintain(states, ready, gone) | system.forced(states),
    }
    figure, both = new_figure(1, 2, size=(9, 4.6 if len(pair) == 2 else 2.2), sharey=True)
    corners = chosen.scale.levels(np.array([0 * tops, tops, system.start]))[:, pair]
    extent = (*corners[:2, 0], *(corners[:2, 1] if len(pair) == 2 else (0, 1)))
    for axes, (title, flags) in zip(both, panels.items(), strict=True):
        codes = (flags[:, pair] @ [1, 2][: len(pair)]).reshape(-1, pixels)
        axes.imshow(
            codes, origin="lower", extent=extent, aspect="auto", cmap=ListedColormap(_COLOURS),
            vmin=0, vmax=3, interpolation="nearest",
        )  # fmt: skip
        axes.set(title=title, xlabel=_label(problem, pair[0]))
        for i, line in zip(pair, (axes.axvline, axes.axhline), strict=False):
            if (threshold := problem.components[i].failure_threshold) is not None:
                line(threshold, color=RED, linewidth=1, linestyle="--")
    both[0].plot(*[*corners[2], 0.5][:2], "k*", markersize=10, clip_on=False)
    names = [literal(problem.names[i]) for i in pair]
    if len(pair) == 2:
        both[0].set_ylabel(_label(problem, pair[1]))
    else:
        both[0].set_yticks([])
    words = ["neither", *names, "both"] if len(pair) == 2 else ["no", "yes"]
    patches = [Patch(color=c, label=word) for c, word in zip(_COLOURS, words, strict=False)]
    figure.legend(handles=patches, loc="outside lower center", ncols=4, frameon=False)
    return figure


def plot_history(result: Result) -> Figure:
    """One simulated future of the first few components."""
    chosen = policy(result)
    problem, system = chosen.problem, chosen.rule.system
    windows = min(system.periods or max(math.ceil(4 * np.median(system.lives)), 30), 400)
    history = Simulator(system, np.zeros(windows)).history(
        chosen.rule, stream(result.seed, HISTORY)
    )
    left = np.vstack([system.start, np.where(history.renewed, 0.0, history.found)])
    failed = history.found >= system.limits
    found = np.where(
        np.isinf(history.found), left[:-1] + 1, np.minimum(history.found, system.limits)
    )
    before, after = chosen.scale.levels(np.minimum(left[:-1], found)), chosen.scale.levels(found)
    times, shown = system.window_length * np.arange(windows + 1), min(system.size, _MOST_TRACKS)
    figure, panels = new_figure(shown, size=(9, 1.2 + 1.3 * shown), sharex=True)
    for i, axes in enumerate(panels):
        track = np.column_stack([before[:, i], after[:, i]]).ravel()
        axes.plot(np.repeat(times, 2)[1:-1], track, color=BLUE, linewidth=1.2)
        marks = (
            (history.prepared & ~history.renewed, "prepared and left", "o", GREY),
            (history.renewed & ~failed, "renewed", "v", GREEN),
            (failed, "found failed", "X", RED),
        )
        for flags, label, marker, colour in marks:
            at = flags[:, i]
            axes.plot(times[1:][at], after[at, i], marker, color=colour, label=label, markersize=5)
        for visit in times[1:][history.renewed.any(axis=1)]:
            axes.axvline(visit, color=GREY, linewidth=0.4, zorder=0)
        axes.set_ylabel(_label(problem, i).replace(": ", "\n"))
    panels[0].set_title(f"A simulated history (seed {result.seed}); upright lines are visits")
    panels[-1].set_xlabel("Time")
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False)
    return figure


def plot_costs(result: Result) -> Figure:
    costs, (figure, (axes,)) = result.tables["costs"], new_figure(size=(7, 3))
    axes.barh(range(len(costs)), costs.cost, xerr=costs.high - costs.cost, color=BLUE)
    label_rows(axes, costs["item"].tolist())
    axes.set_xlabel("Expected cost" if result.problem.periods else "Cost per time unit")
    return figure


def _label(problem: ReplacementProblem, i: int) -> str:
    kind = "level" if problem.components[i].lifetime is None else "age"
    return f"{literal(problem.names[i], 20)}: {kind}"


def _pair(names: list[str], *wanted: str | None) -> list[int]:
    for name in set(wanted) - {None, *names}:
        raise InputError(f"'{name}' is no component; {suggest(name, names)}")
    chosen = [names.index(name) for name in wanted if name is not None]
    return list(dict.fromkeys([*chosen, *range(len(names))]))[:2]
