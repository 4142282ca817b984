"""The model's own public names, gathered here because a lazy stub imports only siblings."""

from stochmaint.models.fleet.generator import SIZES, generate
from stochmaint.models.fleet.plan import FleetPlan
from stochmaint.models.fleet.problem import ComponentType, Facility, FleetProblem
from stochmaint.models.fleet.uncertainty import Uncertainty

__all__ = [
    "SIZES", "ComponentType", "Facility", "FleetPlan", "FleetProblem", "Uncertainty", "generate",
]  # fmt: skip
