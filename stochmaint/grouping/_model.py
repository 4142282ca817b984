"""The public names that live in `models`, which the lazy stub cannot reach itself."""

from stochmaint.models.grouping.component import Component, JointScenario, Outcome
from stochmaint.models.grouping.generator import generate
from stochmaint.models.grouping.plan import GroupingPlan
from stochmaint.models.grouping.problem import (
    Discretization,
    GroupingProblem,
)
from stochmaint.models.risk import Cvar

__all__ = [
    "Component",
    "Cvar",
    "Discretization",
    "GroupingPlan",
    "GroupingProblem",
    "JointScenario",
    "Outcome",
    "generate",
]
