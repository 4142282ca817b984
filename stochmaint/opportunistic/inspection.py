"""One inspection: what to do, and what a visit costs."""

from collections.abc import Iterable

from stochmaint.api import ProblemSource, as_problem_of
from stochmaint.models.opportunistic import decision, savings
from stochmaint.models.opportunistic.problem import OpportunisticProblem
from stochmaint.opportunistic.arguments import PolicySource, as_policy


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
