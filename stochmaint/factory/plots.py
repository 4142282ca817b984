"""Figures of one factory result."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from stochmaint.base.errors import InputError
from stochmaint.core.result import Result
from stochmaint.models.factory.checker import SYSTEM_STATES
from stochmaint.reports import plotting, schedule_plots
from stochmaint.reports.digits import rounded_to_error
from stochmaint.reports.plotting import BLUE, RED, YELLOW, literal, new_figure

_STATE_COLOURS = dict(zip(SYSTEM_STATES, (BLUE, RED, YELLOW, "#DDDDDD"), strict=True))


def system_states(result: Result) -> Figure:
    """Each system's state in each period, as in the paper's Figure 6."""
    return stacked_states({"System states": result})


def stacked_states(results: dict[str, Result]) -> Figure:
    rows = max(sum(p.systems for p in result.problem.processes) for result in results.values())
    height = len(results) * min(1.0 + 0.22 * rows, 10) + 0.6
    figure, panels = new_figure(len(results), size=(9, height))
    for axes, (title, result) in zip(panels, results.items(), strict=True):
        processes = result.problem.processes
        names = [f"{p.name[:28]} system {s + 1}" for p in processes for s in range(p.systems)]
        schedule_plots.draw_states(axes, names, result.tables["systems"].state, _STATE_COLOURS)
        axes.set_title(title, loc="left")
    schedule_plots.add_state_legend(figure, _STATE_COLOURS)
    return figure


def output(result: Result) -> Figure:
    """Output and maintenance starts in each period, beside their limits."""
    table, problem = result.tables["periods"], result.problem
    figure, (made, started) = new_figure(2, size=(8, 5), sharex=True, height_ratios=(2, 1))
    made.bar(table.period, table.output, color=BLUE, label="made")
    made.bar(table.period, table.lost_output, bottom=table.output, color="#DDDDDD", label="lost")
    made.set_ylabel("Output")
    started.bar(table.period, table.maintenance_starts, color=RED)
    if problem.max_maintenance_per_period <= 3 * max(table.maintenance_starts.max(), 2):
        started.axhline(problem.max_maintenance_per_period, color="black", ls="--", label="cap")
    started.set(xlabel="Period", ylabel="Maintenance\nstarts")
    started.yaxis.get_major_locator().set_params(integer=True, nbins=4)  # type: ignore[call-arg]
    plotting.whole_ticks(started)
    figure.suptitle("Output and maintenance in each period")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def rul_tracks(result: Result) -> Figure:
    """One panel for each group of components; of a large factory, those maintained most."""
    tracks = result.tables["rul"].groupby(["process", "system", "type"])
    panels = [
        schedule_plots.Panel(
            f"{literal(g.process.name, 16)} system {g.system}, {literal(g.kind.name, 16)}",
            tracks.get_group(g.key),
            g.kind.threshold,
        )
        for g in result.problem.groups()
    ]
    return schedule_plots.rul_panels(panels)


def error_bars(table: pd.DataFrame, value: str = "probability", prefix: str = "") -> Any:
    return [table[value] - table[f"{prefix}low"], table[f"{prefix}high"] - table[value]]


def risk(result: Result) -> Figure:
    """Where and when the plan fails, and what it then loses. Bars carry 95% intervals."""
    if result.risk is None:
        raise InputError("plot: this result has no risk; evaluate the plan under 'uncertainty'")
    figure, (where, when, lost) = new_figure(1, 3, size=(12, 4))
    worst = result.tables["component_risk"].head(10)
    where.barh(range(len(worst)), worst.probability, xerr=error_bars(worst), color=BLUE)
    names = [f"{p[:14]} system {s} {k[:14]} #{c}" for p, s, k, c in worst.iloc[:, :4].to_numpy()]
    plotting.label_rows(where, names or ["none in any sample"])
    where.set(xlabel="Probability of being found due", title="Components most at risk")
    periods = result.tables["period_risk"]
    when.bar(periods.period, periods.probability, yerr=error_bars(periods), color=BLUE)
    when.set(xlabel="Period", ylabel="Probability that some component is due", title="Periods")
    plotting.whole_ticks(when)
    losses = result.tables["realised_loss"]
    lost.vlines(losses.loss, 0.5 / result.risk.samples, losses.probability, color=BLUE, lw=1)
    lost.errorbar(losses.loss, losses.probability, error_bars(losses), fmt="o", ms=4, color=BLUE)
    planned = result.problem.loss_penalty * result.metrics["lost_output"]
    lost.axvline(planned, color="black", ls="--", lw=1, label="planned")
    lost.set(
        yscale="log", xlabel="Penalty for lost output", ylabel="Probability", title="Realised loss"
    )
    lost.set_ylim(0.5 / result.risk.samples, 1.5)
    lost.legend(frameon=False)
    value, low, high = rounded_to_error(result.risk.probability, result.risk.low, result.risk.high)
    figure.suptitle(f"Risk {value} (95% interval {low} to {high}, {result.risk.samples:,} samples)")
    return figure
