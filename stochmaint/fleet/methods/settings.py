"""The settings of the two heuristics."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from stochmaint.base.errors import InputError
from stochmaint.models.data import Count, Data, Positive, PositiveCount

Share = Annotated[Positive, Field(le=1)]


class VnsIlpSettings(Data):
    """The parameters of the paper's Table 3, which gives values for α and θ only."""

    initial_share: Share = 0.3
    """α: the share of the facilities that is freed at first."""
    step_share: Share = 0.05
    """θ: the share by which the neighbourhood grows."""
    max_share: Share = 0.6
    """G_max: the largest share that is freed."""
    patience: Count = 1
    """N_max: the neighbourhood grows after more failures in a row than this."""
    iterations: PositiveCount = 2
    """P_max: how often the search runs through all neighbourhood sizes."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.max_share < self.initial_share:
            raise InputError(
                f"max_share: {self.max_share:g} is below the initial_share of "
                f"{self.initial_share:g}; raise it"
            )
        return self


class VnsSettings(Data):
    max_facilities: PositiveCount = 10
    """The most facilities that one shake reschedules."""
    iterations: PositiveCount = 100
    """How often the search runs through all neighbourhood sizes."""
