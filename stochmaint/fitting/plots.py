"""The figure of a fit."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from stochmaint.reports.plotting import BLUE, GREY, ORANGE, RED, literal, new_figure
from stochmaint.scenario_gen.fit import GammaFit

_MOST_MARKERS = 2000


def plot_fit(fit: GammaFit) -> Figure:
    figure, (paths, scores) = new_figure(1, 2, size=(10, 4.2), width_ratios=[3, 2])
    _draw_paths(paths, fit)
    _draw_scores(scores, fit)
    return figure


def _draw_paths(axes: Axes, fit: GammaFit) -> None:
    """The band spreads from one point, so units that start apart are moved to a common start."""
    readings = fit.readings
    lines = [np.column_stack(history) for history in readings.values()]
    common = np.all([line[0] == lines[0][0] for line in lines], axis=0)
    start = np.where(common, lines[0][0], 0.0)
    lines = [line - line[0] + start for line in lines]
    points = np.concatenate(lines)
    elapsed = np.linspace(0, 1, 200) ** 2 * (points[:, 0].max() - start[0])
    low, high = (start[1] + fit.process.quantile(elapsed, chance) for chance in (0.025, 0.975))
    times, mean = start[0] + elapsed, start[1] + fit.process.mean(elapsed)

    opacity = float(np.clip(4 / np.sqrt(len(lines)), 0.15, 0.9))
    axes.fill_between(times, low, high, color=ORANGE, alpha=0.3, lw=0, label="95% of fitted paths")
    axes.plot(times, mean, color=RED, lw=2, label="fitted mean", zorder=3)
    axes.add_collection(LineCollection(lines, color=BLUE, lw=0.8, alpha=opacity, label="readings"))
    if len(points) <= _MOST_MARKERS:
        axes.plot(*points.T, ".", color=BLUE, markersize=3, alpha=opacity)
    axes.autoscale_view()
    since = [", since the unit's first reading" * (not same) for same in common]
    axes.set_xlabel(literal(readings.time_label) + since[0])
    axes.set_ylabel(literal(readings.level_label) + since[1])
    axes.set_title("Readings and the fitted process", loc="left")
    axes.legend(frameon=False, loc="upper left")


def _draw_scores(axes: Axes, fit: GammaFit) -> None:
    steps = fit.readings.increments()
    opacity = float(np.clip(8 / np.sqrt(len(steps)), 0.1, 0.9))
    axes.axhspan(-1.96, 1.96, color=ORANGE, alpha=0.3, lw=0)
    axes.axhline(0, color=GREY, lw=1)
    middle = steps.start + steps.duration / 2
    many = len(steps) > _MOST_MARKERS
    axes.plot(middle, fit.scores, ".", color=BLUE, markersize=4, alpha=opacity, rasterized=many)
    axes.set_xlabel(literal(fit.readings.time_label))
    axes.set_ylabel("normal score of the increment")
    axes.set_title("A good fit scatters evenly about 0", loc="left")
