"""Price a grouping plan over its scenarios, without a solver."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from stochmaint.base.errors import InputError
from stochmaint.base.threads import thread_map
from stochmaint.models.grouping.costs import Costs, Visits, tabulate
from stochmaint.models.grouping.plan import Decision, Decisions, GroupingPlan, decisions_of
from stochmaint.models.grouping.problem import GroupingProblem
from stochmaint.models.grouping.recourse import Recourse, best_recourse, surcharges
from stochmaint.models.plan import Check
from stochmaint.models.risk import objective_value
from stochmaint.scenario_gen.scenarios import Scenarios, ScenarioSet

Poll = Callable[[], None]


def check(problem: GroupingProblem, plan: GroupingPlan) -> Check:
    costs, decisions = tabulate(problem), decisions_of(problem, plan)
    if broken := cap_violations(costs.visits, decisions):
        return Check(None, broken)
    if plan.rows("fixed_recourse"):
        return _check_fixed_recourse(problem, plan, costs, decisions)
    return report(problem, *price(costs, decisions, costs.scenarios))


def cap_violations(visits: Visits, decisions: Decisions) -> tuple[str, ...]:
    """The caps are the same in every scenario, so counting settles feasibility."""
    first, later = int(visits.capacity[0]), int(visits.capacity[1:].sum())
    committed, deferred = (int(np.sum(decisions == d)) for d in (Decision.COMMIT, Decision.DEFER))
    if len(decisions) > first + later:
        return (
            f"there are {len(decisions)} components, but max_tasks_per_visit allows only "
            f"{first + later} tasks in {len(visits.capacity)} windows",
        )
    if committed > first:
        return (f"{committed} components are committed, but window 1 takes only {first} tasks",)
    if deferred > later:
        return (f"{deferred} components are deferred, but later windows take only {later} tasks",)
    return ()


def price(
    costs: Costs,
    decisions: Decisions,
    scenarios: ScenarioSet,
    threads: int = 1,
    poll: Poll = lambda: None,
) -> tuple[float, Recourse]:
    """The objective and the use of the windows. Only CVaR keeps every scenario's cost.

    `poll` is called between blocks of scenarios, and may raise to end the work.
    """

    def solve(block: Scenarios) -> tuple[Scenarios, Recourse]:
        return block, best_recourse(costs.visits, decisions, costs.of(block))

    mean, usage, visited = 0.0, np.zeros(costs.expected.shape), np.zeros(len(costs.visits.setup))
    totals, weights = [np.empty(0)], [np.empty(0)]
    threads = threads if scenarios.count > 50_000 else 1
    for block, found in thread_map(solve, scenarios.blocks(), threads):
        if usage.any():
            poll()
        mean += objective_value(found.costs, block.probabilities, None)
        usage, visited = usage + found.usage, visited + found.visited
        if costs.cvar:
            totals.append(found.costs)
            weights.append(block.probabilities)
    recourse = Recourse(np.concatenate(totals), usage, visited)
    if costs.cvar:
        return objective_value(recourse.costs, np.concatenate(weights), costs.cvar), recourse
    return mean, recourse


def report(problem: GroupingProblem, objective: float | None, recourse: Recourse) -> Check:
    windows = np.arange(1, problem.windows + 1)
    chances = {f"window_{window}": recourse.usage[:, window - 1] for window in windows}
    visits = {"probability": recourse.visited, "expected_tasks": recourse.usage.sum(axis=0)}
    return Check(
        objective,
        metrics={"expected_visits": float(recourse.visited.sum())},
        tables={
            "timing": pd.DataFrame({"component": problem.names, **chances}),
            "visits": pd.DataFrame({"window": windows, **visits}),
        },
    )


def _check_fixed_recourse(
    problem: GroupingProblem, plan: GroupingPlan, costs: Costs, decisions: Decisions
) -> Check:
    given = {(scenario, name): window for scenario, name, window in plan.rows("fixed_recourse")}
    count, names = costs.scenarios.count, problem.names
    complete = len(plan.rows("fixed_recourse")) == count * len(names) and all(
        given.get((scenario, name), np.inf) <= problem.windows
        for scenario in range(1, count + 1)
        for name in names
    )
    if not complete:
        raise InputError(
            f"plan.fixed_recourse: must give each component one window, from 1 to "
            f"{problem.windows}, in every scenario; complete it, or leave it empty"
        )
    windows = np.array([[given[s, name] - 1 for name in names] for s in range(1, count + 1)])
    scenarios, visits = costs.of(costs.scenarios.listed()), costs.visits
    extra = surcharges(visits, decisions)[np.arange(len(names)), windows]
    assigned = windows[:, :, None] == np.arange(problem.windows)
    tasks = assigned.sum(axis=1)
    violations = [
        f"scenario {s + 1}: '{names[j]}' is in window {windows[s, j] + 1}, against its decision"
        for s, j in np.argwhere(np.isinf(extra))
    ] + [
        f"scenario {s + 1}: window {m + 1} has {tasks[s, m]} tasks, above its cap"
        for s, m in np.argwhere(tasks > visits.capacity)
    ]
    if violations:
        return Check(None, tuple(violations))
    totals = (scenarios.table[scenarios.rows, windows] + extra).sum(axis=1)
    totals += (tasks > 0) @ visits.setup
    weights = scenarios.probabilities
    recourse = Recourse(totals, np.tensordot(weights, assigned, 1), weights @ (tasks > 0))
    return report(problem, objective_value(totals, weights, costs.cvar), recourse)
