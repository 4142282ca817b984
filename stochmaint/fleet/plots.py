"""Figures like the paper's Figures 3 to 10."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from stochmaint.base.errors import InputError
from stochmaint.core.result import Result
from stochmaint.fleet.summary import COSTS
from stochmaint.fleet.tracks import replay_of
from stochmaint.models.fleet.problem import require_known
from stochmaint.models.fleet.replay import Replay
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
    whole_ticks,
)
from stochmaint.two_stage import plots as two_stage_plots

_MOST_LABELLED_ROWS = 40
_MOST_TRACKS = 12


def plot_schedule(result: Result) -> Figure:
    """When each facility is down, with the number of repairs that start (Figure 3)."""
    if result.problem.uncertainty is not None:
        return _plot_booking(result)
    replay = replay_of(result)
    fleet, (i, t) = replay.fleet, np.nonzero(replay.down_share)
    figure, axes = _gantt(
        fleet.periods, fleet.facilities, "Facility", "Maintenance schedule", fleet.passed
    )
    axes.barh(i, replay.down_share[i, t], 0.8, t + 0.5, color=BLUE, label="down for repairs")
    if len(fleet.facilities) <= _MOST_LABELLED_ROWS and fleet.periods <= 30:
        counts = replay.repairs.sum(axis=1)
        for row, period in np.argwhere(counts):
            share = replay.down_share[row, period]
            x, colour = (share / 2, "white") if share > 0.3 else (share + 0.15, "black")
            axes.text(
                period + 0.5 + x, row, counts[row, period], c=colour, ha="center", va="center"
            )
        axes.set_title("Maintenance schedule, with the number of repairs started")
    return _with_legend(figure)


def plot_facility(result: Result, facility: str | None = None) -> Figure:
    """One facility's repairs by component (Figure 4); by default the first that has any."""
    replay = replay_of(result)
    fleet = replay.fleet
    if facility is None:
        facility = fleet.facilities[replay.repairs.any(axis=(1, 2)).argmax()]
    require_known("facility", facility, fleet.facilities)
    i = fleet.facilities.index(facility)
    title = f"Repairs of {literal(facility)}"
    figure, axes = _gantt(fleet.periods, fleet.types, "Component", title, fleet.passed)
    j, t = np.nonzero(replay.repairs[i])
    axes.barh(
        j, fleet.repair_time[j] / fleet.period_length, 0.8, t + 0.5, color=BLUE, label="repair"
    )
    due = np.flatnonzero(fleet.deadline[i] < fleet.periods)
    axes.plot(fleet.deadline[i, due] + 1, due, "D", color=ORANGE, label="first due")
    return _with_legend(figure)


def plot_output(result: Result) -> Figure:
    """The fleet's output in each period, against the minimum (Figure 5)."""
    table = replay_of(result).period_table()
    figure, (axes,) = new_figure()
    lost, edges = table["full_output"] - table["output"], np.arange(len(table) + 1) + 0.5
    axes.bar(table["period"], table["output"], color=BLUE, label="produced")
    axes.bar(table["period"], lost, bottom=table["output"], color=SKY, alpha=0.4, label="lost")
    axes.stairs(table["min_output"], edges, baseline=None, color=ORANGE, lw=2, label="minimum")
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.set(xlabel="Period", ylabel="Output per period", title="Output of the fleet")
    whole_ticks(axes)
    return _with_legend(figure)


def plot_rul(result: Result, components: Sequence[tuple[str, str]] | None = None) -> Figure:
    """RULs of (facility, component) pairs (Figure 6); by default the four nearest a threshold."""
    replay = replay_of(result)
    fleet, cells = replay.fleet, _tracked(replay, components)
    columns = min(len(cells), 2)
    rows = -(-len(cells) // columns)
    figure, panels = new_figure(rows, columns, size=(8, 0.8 + 2.4 * rows))
    for axes, (i, j) in zip(panels, cells, strict=False):
        axes.plot(replay.rul[i, j], ".-", color=BLUE, label="RUL")
        axes.axhline(fleet.threshold[j], color=RED, linestyle="--", label="threshold")
        repaired = np.flatnonzero(replay.repairs[i, j]) + 1
        axes.plot(repaired, replay.rul[i, j, repaired], "^", color=GREEN, ms=9, label="repaired")
        axes.set(xlabel="End of period", ylabel="RUL", title=literal(fleet.label(i, j)))
        axes.set_ylim(bottom=min(replay.rul[i, j].min(), 0))
        whole_ticks(axes)
    for unused in panels[len(cells) :]:
        unused.remove()
    return _with_legend(figure)


def plot_costs(result: Result) -> Figure:
    """The cost of each period, by kind."""
    table = replay_of(result).period_table()
    figure, (axes,) = new_figure()
    _stack_costs(axes, table["period"].tolist(), table)
    axes.set(xlabel="Period", title="Cost of each period")
    whole_ticks(axes)
    return _with_legend(figure)


def plot_values(result: Result) -> Figure:
    """What modelling the uncertain RULs is worth."""
    if result.problem.uncertainty is None:
        raise InputError("plot: 'values' needs a fleet with uncertainty")
    return two_stage_plots.plot_values(result)


def plot_study(study: pd.DataFrame) -> Figure:
    """Counts and costs against the first column of a fleet's sweep (Figures 8 to 10)."""
    counts = {
        "startups": "start-ups",
        "downtime": "facility-periods down",
        "maintenance_actions": "repairs",
    }
    if not isinstance(study, pd.DataFrame) or not {*counts, *COSTS} <= set(study.columns):
        raise InputError("study: has no schedules to draw; give a sweep of a deterministic fleet")
    parameter, places = study.columns[0], np.arange(len(study))
    figure, (left, right) = new_figure(1, 2, size=(10, 4.2))
    for shift, (column, label) in zip((-0.27, 0, 0.27), counts.items(), strict=True):
        left.bar(places + shift, study[column].astype(float), 0.27, label=label)
    left.set_ylabel("Number")
    left.yaxis.set_major_locator(MaxNLocator(integer=True))
    _stack_costs(right, places.tolist(), study)
    for axes in (left, right):
        axes.set_xticks(places, [literal(value) for value in study[parameter]])
        axes.set(xlabel=literal(str(parameter).replace("_", " ").capitalize()))
        axes.set_xlim(-0.6, len(study) - 0.4)
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
        for place in places[study["objective"].isna()]:
            axes.text(
                place, 0, f" {study['status'].iloc[place]}", rotation=90, ha="center", va="bottom"
            )
    return figure


def _plot_booking(result: Result) -> Figure:
    """The booked periods, and when each component falls due and is repaired, with the chances."""
    periods = result.tables["periods"]
    chances = periods.rename(columns={"startup_probability": "work"}).assign(row="Any start-up")
    if (timing := result.tables.get("timing")) is not None:  # The first release had none.
        timing = timing.rename(columns={"repair_probability": "work", "due_probability": "due"})
        rows = timing["facility"].astype(str) + " " + timing["component"].astype(str)
        chances = pd.concat([chances, timing.assign(row=rows)])
    chances = chances.reindex(columns=["row", "period", "work", "due"])
    chances["y"], names = pd.factorize(chances["row"])
    title = "Booked start-ups, and the chances of repair and of falling due"
    figure, axes = _gantt(len(periods), list(names), "", title)
    for period in periods.loc[periods["booked"], "period"]:
        axes.axvspan(period - 0.5, period + 0.5, color=SKY, alpha=0.25, lw=0, label="booked")
    kinds = ("work", -0.2, BLUE, "repaired"), ("due", 0.2, ORANGE, "due, if not repaired")
    for column, shift, colour, label in kinds:
        shown = chances[chances[column] > 0]
        place = shown["y"] + shift, 0.65 * shown[column], 0.36, shown["period"] - 0.47
        bars = axes.barh(*place, color=colour, label=label)
        if len(names) <= 20 and len(periods) <= 12:
            axes.bar_label(
                bars, [f"{100 * p:.3g}%" for p in shown[column]], padding=2, size="small"
            )
    return _with_legend(figure)


def _gantt(
    periods: int, rows: Sequence[str], noun: str, title: str, passed: int = 0
) -> tuple[Figure, Axes]:
    figure, (axes,) = new_figure(size=(8, min(2.4 + 0.25 * len(rows), 9)))
    if passed:
        axes.axvspan(0.5, passed + 0.5, color=GREY, alpha=0.25, lw=0, label="passed")
    label_rows(axes, rows, _MOST_LABELLED_ROWS)
    axes.set(xlabel="Period", ylabel=noun, title=title, xlim=(0.5, periods + 0.5))
    if periods <= 30:
        axes.set_xticks(range(1, periods + 1))
        axes.set_xticks(np.arange(periods) + 0.5, minor=True)
        axes.tick_params(axis="x", which="major", length=0)
        axes.grid(axis="x", which="minor", color="#dddddd")
    return figure, axes


def _tracked(replay: Replay, components: Sequence[tuple[str, str]] | None) -> list[tuple[int, int]]:
    fleet = replay.fleet
    if components is None:
        margins = fleet.rul - fleet.threshold
        nearest = np.argsort(margins, axis=None, kind="stable")[:4].tolist()
        return [divmod(cell, len(fleet.types)) for cell in nearest]
    pairs = all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in components)
    if not pairs or not 1 <= len(components) <= _MOST_TRACKS:
        raise InputError(f"components: give a list of 1 to {_MOST_TRACKS} (facility, component)")
    for facility, component in components:
        require_known("components", facility, fleet.facilities)
        require_known("components", component, fleet.types)
    return [(fleet.facilities.index(f), fleet.types.index(c)) for f, c in components]


def _stack_costs(axes: Axes, places: list[int], table: pd.DataFrame) -> None:
    bottom = np.zeros(len(table))
    for column, label in COSTS.items():
        costs = table[column].astype(float).fillna(0).to_numpy()
        axes.bar(places, costs, bottom=bottom, label=label)
        bottom = bottom + costs
    axes.set(ylabel="Cost", ylim=(0, 1.05 * bottom.max() or 1))


def _with_legend(figure: Figure) -> Figure:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    once = dict(zip(labels, handles, strict=True))
    figure.legend(once.values(), once.keys(), loc="outside lower center", ncols=4, frameon=False)
    return figure
