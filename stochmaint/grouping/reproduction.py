"""Islam and Vatn's published figures beside computed ones."""

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from stochmaint.api import evaluate, solve
from stochmaint.core.result import Result
from stochmaint.files.problems import case_files, load
from stochmaint.grouping.lookup import cost_rates, recourse, window_costs
from stochmaint.grouping.studies import factorial_design, six_components
from stochmaint.models.grouping.costs import tabulate
from stochmaint.models.grouping.plan import GroupingPlan, decisions_of
from stochmaint.models.grouping.problem import GroupingProblem
from stochmaint.models.grouping.recourse import surcharges
from stochmaint.scenario_gen.discretization import discretize
from stochmaint.studies.comparison import Comparison, Reproduction

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CITATION = (
    "Islam and Vatn (2023), Condition-based multi-component maintenance decision support under "
    "degradation uncertainties"
)
_SPEEDS = "SEF"
# Mean and deviation of the time to failure, Φ*, and the preventive threshold.
_TABLE_1 = ((20.00, 11.90, 1.02, 48), (18.33, 9.81, 0.91, 33))
# Pump 1's decision changes fastest.
_TABLE_4 = (1929.45, 1929.45, 1934.10, 1929.45, 1929.18, 1931.31, 1934.74, 1931.84, 1931.40)
_TABLE_5 = (
    (214.27, 214.64, 214.79, 214.65, 214.12, 214.72, 214.80, 214.73, 214.43),
    (214.27, 214.72, 215.08, 214.65, 214.20, 215.01, 214.80, 214.80, 214.73),
    (214.27, 215.18, 216.55, 214.65, 214.66, 216.48, 214.80, 215.27, 216.19),
    (214.27, 214.64, 214.79, 214.74, 214.22, 214.82, 215.20, 215.12, 214.82),
    (214.27, 214.72, 215.08, 214.74, 214.30, 215.11, 215.20, 215.20, 215.12),
    (214.27, 215.18, 216.55, 214.74, 214.76, 216.58, 215.20, 215.66, 216.58),
    (214.27, 214.64, 214.79, 215.36, 214.83, 215.43, 217.08, 217.00, 216.71),
    (214.27, 214.72, 215.08, 215.36, 214.91, 215.72, 217.08, 217.08, 217.00),
    (214.27, 215.18, 216.55, 215.36, 215.37, 217.19, 217.08, 217.54, 218.47),
)
_TABLE_6 = (401.00, 267.33, 200.50, 160.40, 133.67, 100.25)
# Two costs from Table 3 and the published sum are each rounded to 0.005.
_SUM_ROUNDING = 0.015


def reproduce(full: bool) -> Reproduction:
    pumps, tabled = (load(case_files()[name]) for name in ("pumps", "pumps-table3"))
    result = solve(tabled, "exact")
    comparisons = [
        *_table_1(pumps),
        *_table_2(pumps),
        *_table_3(pumps, tabled),
        *_table_4(tabled),
        *_table_5(tabled, result),
        *_values(result),
        *_six_components(),
    ]
    if not full:
        return Reproduction(CITATION, comparisons)
    design = factorial_design()
    figures = {"table-8": _plot_design(design), "values": result.plot("values")}
    return Reproduction(CITATION, comparisons, {"table-8": design}, figures)


def _table_1(pumps: GroupingProblem) -> Iterator[Comparison]:
    from scipy.integrate import quad

    rates = cost_rates(pumps).to_dict("records")
    formula = "the paper takes an approximation for long lives, and this is the exact figure"
    unknown = "the cause is not known; a simulation of the policy agrees with the computed figure"
    for pump, rate, (mean, deviation, phi, threshold) in zip(
        pumps.components, rates, _TABLE_1, strict=True
    ):
        process, margin = pump.process, pump.failure_threshold or 0.0
        life = float(process.rul_mean(margin))
        square, _ = quad(
            lambda t, p=process, x=margin: 2 * t * (1 - float(p.failure_probability(t, x))),
            0,
            np.inf,
        )
        for quantity, published, computed, tolerance, reason in (
            ("MTTF", mean, life, 0.005, formula),
            ("SD", deviation, float(np.sqrt(square - life**2)), 0.005, formula),
            ("Φ*", phi, rate["cost_rate"], 0.005, unknown),
            ("preventive threshold", threshold, rate["preventive_threshold"], 0.5, unknown),
        ):
            yield Comparison(
                "Table 1", f"{pump.name} {quantity}", published, computed, tolerance, reason
            )


def _table_2(pumps: GroupingProblem) -> Iterator[Comparison]:
    for pump in pumps.components:
        medians = discretize(pump.process, pumps.window_length or 0.0, "bracket_median").points
        for speed, outcome, rise in zip(_SPEEDS, pump.outcomes or (), medians, strict=True):
            yield Comparison(
                "Table 2",
                f"{pump.name} level, {speed}",
                outcome.level or 0.0,
                (pump.level or 0.0) + float(rise),
                0.005,
                "computed as a bracket median; the paper chose this level by hand",
            )


def _table_3(pumps: GroupingProblem, tabled: GroupingProblem) -> Iterator[Comparison]:
    """The case's Φ* is backed out of this table, so only differences within it are tested."""
    computed, published = (window_costs(p).to_dict("records") for p in (pumps, tabled))
    for ours, theirs in zip(computed, published, strict=True):
        for window in (1, 2, 3):
            yield Comparison(
                "Table 3, at the Φ* it implies",
                f"{ours['component']}, {_SPEEDS[ours['outcome'] - 1]}, window {window}",
                theirs[f"window_{window}"],
                ours[f"window_{window}"],
                0.01,
                "the paper leaves out the preparation cost that Eq. (3) includes"
                if window == 1
                else "the cause is not known; the paper only approximates the expected downtime",
            )


def _table_4(tabled: GroupingProblem) -> Iterator[Comparison]:
    pairs = itertools.product(("commit", "insure", "defer"), repeat=2)
    for (second, first), published in zip(pairs, _TABLE_4, strict=True):
        plan = GroupingPlan(first_stage=list(zip(tabled.names, (first, second), strict=True)))
        cost = evaluate(tabled, plan).objective
        yield Comparison("Table 4", f"{first}, {second}", published, cost, _SUM_ROUNDING)


def _table_5(tabled: GroupingProblem, result: Result) -> Iterator[Comparison]:
    """Its cells are probability times cost, without the preparation that was paid up front."""
    costs = tabulate(tabled)
    extra = surcharges(costs.visits, decisions_of(tabled, result.plan))
    pairs = [(first, second) for second, first in itertools.product(range(3), repeat=2)]
    for speeds, row in zip(pairs, _TABLE_5, strict=True):
        label = f"({_SPEEDS[speeds[0]]},{_SPEEDS[speeds[1]]})"
        priced = costs.in_scenario(np.array(speeds)) + extra - costs.visits.preparation[:, None]
        for windows, published in zip(pairs, row, strict=True):
            cost = priced[[0, 1], windows].sum() + costs.visits.setup[list(set(windows))].sum()
            quantity = f"{label} in windows {windows[0] + 1},{windows[1] + 1}"
            yield Comparison("Table 5", quantity, published, cost / 9, 0.005 + 0.01 / 9)
        outcomes = {name: speed + 1 for name, speed in zip(tabled.names, speeds, strict=True)}
        chosen = ",".join(map(str, recourse(tabled, result.plan, outcomes=outcomes).window))
        cheapest = ",".join(str(window + 1) for window in pairs[int(np.argmin(row))])
        yield Comparison("Table 5", f"{label} best windows", cheapest, chosen)


def _values(result: Result) -> Iterator[Comparison]:
    values = result.values
    assert values is not None
    yield Comparison("Section 6.1.1", "EV", 1928.72, values.ev, _SUM_ROUNDING)
    yield Comparison("Section 6.1.2", "RP", 1929.18, values.rp, _SUM_ROUNDING)
    yield Comparison("Section 6.1.3", "EEV", 1931.398, values.eev, _SUM_ROUNDING)
    yield Comparison("Section 6.1.3", "VSS", 2.22, values.vss, 0.005)
    saved = 100 * (values.vss or 0.0) / (values.eev or 1.0)
    yield Comparison("Section 6.1.3", "cost saved, %", 0.11, saved, 0.005)


def _six_components() -> Iterator[Comparison]:
    for component, published in zip(six_components().components, _TABLE_6, strict=True):
        life = float(component.process.rul_mean(component.failure_threshold or 0.0))
        yield Comparison("Table 6", f"{component.name} MTTF", published, life, 0.005)
    missing = "no levels, window length or horizon are published; --full reruns the design"
    yield Comparison("Table 8", "largest VSS of 27 runs", 2410.97, None, reason=missing)
    yield Comparison("Table 8", "largest saving, %", 10.43, None, reason=missing)


def _plot_design(design: pd.DataFrame) -> "Figure":
    from stochmaint.reports.plotting import new_figure

    figure, panels = new_figure(1, 3, size=(10, 3.6), sharey=True)
    for axes, (preparation, runs) in zip(panels, design.groupby("preparation_cost"), strict=True):
        for marker, (setup, line) in zip("os^", runs.groupby("setup_cost"), strict=True):
            axes.plot(line.downtime_cost, line.VSS, marker=marker, label=f"Setup cost {setup}")
        axes.set(xscale="log", xlabel="Downtime cost per time unit")
        axes.set_title(f"Preparation cost {preparation}")
    panels[0].set_ylabel("VSS")
    panels[0].legend(frameon=False)
    return figure
