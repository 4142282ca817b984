"""The figures of forecasts and of their backtest."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats
from stochmaint.reports.plotting import BLUE, GREY, ORANGE, RED, literal, new_figure
from stochmaint.scenario_gen.readings import Life, Readings

MOST_FANS = 12
_FAN = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
_MOST_BARS = 500


def plot_fans(
    readings: Readings,
    lives: Sequence[Life],
    levels: Callable[[Sequence[Life], Floats, Floats], Floats],
    end: float | None,
    threshold: float | None,
) -> Figure:
    """`levels` gives the quantiles of future readings by time, probability and life."""
    latest = max(life.times[-1] for life in lives)
    if end is None:
        end = latest + max(np.ptp(life.times) for life in (*lives, *readings.lives)) / 2
    if not end > latest:
        raise InputError(f"at: must be after the last reading, at {latest:.10g}")
    columns = min(len(lives), 3 if len(lives) in (5, 6, 9) else 4)
    rows = -(-len(lives) // columns)
    size = max(2.7 * columns, 7.0), max(2.2 * rows + 0.8, 4.0)
    figure, panels = new_figure(rows, columns, size=size, sharex=True, sharey=True)
    for axes, life in zip(panels, lives, strict=False):
        times = life.times[-1] + np.linspace(0, 1, 25) ** 2 * (end - life.times[-1])
        lowest, low, median, high, highest = levels([life], times, _FAN)[..., 0].T
        axes.plot(
            life.times, readings.sign * life.wear, ".-", color=BLUE, lw=0.8, ms=3, label="readings"
        )
        axes.plot(times, median, color=RED, label="median")
        axes.fill_between(times, low, high, color=ORANGE, alpha=0.5, lw=0, label="50%")
        axes.fill_between(times, lowest, highest, color=ORANGE, alpha=0.25, lw=0, label="90%")
        if threshold is not None:
            axes.axhline(threshold, color="black", lw=0.8, ls="--", label="failure threshold")
        axes.set_title(literal(life.unit), loc="left", fontsize="medium")
    for place in range(len(lives), len(panels)):
        panels[place].remove()
        panels[place - columns].tick_params(labelbottom=True)
    legend = panels[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside upper right", ncols=5, frameon=False)
    figure.supxlabel(literal(readings.time_label), fontsize="medium")
    figure.supylabel(literal(readings.level_label), fontsize="medium")
    return figure


def plot_backtest(table: pd.DataFrame, interval: float, readings: Readings) -> Figure:
    figure, (changes, coverage) = new_figure(1, 2, size=(10, 4.4))
    shown = table.iloc[:: -(-len(table) // _MOST_BARS)]
    low, median, high, level = (
        shown[c] - shown["last"] for c in ("low", "median", "high", "level")
    )
    changes.vlines(median, low, high, color=ORANGE, alpha=0.35, label=f"{interval:.0%} interval")
    changes.axline((float(median.iloc[0]),) * 2, slope=1, color=GREY, lw=1)
    for rows, colour, name in (
        (shown["inside"], BLUE, "inside"),
        (~shown["inside"], RED, "outside"),
    ):
        changes.plot(median[rows], level[rows], ".", color=colour, ms=4, label=f"reading {name}")
    change = f"change in {literal(readings.level_label)}"
    changes.set(xlabel=f"median forecast of the {change}", ylabel=f"actual {change}")
    changes.set_title("Forecasts of held-out readings", loc="left")
    changes.legend(frameon=False, loc="upper left")

    stated = np.linspace(0, 1, 101)
    distances = np.sort(np.abs(2 * table["rank"] - 1))
    held = np.searchsorted(distances, stated, "right") / len(table)
    coverage.plot([0, 100], [0, 100], color=GREY, lw=1)
    coverage.plot(100 * stated, 100 * held, color=BLUE, lw=2)
    coverage.set(xlabel="stated probability of the interval, %", ylabel="readings inside it, %")
    coverage.set_title("Below the diagonal, intervals are too narrow", loc="left")
    return figure
