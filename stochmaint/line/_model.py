"""The model's public names, since a lazy stub can import only from its own package."""

from stochmaint.models.line.generator import generate, generate_family
from stochmaint.models.line.plan import LinePlan
from stochmaint.models.line.problem import Component, LineProblem, Stage

__all__ = ["Component", "LinePlan", "LineProblem", "Stage", "generate", "generate_family"]
