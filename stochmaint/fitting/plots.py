"""The figure of a fit."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy import special

from stochmaint.base.numbers import Floats
from stochmaint.reports.plotting import BLUE, GREY, ORANGE, PALETTE, RED, literal, new_figure
from stochmaint.scenario_gen.estimation.lives import LifeFit, survival_curve
from stochmaint.scenario_gen.fit import GammaFit
from stochmaint.scenario_gen.law import Process
from stochmaint.scenario_gen.readings import Lifetimes, Readings

if TYPE_CHECKING:
    from stochmaint.scenario_gen.estimation.population import GivenLaw, Population

_MOST_MARKERS = 2000


def plot_gamma(fit: GammaFit) -> Figure:
    """The band spreads from one point, so units that start apart are moved to a common start."""
    figure, (paths, scores) = new_figure(1, 2, size=(10, 4.2), width_ratios=[3, 2])
    readings, steps = fit.readings, fit.readings.increments()
    lines = [np.column_stack([life.times, readings.sign * life.wear]) for life in readings.lives]
    common = np.all([line[0] == lines[0][0] for line in lines], axis=0)
    start = np.where(common, lines[0][0], 0.0)
    _draw_paths(paths, [line - line[0] + start for line in lines], fit.process, start, readings)
    since = [", since the unit's first reading" * (not same) for same in common]
    paths.set_xlabel(literal(readings.time_label) + since[0])
    paths.set_ylabel(literal(readings.level_label) + since[1])
    _draw_scores(scores, steps.start + steps.duration / 2, fit.scores, paths.get_xlabel())
    return figure


def plot_population(
    readings: Readings, population: "Population | GivenLaw", new: Process, new_level: float
) -> Figure:
    """Each life by its age. A score compares a reading with the forecast from those before it."""
    figure, (paths, scores) = new_figure(1, 2, size=(10, 4.2), width_ratios=[3, 2])
    timeline, lives = population.timeline, readings.lives
    lines = [np.column_stack([timeline.ages(life), readings.sign * life.wear]) for life in lives]
    _draw_paths(paths, lines, new.as_read(), np.array([0.0, new_level]), readings)
    aged = timeline.origin != 0 or any(life.origin for life in lives)
    paths.set_xlabel(literal(readings.time_label) + ", since new" * aged)
    paths.set_ylabel(literal(readings.level_label))

    lives = tuple(map(timeline.thinned, lives))
    lives = lives[:: -(-sum(len(life.times) for life in lives) // _MOST_MARKERS)]
    ages = np.concatenate([timeline.ages(life) for life in lives])
    wear = np.concatenate([life.wear for life in lives])
    rows = np.delete(np.arange(len(ages)), np.cumsum([len(life.ages) for life in lives]) - 1)
    if len(rows):
        below = population.laws(lives, rows).as_read().cdf(np.diff(ages)[rows], np.diff(wear)[rows])
        normal = special.ndtri(np.clip(below, 1e-12, 1 - 1e-12))
        _draw_scores(scores, ages[rows + 1], normal, paths.get_xlabel())
    return figure


def plot_survival(lifetimes: Lifetimes, fit: LifeFit, level: float) -> Figure:
    """With groups or a stress, the fitted curve is the mean over each group's units."""
    figure, (axes,) = new_figure()
    ages, design = np.linspace(0, lifetimes.time.max(), 100), fit.form.design(lifetimes)
    groups = np.array(lifetimes.groups or [""] * len(lifetimes))
    for number, group in enumerate(dict.fromkeys(groups.tolist())):
        members, colour = groups == group, PALETTE[number % len(PALETTE)]
        name = f"{literal(group)}: " * bool(group)
        best, low, high = fit.survival(ages, design[members], level)
        axes.fill_between(ages, low, high, color=colour, alpha=0.2, lw=0)
        axes.plot(ages, best, color=colour, lw=2, label=f"{name}fitted, with its {level:.0%} band")
        failures, surviving = survival_curve(lifetimes, members)
        steps = np.append(0, failures), np.append(1, surviving)
        axes.step(*steps, where="post", color=colour, lw=0.8, label=f"{name}Kaplan–Meier")
    axes.set(xlabel=literal(lifetimes.time_label), ylabel="share still working", ylim=(0, 1.02))
    axes.set_title("Lifetimes and the fitted law", loc="left")
    axes.legend(frameon=False, loc="lower left")
    return figure


def _draw_paths(
    axes: Axes, lines: Sequence[Floats], process: Process, start: Floats, readings: Readings
) -> None:
    points, sign = np.concatenate(lines), readings.sign
    elapsed = np.linspace(0, 1, 100) ** 2 * (points[:, 0].max() - start[0])
    low, high = (start[1] + sign * process.quantile(elapsed, p) for p in (0.025, 0.975))
    times, mean = start[0] + elapsed, start[1] + sign * process.mean(elapsed)

    opacity = float(np.clip(4 / np.sqrt(len(lines)), 0.15, 0.9))
    axes.fill_between(times, low, high, color=ORANGE, alpha=0.3, lw=0, label="95% of fitted paths")
    axes.plot(times, mean, color=RED, lw=2, label="fitted mean", zorder=3)
    axes.add_collection(LineCollection(lines, color=BLUE, lw=0.8, alpha=opacity, label="readings"))
    if len(points) <= _MOST_MARKERS:
        axes.plot(*points.T, ".", color=BLUE, markersize=3, alpha=opacity)
    axes.autoscale_view()
    axes.set_title("Readings and the fitted process", loc="left")
    axes.legend(frameon=False, loc="upper left" if sign > 0 else "lower left")


def _draw_scores(axes: Axes, ages: Floats, scores: Floats, label: str) -> None:
    opacity = float(np.clip(8 / np.sqrt(len(ages)), 0.1, 0.9))
    axes.axhspan(-1.96, 1.96, color=ORANGE, alpha=0.3, lw=0)
    axes.axhline(0, color=GREY, lw=1)
    many = len(ages) > _MOST_MARKERS
    axes.plot(ages, scores, ".", color=BLUE, markersize=4, alpha=opacity, rasterized=many)
    axes.set(xlabel=label.partition(", since the")[0], ylabel="normal score of the increment")
    axes.set_title("A good fit scatters evenly about 0", loc="left")
