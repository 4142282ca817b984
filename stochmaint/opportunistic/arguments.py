"""The forms in which the public functions take a policy."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from stochmaint import api
from stochmaint.core.result import Result
from stochmaint.files.text import naming
from stochmaint.models.opportunistic.decision import stated_policy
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
            source = api.as_plan(system, source).policy
    return stated_policy(system, source, field)
