"""A policy and its consequences, in words for a maintenance engineer."""

import pandas as pd

from stochmaint.core.result import Result
from stochmaint.models.opportunistic.decision import as_chance, decide
from stochmaint.models.opportunistic.plan import Policy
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
        f"Inspect every {policy.interval:.4g} time units. Replace what has failed, and each "
        "component whose chance of surviving to the next inspection is at most:",
        f"  {preventive} in any case (preventive)",
        f"  {economic} if there is a visit anyway (economic)",
        f"  {structural} if the visit takes it off anyway (structural)",
        "That is, replace from these degradation levels upwards:",
    ]
    return Section("Policy", lines, _rounded(result.tables["levels"]))


def _long_run(result: Result) -> Section:
    assert result.confidence is not None
    failures = result.tables["components"].set_index("component")["corrective"].nlargest(3)
    worst = ", ".join(f"{count:,} of {name}" for name, count in failures.items() if count)
    lines = [
        f"Simulated over {result.confidence.samples:,} inspections, with "
        f"{result.confidence.level:.0%} intervals. Costs and rates are per time unit.",
        f"Availability {_estimate(result, 'availability', '.3%')}",
        f"Visits {_estimate(result, 'visit_rate')}",
        f"System failures {_estimate(result, 'failure_rate')}",
        f"Failures in the sample: {result.metrics['failures']:,}" + (worst and f" ({worst})"),
    ]
    if result.metrics["visits"] == result.confidence.samples:
        lines.append("Every inspection led to a visit.")
    costs = result.tables["costs"]
    costs["item"] = costs["item"].str.replace("_", " ")
    return Section("In the long run", lines, _rounded(costs))


def _baseline(result: Result) -> Section:
    assert result.confidence is not None
    baseline = baseline_of(result)
    low, high = result.confidence.intervals["saving_percent"]
    lines = [
        f"The baseline inspects every {baseline.interval:.4g} time units with the thresholds "
        f"{', '.join(map(as_chance, baseline.thresholds))}.",
        f"It costs {_estimate(result, 'baseline_cost', '.5g')}.",
        f"Saving in percent, on the same random numbers: {_estimate(result, 'saving_percent')}",
    ]
    if low <= 0 <= high:
        lines.append("This sample cannot tell the two policies apart.")
    return Section("Against the baseline", lines)


def _today(result: Result) -> Section:
    decision = decide(result.problem, policy=result.plan.policy)
    touched = decision.table[decision.table["action"] != "none"]
    return Section("Today", [decision.headline()], touched[["component", "action", "reason"]])


def _estimate(result: Result, name: str, spec: str = ".4g") -> str:
    assert result.confidence is not None
    low, high = result.confidence.intervals[name]
    return f"{result.metrics[name]:{spec}} ({low:{spec}} to {high:{spec}})"


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    return table.map(lambda cell: float(f"{cell:.4g}") if isinstance(cell, float) else cell)
