"""Figures of the tables that the studies return."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stochmaint.base.errors import InputError
from stochmaint.factory.plots import error_bars
from stochmaint.reports import plotting
from stochmaint.reports.plotting import BLUE, GREEN, ORANGE, RED, SKY, literal, new_figure

_LOSS = "Planned penalty for lost output"
_EXPECTED = "Expected cost of lost output and failures"
_MARKERS = "osD^vP*X"


def _solved(table: pd.DataFrame, source: str, *columns: str) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame) or not {"objective", *columns} <= set(table.columns):
        raise InputError(f"table: give the DataFrame that {source} returns")
    if table.objective.isna().all():
        raise InputError("table: no run has a plan, so there is nothing to draw")
    return table[table.objective.notna()].astype({"objective": float, "bound": float})


def plot_budget_study(table: pd.DataFrame) -> Figure:
    """Loss against budget, from `budget_study`. The optimum lies in the shaded range."""
    solved = _solved(table, "budget_study", "budget").sort_values("budget")
    figure, (axes,) = new_figure()
    axes.plot(solved.budget, solved.objective, "o-", color=BLUE, label="best plan")
    if (solved.bound < (1 - 1e-6) * solved.objective).any():
        axes.fill_between(
            solved.budget,
            solved.bound,
            solved.objective,
            color=SKY,
            alpha=0.4,
            label="proven range",
        )
    if len(none := table.budget[table.status == "infeasible"]):
        axes.plot(none, 0 * none, "x", color=RED, clip_on=False, label="infeasible")
    axes.set(xlabel="Maintenance budget", ylabel=_LOSS, ylim=(0, None))
    axes.legend(frameon=False)
    return figure


def plot_risk_study(table: pd.DataFrame) -> Figure:
    """Cost against simulated risk, with 95% intervals, from `risk_study`.

    The cost is the expected one if failures have a price, and else the planned loss.
    """
    solved = _solved(table, "risk_study", "approach", "risk")
    figure, (axes,) = new_figure(size=(8, 5))
    looks = {
        "M1": ("black", "o", "M1, at the mean rates", 0),
        "M2": (ORANGE, "s", "M2, labelled with Γ₂", 1),
        "max_risk": (GREEN, "D", "max_risk, labelled with the limit", -1),
        "unplanned_cost": (BLUE, "*", "least expected cost", 0),
    }
    priced = "expected_cost" in solved
    solved = solved.assign(cost=solved.expected_cost if priced else solved.objective)
    # A plan that never failed is drawn at its interval's upper end, as the scale has no zero.
    solved = solved.assign(risk=solved.risk.where(solved.risk > 0, solved.risk_high))
    for approach, (colour, marker, label, side) in looks.items():
        if (rows := solved[solved.approach == approach]).empty:
            continue
        axes.errorbar(
            rows.risk,
            rows.cost,
            xerr=error_bars(rows, "risk", "risk_"),
            yerr=error_bars(rows, "expected_cost", "expected_cost_") if priced else None,
            fmt=marker,
            markersize=12 if marker == "*" else 6,
            color=colour,
            label=label,
        )
        if side:
            _label_points(axes, rows, side)
    axes.set(xscale="log", xlabel="Simulated probability of work at or below a threshold")
    axes.set_xlim(solved.risk.min() / 3, min(3 * solved.risk.max(), 1.3))
    top = 1.15 * solved.cost.max() or 1
    axes.set(ylabel=_EXPECTED if priced else _LOSS, ylim=(-0.08 * top, top))
    figure.legend(loc="outside upper center", ncols=2 if priced else 3, frameon=False)
    return figure


def _label_points(axes: Axes, rows: pd.DataFrame, side: int) -> None:
    for _, same in rows.groupby(["risk", "cost"]):
        axes.annotate(
            ", ".join(f"{level:g}" for level in same.level),
            (same.risk.iloc[0], same.cost.iloc[0]),
            xytext=(0, 11 * side),
            textcoords="offset points",
            ha="center",
            va="center",
            size=9,
        )


def loss_by_instance(table: pd.DataFrame, series: str, title: str) -> Figure:
    """One line for each value of `series`, as in the paper's Figures 5, 7 and 8."""
    figure, (axes,) = new_figure(size=(9, 4.8))
    table = table.astype({"objective": float})
    for number, (name, rows) in enumerate(table.groupby(series, sort=False)):
        colour = ("black", *plotting.PALETTE)[number % (len(plotting.PALETTE) + 1)]
        marker = _MARKERS[number % len(_MARKERS)]
        axes.plot(
            rows.instance,
            rows.objective,
            marker=marker,
            color=colour,
            lw=1,
            markersize=9 if number == 0 else 5,
            fillstyle="none" if number == 0 else "full",
            label=literal(name),
        )
    remark = " (a gap is a run with no plan)" * bool(table.objective.isna().any())
    axes.set(xlabel="Instance", ylabel=_LOSS, title=title + remark)
    plotting.whole_ticks(axes)
    figure.legend(loc="outside right upper", frameon=False)
    return figure
