"""Questions about one inspection: what to do, and what a visit costs."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

from stochmaint.api import ProblemSource, as_plan, as_problem_of
from stochmaint.core.result import Result
from stochmaint.files.text import naming
from stochmaint.models.opportunistic import decision, savings
from stochmaint.models.opportunistic.plan import OpportunisticPlan, Policy
from stochmaint.models.opportunistic.problem import OpportunisticProblem
from stochmaint.models.plan import Plan

PolicySource = Policy | OpportunisticPlan | Result | Mapping[str, Any] | str | PathLike[str]


def as_policy(
    system: OpportunisticProblem, source: PolicySource | None, field: str = "policy"
) -> Policy:
    """A policy, its keys, or a plan, result or file that holds one; else the problem's own."""
    with naming(field):
        if isinstance(source, Mapping) and "policy" not in source:
            source = Policy.from_dict(source)
        elif isinstance(source, Plan | Result | Mapping | str | PathLike):
            source = as_plan(system, source).policy
    return decision.stated_policy(system, source, field)


def decide(
    problem: ProblemSource,
    levels: decision.PerComponent | None = None,
    policy: PolicySource | None = None,
    *,
    shocks: decision.PerComponent | None = None,
) -> decision.Decision:
    """Apply a policy to measured levels, and give the reason for each component's action.

    Args:
        problem: A problem, a path, or the name of a built-in case.
        levels: By name, or in the order of the components; by default their own `level`.
        policy: A policy, or a result or result file that holds one; by default the problem's own.
        shocks: The damage measured on disassembled components. The mean stands in for any
            that is not given.
    """
    system = as_problem_of(OpportunisticProblem, problem)
    return decision.decide(system, levels, as_policy(system, policy), shocks=shocks)


def group_cost(
    problem: ProblemSource, group: Iterable[str], failed: Iterable[str] = ()
) -> savings.GroupCost:
    """Price one visit that replaces the components in `group` and those that have `failed`."""
    return savings.group_cost(as_problem_of(OpportunisticProblem, problem), group, failed)
