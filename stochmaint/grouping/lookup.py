"""Questions about one problem: its costs, its cost rates, and what to do at window 1."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from pydantic import TypeAdapter, ValidationError

from stochmaint.api import ProblemSource, as_plan, as_problem_of
from stochmaint.base.errors import InputError, suggest
from stochmaint.base.numbers import Floats
from stochmaint.core.result import Result
from stochmaint.models.data import Number
from stochmaint.models.grouping.checker import cap_violations
from stochmaint.models.grouping.cost_rate import cost_rate
from stochmaint.models.grouping.costs import CostTable, Visits, tabulate
from stochmaint.models.grouping.curves import cost_curve, renewal_of
from stochmaint.models.grouping.plan import GroupingPlan, decisions_of
from stochmaint.models.grouping.problem import GroupingProblem
from stochmaint.models.grouping.recourse import best_recourse, surcharges
from stochmaint.models.messages import explain
from stochmaint.scenario_gen.scenarios import spell_count


def window_costs(problem: ProblemSource) -> pd.DataFrame:
    """Each outcome's cost in each window, without the setup: the paper's Table 3."""
    problem = as_problem_of(GroupingProblem, problem)
    frames = [
        pd.DataFrame(
            {
                "component": component.name,
                "outcome": np.arange(1, len(outcomes.costs) + 1),
                "probability": outcomes.probabilities,
                "level": np.nan if outcomes.levels is None else component.level_at(outcomes.levels),
                **{f"window_{m}": costs for m, costs in enumerate(outcomes.costs.T, 1)},
            }
        )
        for component, outcomes in zip(problem.components, tabulate(problem).outcomes, strict=True)
    ]
    return pd.concat(frames, ignore_index=True)


def cost_rates(problem: ProblemSource) -> pd.DataFrame:
    """Each component's Φ*, preventive threshold and numerical error, beside any given rate."""
    problem = as_problem_of(GroupingProblem, problem)
    rows = []
    for component in problem.components:
        found = cost_rate(renewal_of(problem, component), component.preventive_wear)
        rows.append(
            (
                component.name,
                found.value,
                component.level_at(found.preventive_threshold),
                found.error,
                component.cost_rate,
            )
        )
    columns = ["component", "cost_rate", "preventive_threshold", "error", "given_cost_rate"]
    return pd.DataFrame(rows, columns=columns).astype({"given_cost_rate": float})


def recourse(
    problem: ProblemSource,
    plan: GroupingPlan | Result,
    *,
    levels: Mapping[str, float] | None = None,
    outcomes: Mapping[str, int] | None = None,
    scenario: int | None = None,
) -> pd.DataFrame:
    """Each component's best window, once window 1 has shown its state.

    Give the `levels` really observed, or each component's outcome by number, or a scenario's
    number. With a lifetime, the level is the age at window 1, or the age at which it failed.
    Numbers count from 1, and the last component's outcome changes fastest.
    `cost` includes any preparation that was lost, and `setup_share` splits each visit's setup
    evenly, so the two columns add up to the scenario's cost.
    """
    problem = as_problem_of(GroupingProblem, problem)
    if sum(given is not None for given in (levels, outcomes, scenario)) != 1:
        raise InputError("give exactly one of 'levels', 'outcomes' and 'scenario'")
    chosen: GroupingPlan = as_plan(problem, plan)
    decisions, visits = decisions_of(problem, chosen), Visits.of(problem)
    if broken := cap_violations(visits, decisions):
        raise InputError(f"plan: {broken[0]}")
    if chosen.rows("fixed_recourse"):
        raise InputError("plan: its windows are fixed already; read plan.fixed_recourse")
    costs = (
        _observed(problem, levels) if levels is not None else _listed(problem, outcomes, scenario)
    )
    windows = best_recourse(visits, decisions, CostTable.certain(costs)).usage.argmax(axis=1)
    paid = (costs + surcharges(visits, decisions))[np.arange(len(windows)), windows]
    words = dict(chosen.rows("first_stage"))
    return pd.DataFrame(
        {
            "component": problem.names,
            "decision": [words[name] for name in problem.names],
            "window": windows + 1,
            "cost": paid,
            "setup_share": visits.setup[windows] / np.bincount(windows)[windows],
        }
    )


def _by_component(problem: GroupingProblem, field: str, given: Mapping[str, float]) -> list[float]:
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(f"{field}: must be a dictionary by component name")
    named, names = {str(name): value for name, value in dict(given).items()}, problem.names
    for name in sorted(named.keys() - set(names)):
        raise InputError(f"{field}: '{name}' is no component; {suggest(name, names)}")
    for name in names:
        if name not in named:
            raise InputError(f"{field}: has nothing for '{name}'; add it")
    try:
        checked = TypeAdapter(dict[str, Number]).validate_python(named)
    except ValidationError as error:
        raise InputError(f"{field}.{explain(error, named)}") from None
    return [checked[name] for name in names]


def _observed(problem: GroupingProblem, levels: Mapping[str, float]) -> Floats:
    rows = []
    for component, level in zip(
        problem.components, _by_component(problem, "levels", levels), strict=True
    ):
        component.require_reachable(f"levels ({component.name})", level)
        rows.append(cost_curve(problem, component).window_costs(component.wear(level)))
    return np.concatenate(rows)


def _listed(
    problem: GroupingProblem, outcomes: Mapping[str, int] | None, scenario: int | None
) -> Floats:
    costs = tabulate(problem)
    if outcomes is None:
        count = costs.scenarios.count
        if not isinstance(scenario, int | np.integer) or not 1 <= scenario <= count:
            raise InputError(f"scenario: must be from 1 to {spell_count(count)}, not {scenario!r}")
        return costs.in_scenario(costs.scenarios.scenario(int(scenario) - 1)[0])
    numbers = _by_component(problem, "outcomes", outcomes)
    for name, number, known in zip(problem.names, numbers, costs.outcomes, strict=True):
        if number not in range(1, len(known.costs) + 1):
            raise InputError(
                f"outcomes ({name}): must be from 1 to {len(known.costs)}, not {number:g}"
            )
    return costs.in_scenario(np.array(numbers, dtype=np.int32) - 1)
