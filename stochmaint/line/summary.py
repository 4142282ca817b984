"""What a line's plan says to do, in words and tables."""

from collections.abc import Iterable
from itertools import groupby

import pandas as pd

from stochmaint.core.result import Result
from stochmaint.reports.digits import number
from stochmaint.reports.summary import Section, listing


def describe(result: Result) -> list[Section]:
    return [_overview(result), _maintenance(result), _schedule(result), _production(result)]


def _spans(periods: Iterable[int]) -> str:
    """Rising periods as in "1-3, 5"."""
    stretches = groupby(enumerate(periods), lambda pair: pair[1] - pair[0])
    runs = [[period for _, period in stretch] for _, stretch in stretches]
    return listing(f"{run[0]}-{run[-1]}" if run[1:] else run[0] for run in runs)


def _overview(result: Result) -> Section:
    figures, periods = result.metrics, result.tables["periods"]
    idle = periods["period"][~periods["running"]]
    lines = [
        f"The line runs in {len(periods) - len(idle)} of {len(periods)} periods and makes "
        f"{figures['output']:,} units for a demand of {number(periods['demand'].sum())}.",
        f"Maintenance costs {number(figures['maintenance_spend'])}, "
        f"stops {number(figures['failure_spend'])}, stock {number(figures['holding_spend'])} "
        f"and backlog {number(figures['shortage_spend'])}.",
    ]
    if len(idle):
        lines.insert(1, f"It stands still in period{'s' * (len(idle) > 1)} {_spans(idle)}.")
    return Section("Plan", lines)


def _maintenance(result: Result) -> Section:
    starts = result.plan.maintenance.sort_values("period", kind="stable")
    if starts.empty:
        return Section("Maintenance", ["None falls due."])
    durations = {stage.name: stage.maintenance_duration for stage in result.problem.stages}
    table = starts[["period", "stage", "component"]]
    back = starts["period"] + starts["stage"].map(durations)
    return Section("Maintenance", table=table.assign(back_in_period=back))


def _schedule(result: Result) -> Section:
    rul = result.tables["rul"]
    at_work = rul[rul["state"] == "working"].groupby(["stage", "component"], sort=False)
    rows = [(*key, _spans(periods)) for key, periods in at_work["period"]]
    table = pd.DataFrame(rows, columns=["stage", "component", "works_in_periods"])
    return Section("Schedule", [] if rows else ["No component works."], table)


def _production(result: Result) -> Section:
    table = result.tables["periods"][["period", "demand", "quantity", "inventory"]]
    return Section("Production", ["A negative inventory is a backlog."], table)
