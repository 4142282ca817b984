"""The model's public names, gathered here because a lazy stub imports only from its own package."""

from stochmaint.models.opportunistic.decision import Decision
from stochmaint.models.opportunistic.generator import generate
from stochmaint.models.opportunistic.plan import OpportunisticPlan, Policy
from stochmaint.models.opportunistic.problem import Component, OpportunisticProblem
from stochmaint.models.opportunistic.savings import GroupCost

__all__ = [
    "Component",
    "Decision",
    "GroupCost",
    "OpportunisticPlan",
    "OpportunisticProblem",
    "Policy",
    "generate",
]
