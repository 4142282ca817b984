"""Names from the lower layer. The package's lazy stub can only list its own modules."""

from stochmaint.models.factory.families import generate_family
from stochmaint.models.factory.generator import generate
from stochmaint.models.factory.plan import FactoryPlan
from stochmaint.models.factory.problem import ComponentType, FactoryProblem, Process
from stochmaint.models.factory.uncertainty import Uncertainty

__all__ = [
    "ComponentType",
    "FactoryPlan",
    "FactoryProblem",
    "Process",
    "Uncertainty",
    "generate",
    "generate_family",
]
