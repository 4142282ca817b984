"""A fleet's result in a planner's words."""

import pandas as pd

from stochmaint.core.result import Result
from stochmaint.reports.digits import number
from stochmaint.reports.summary import Section, listing

COSTS = {
    "startup_spend": "start-ups",
    "spare_spend": "spares",
    "crew_spend": "crews",
    "downtime_spend": "lost output",
}


def describe(result: Result) -> list[Section]:
    if result.problem.uncertainty is not None:
        return _booking(result)
    tables, sections = result.tables, []
    if "overdue" in tables and len(tables["overdue"]):
        lines = ["These are below their thresholds already, and are repaired at once."]
        sections.append(Section("Overdue components", lines, tables["overdue"]))
    if "changes" in tables:
        sections.append(_changes(result))
    split = {"item": COSTS.values(), "cost": [result.metrics[name] for name in COSTS]}
    return [*sections, *_repairs(result), Section("Costs", table=pd.DataFrame(split))]


def _changes(result: Result) -> Section:
    metrics, changes = result.metrics, result.tables["changes"]
    lines = [
        f"Periods passed: {metrics['periods_passed']}. The repairs executed in them cost "
        f"{number(metrics['executed_spend'])}.",
        f"The whole horizon now costs {number(result.objective)}, against "
        f"{number(metrics['previous_cost'])} for the previous plan."
        if len(changes)
        else "Nothing changes: follow the previous plan.",
    ]
    return Section("What changed", lines, changes.drop(columns="overdue"))


def _repairs(result: Result) -> list[Section]:
    schedule, periods = result.tables["schedule"], result.tables["periods"]
    to_come = schedule[~schedule["executed"].astype(bool)]
    if to_come.empty:
        return [Section("Repairs to make", ["None: no component falls due within the horizon."])]
    visits = to_come.groupby(["period", "facility"], sort=False)["component"].agg(listing)
    line = f"Repairs: {len(to_come):,}. Facility stops: {len(visits):,}."
    busy = periods.loc[
        periods["startup"], ["period", "facilities_down", "maintenance_starts", "output"]
    ]
    return [
        Section("Repairs to make", [line], visits.rename("components").reset_index()),
        Section("Periods with a start-up", table=busy.join(periods[["min_output", "cost"]])),
    ]


def _booking(result: Result) -> list[Section]:
    periods, components = result.tables["periods"], result.tables["components"]
    booked = periods.loc[periods["booked"], "period"]
    advice = f"Periods to book now: {listing(booked, 24)}." if len(booked) else "Book nothing."
    used = periods[periods["booked"] | (periods["startup_probability"] > 0)]
    return [
        Section("Start-ups", [advice, "Schedule the repairs once the RULs are known."], used),
        Section("Components that may need work", table=components),
    ]
