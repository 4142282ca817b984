"""The settings of the searches and of `evaluate`."""

from typing import Annotated, Literal

from pydantic import Field

from stochmaint.models.data import Count, Data, NonNegative, Positive, PositiveCount
from stochmaint.models.opportunistic.plan import Policy

Family = Literal["multi_level", "single_level", "preventive_only"]
WarmUp = Annotated[Count, Field(le=100_000)]


class EvaluationSettings(Data):
    warm_up: WarmUp | None = None
    """Inspections that each replication discards; by default two of the longest life."""
    baseline: Policy | None = None
    """A second policy to price on the same random numbers, for the saving of Eq. 24."""


class SearchSettings(Data):
    family: Family = "multi_level"
    """Whether the policy has two opportunistic thresholds, one, or none."""
    baseline: Family | None = None
    """A second family to optimise, for the saving of Eq. 24."""
    population: Annotated[PositiveCount, Field(ge=5, le=1000)] = 50
    iterations: Annotated[PositiveCount, Field(le=10_000)] = 60
    inspections: Annotated[PositiveCount, Field(le=10**9)] = 12_000
    """The length of the simulation that judges each candidate."""
    min_interval: Positive | None = None
    max_interval: Positive | None = None
    warm_up: WarmUp | None = None


class SwarmSettings(SearchSettings):
    inertia: Annotated[NonNegative, Field(le=1)] = 0.99
    cognitive: Annotated[NonNegative, Field(le=10)] = 2.0
    social: Annotated[NonNegative, Field(le=10)] = 2.0
    max_speed: Annotated[Positive, Field(le=1)] = 0.1
    """The longest step, as a share of each variable's range."""
