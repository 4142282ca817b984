"""A policy and its consequences, in words for a maintenance engineer."""

from typing import cast

from stochmaint.core.result import Result
from stochmaint.models.opportunistic.decision import as_chance, decide
from stochmaint.models.opportunistic.plan import Policy
from stochmaint.reports.digits import estimate, number
from stochmaint.reports.summary import Section


def sections(result: Result) -> list[Section]:
    parts = [_policy(result), _long_run(result)]
    if "saving_percent" in result.metrics:
        parts.append(_baseline(result))
    if "decision" in result.tables:
        parts.append(_today(result))
    return parts


def baseline_of(result: Result) -> Policy:
    return Policy.from_dict({key: result.metrics[f"baseline_{key}"] for key in Policy.model_fields})


def _policy(result: Result) -> Section:
    policy = result.plan.policy
    preventive, economic, structural = map(as_chance, policy.thresholds)
    lines = [
        "The cost above is this policy's long-run cost per time unit.",
        f"Inspect every {_rough(policy.interval)} time units. Replace what has failed, and each "
        "component whose chance of surviving to the next inspection is at most:",
        f"  {preventive} in any case (preventive)",
        f"  {economic} if there is a visit anyway (economic)",
        f"  {structural} if the visit takes it off anyway (structural)",
        "That is, replace once the level has reached:",
    ]
    return Section("Policy", lines, result.tables["levels"])


def _long_run(result: Result) -> Section:
    assert result.confidence is not None
    failures = result.tables["components"].set_index("component")["corrective"].nlargest(3)
    worst = ", ".join(f"{count:,} of {name}" for name, count in failures.items() if count)
    lines = [
        f"Simulated over {result.confidence.samples:,} inspections, with "
        f"{result.confidence.level:.0%} intervals. Costs and rates are per time unit.",
        f"Availability in percent {_estimate(result, 'availability', 100)}",
        f"Visits {_estimate(result, 'visit_rate')}",
        f"System failures {_estimate(result, 'failure_rate')}",
        f"Failures in the sample: {result.metrics['failures']:,}" + (worst and f" ({worst})"),
    ]
    if result.metrics["visits"] == result.confidence.samples:
        lines.append("Every inspection led to a visit.")
    costs = result.tables["costs"]
    costs["item"] = costs["item"].str.replace("_", " ")
    costs["cost_rate"] = list(map(_shown, costs["cost_rate"], costs.pop("low"), costs.pop("high")))
    return Section("In the long run", lines, costs)


def _baseline(result: Result) -> Section:
    assert result.confidence is not None
    baseline = baseline_of(result)
    low, high = result.confidence.intervals["saving_percent"]
    lines = [
        f"The baseline inspects every {_rough(baseline.interval)} time units with the thresholds "
        f"{', '.join(map(as_chance, baseline.thresholds))}.",
        f"It costs {_estimate(result, 'baseline_cost')}.",
        f"Saving in percent, on the same random numbers: {_estimate(result, 'saving_percent')}",
    ]
    if low <= 0 <= high:
        lines.append("This sample cannot tell the two policies apart.")
    return Section("Against the baseline", lines)


def _today(result: Result) -> Section:
    decision = decide(result.problem, policy=result.plan.policy)
    touched = decision.table[decision.table["action"] != "none"]
    return Section("Today", [decision.headline()], touched[["component", "action", "reason"]])


def _estimate(result: Result, name: str, unit: float = 1.0) -> str:
    assert result.confidence is not None
    figures = (result.metrics[name], *result.confidence.intervals[name])
    return _shown(*(unit * cast(float, figure) for figure in figures))


def _rough(interval: float) -> str:
    return number(float(f"{interval:.4g}"))


def _shown(value: float, low: float, high: float) -> str:
    """An interval too narrow to show in the usual digits is left out."""
    return number(value) if number(low) == number(high) else estimate(value, low, high)
