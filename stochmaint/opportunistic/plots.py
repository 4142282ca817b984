"""The model's figures: those of the paper (9 to 14), a degradation trace and the costs."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from stochmaint.base.errors import InputError
from stochmaint.core.result import Result
from stochmaint.models.opportunistic.decision import REPLACEMENTS, as_chance
from stochmaint.models.opportunistic.plan import Policy
from stochmaint.models.opportunistic.savings import require_components
from stochmaint.opportunistic import studies
from stochmaint.opportunistic.summary import baseline_of
from stochmaint.reports.plotting import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    label_rows,
    literal,
    new_figure,
    whole_ticks,
)

_MARKS = {
    "corrective": (RED, "X"),
    "preventive": (BLUE, "o"),
    "economic": (GREEN, "s"),
    "structural": (ORANGE, "D"),
    "reassemble": (PURPLE, "^"),
}
_COST_RATE = "Cost per time unit"
_USUAL_PANELS, _MOST_PANELS, _MOST_BARS = 6, 30, 20
_PAPER_INSPECTIONS = 12_000
_THRESHOLD_LABELS = {
    "economic": "economic",
    "structural": "structural",
    "preventive": "preventive",
    "baseline_economic": "baseline opportunistic",
    "baseline_preventive": "baseline preventive",
}
_SHARES = {
    "disassembly_share": "Disassembly times",
    "setup_share": "Setup cost",
    "both_share": "Disassembly times and setup cost",
}


def plot_trace(
    result: Result, components: Iterable[str] | None = None, inspections: int = 40
) -> Figure:
    """A simulated history with the actions taken; by default of the six most often replaced."""
    _require_a_priced_policy(result)
    if components is None:
        components = _by_replacements(result).index[:_USUAL_PANELS]
    names = [components] if isinstance(components, str) else list(components)
    require_components(result.problem, "components", names)
    if not 1 <= len(names) <= _MOST_PANELS:
        raise InputError(f"components: name from 1 to {_MOST_PANELS} of them, not {len(names)}")
    history = studies.trace(result.problem, result.plan.policy, inspections, seed=result.seed)
    levels = result.tables["levels"].set_index("component")
    figure, panels = new_figure(len(names), size=(9, 1.4 + 1.3 * len(names)), sharex=True)
    for axes, name in zip(panels, names, strict=True):
        _draw_history(axes, history[history["component"] == name])
        for action, level in zip(REPLACEMENTS, levels.loc[name].to_numpy()[::-1], strict=True):
            axes.axhline(level, color=_MARKS[action][0], linestyle=":", linewidth=1, zorder=0)
        axes.set_title(literal(name), loc="left", fontsize="medium", pad=3)
    panels[-1].set_xlabel("Time (dotted: the level from which each action applies)")
    figure.supylabel("Degradation level", fontsize="medium")
    keys = [
        Line2D([], [], color=colour, marker=marker, linestyle="", label=action)
        for action, (colour, marker) in _MARKS.items()
    ]
    figure.suptitle("A simulated history under the policy")
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return figure


def _draw_history(axes: Axes, history: pd.DataFrame) -> None:
    times = np.repeat(history["time"].to_numpy(), 2)
    levels = history[["level", "after"]].to_numpy().ravel()
    axes.plot([0, *times], [history["start"].iloc[0], *levels], color="#444444", linewidth=0.9)
    for action, (colour, marker) in _MARKS.items():
        taken = history[history["action"] == action]
        axes.plot(taken["time"], taken["level"], marker, color=colour, markersize=5)


def plot_costs(result: Result) -> Figure:
    """Where the money goes, and why each component is replaced."""
    _require_a_priced_policy(result)
    assert result.confidence is not None
    costs, counts = result.tables["costs"], _by_replacements(result)
    shown = counts.iloc[:_MOST_BARS] * 100 / (result.confidence.samples or 1)
    figure, (left, right) = new_figure(1, 2, size=(11, 5))
    errors = [costs["cost_rate"] - costs["low"], costs["high"] - costs["cost_rate"]]
    colours = [_MARKS.get(item, (GREY,))[0] for item in costs["item"]]
    left.barh(range(len(costs)), costs["cost_rate"], xerr=errors, color=colours)
    label_rows(left, costs["item"].str.replace("_", " ").tolist())
    left.set(xlabel=f"{_COST_RATE}, with 95% interval", title="Cost breakdown")
    for action in REPLACEMENTS:
        before = shown.cumsum(axis=1)[action] - shown[action]
        colour = _MARKS[action][0]
        right.barh(range(len(shown)), shown[action], left=before, color=colour, label=action)
    label_rows(right, shown.index.tolist())
    title = "Replacements" if len(shown) == len(counts) else f"The {len(shown)} most replaced"
    right.set(xlabel="Replacements per 100 inspections", title=title)
    figure.legend(loc="outside lower right", ncols=4, frameon=False)
    return figure


def plot_interval(result: Result) -> Figure:
    """The cost rate against the inspection interval, with any baseline (Figures 10b and 11)."""
    _require_a_priced_policy(result)
    policies = {"policy": result.plan.policy}
    if "saving_percent" in result.metrics:
        policies["baseline"] = baseline_of(result)
    intervals = (result.plan.policy.interval * np.linspace(0.4, 1.6, 37)).tolist()
    samples = max(2000, 300_000 // len(result.problem.components))
    figure, (axes,) = new_figure()
    for (name, policy), style in zip(policies.items(), ("-", "--"), strict=False):
        curve = studies.interval_curve(result.problem, policy, intervals, samples, result.seed)
        label = f"{name}: {_thresholds(policy)}"
        (line,) = axes.plot(curve["interval"], curve["cost_rate"], style, label=label)
        band = curve["interval"], curve["low"], curve["high"]
        axes.fill_between(*band, color=line.get_color(), alpha=0.25, linewidth=0)
    axes.axvline(
        result.plan.policy.interval,
        color=GREY,
        linestyle=":",
        label=f"the policy's interval, {result.plan.policy.interval:.4g}",
    )
    axes.set_title("Cost against the inspection interval, at fixed thresholds")
    axes.set(xlabel="Inspection interval", ylabel=f"{_COST_RATE}, with 95% band")
    figure.legend(loc="outside lower center", frameon=False, fontsize="small")
    return figure


def plot_search(result: Result) -> Figure:
    """The optimiser's progress (Figure 10a), beside the cost on fresh random numbers."""
    if "search" not in result.tables:
        raise InputError("plot: 'search' needs a result of solve, not of evaluate")
    assert result.objective is not None
    figure, (axes,) = new_figure()
    for family, log in result.tables["search"].groupby("family", sort=False):
        name = str(family).replace("_", " ")
        (line,) = axes.plot(log["iteration"], log["best"], label=f"{name}: best so far")
        axes.plot(log["iteration"], log["median"], ":", color=line.get_color(), label="median")
    axes.axhline(result.objective, color=GREY, linestyle="--", label="on fresh random numbers")
    best = result.tables["search"]["best"]
    lowest = min(best.min(), result.objective)
    if (span := max(best.max(), result.objective) - lowest) > 0:
        axes.set_ylim(lowest - 0.1 * span, lowest + 1.5 * span)
    axes.set(xlabel="Iteration", ylabel=_COST_RATE, title=f"Progress of {result.method}")
    whole_ticks(axes)
    axes.legend(frameon=False)
    return figure


def plot_convergence(result: Result) -> Figure:
    """Twenty histories' cost rates as they grow longer (Figure 9)."""
    _require_a_priced_policy(result)
    assert result.objective is not None
    rates = studies.running_cost_rates(
        result.problem, result.plan.policy, 20_000, histories=20, seed=result.seed
    )
    figure, (axes,) = new_figure()
    lines = axes.plot(rates.index, rates.to_numpy(), color=BLUE, alpha=0.45, linewidth=0.8)
    lines[0].set_label("one history")
    axes.axhline(result.objective, color="black", label="reported cost")
    length = result.options.get("inspections", _PAPER_INSPECTIONS)
    if length <= rates.index[-1]:
        axes.axvline(length, color=GREY, linestyle=":", label="length of a search's simulations")
    axes.set(xlabel="Inspections simulated", ylabel=f"{_COST_RATE} so far")
    axes.set_title("How the simulated cost settles")
    axes.legend(frameon=False)
    return figure


def plot_sensitivity_study(table: pd.DataFrame) -> Figure:
    """The best thresholds and the saving over the baseline (Figures 12 to 14).

    `table` comes from `sensitivity_study`, or from any sweep of one parameter with a `baseline`.
    """
    if not isinstance(table, pd.DataFrame) or "saving_percent" not in table:
        raise InputError("table: must come from sensitivity_study, or from a sweep with a baseline")
    parameter = str(table.columns[0])
    values = table[parameter] * (100 if parameter in _SHARES else 1)
    figure, (left, right) = new_figure(1, 2, size=(11, 4.5), sharex=True)
    for column, label in _THRESHOLD_LABELS.items():
        action = column.removeprefix("baseline_")
        colour, marker = _MARKS[action]
        left.plot(
            values,
            table[column],
            color=colour,
            marker=marker,
            markersize=10 if action == "economic" else 5,  # Equal thresholds stay visible.
            linestyle="-" if action == column else "--",
            fillstyle="full" if action == column else "none",
            label=label,
        )
    left.set(ylabel="Best threshold (reliability)", ylim=(-0.03, 1.03))
    saving = table["saving_percent"]
    errors = [saving - table["saving_percent_low"], table["saving_percent_high"] - saving]
    right.errorbar(values, saving, yerr=errors, marker="o", markersize=4, capsize=4, color="black")
    right.axhline(0, color=GREY, linewidth=0.8)
    right.set_ylabel("Saving over the baseline (%), with 95% interval")
    label = f"{_SHARES[parameter]} (% of the problem's)" if parameter in _SHARES else parameter
    for axes in (left, right):
        axes.set_xlabel(literal(label, longest=60))
    figure.legend(loc="outside upper center", ncols=5, frameon=False)
    return figure


def _require_a_priced_policy(result: Result) -> None:
    if not isinstance(result, Result) or result.model != "opportunistic":
        raise InputError("result: must come from solving or evaluating an opportunistic problem")
    if result.objective is None:
        raise InputError(f"plot: there is no priced policy, as the status is {result.status}")


def _by_replacements(result: Result) -> pd.DataFrame:
    counts = result.tables["components"].set_index("component")[list(REPLACEMENTS)]
    return counts.iloc[np.argsort(-counts.sum(axis=1).to_numpy(), kind="stable")]


def _thresholds(policy: Policy) -> str:
    names = ("preventive", "economic", "structural")
    return ", ".join(f"{name} {as_chance(getattr(policy, name))}" for name in names)
