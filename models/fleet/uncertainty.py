"""Uncertain RULs, and the prices that make a second stage always possible."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from stochmaint.base.errors import InputError
from stochmaint.models.data import (
    Data,
    Name,
    NonNegative,
    Positive,
    Probability,
    normalised,
    require_unique,
)

LAWS = ("components", "scenarios", "rul_cv")


class UncertainRul(Data):
    """One component's possible RULs, independent of all others."""

    facility: Name
    component: Name
    rul: Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=1001)]
    """The values that its RUL at the start may turn out to have."""
    probabilities: tuple[Probability, ...] | None = None
    """One for each value; by default they are equally likely."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.probabilities is not None:
            if len(self.probabilities) != len(self.rul):
                raise InputError(
                    f"probabilities: has {len(self.probabilities)} values for {len(self.rul)} "
                    "RULs; give one for each"
                )
            normalised("probabilities", self.probabilities)
        return self


class RulScenario(Data):
    """One possible state of the whole fleet."""

    probability: Probability
    rul: tuple[tuple[NonNegative, ...], ...]
    """The RULs at the start, by facility and then by type."""


class Uncertainty(Data):
    """The two prices, and exactly one of `components`, `scenarios` and `rul_cv`."""

    unbooked_startup_cost: NonNegative
    """Paid in place of `startup_cost` for a period with downtime that was not booked."""
    overdue_cost: NonNegative
    """Paid for each period that each component ends below its threshold."""
    components: Annotated[tuple[UncertainRul, ...], Field(min_length=1)] | None = None
    """Independent outcomes for some components; the others have their stated RULs."""
    scenarios: (
        Annotated[tuple[RulScenario, ...], Field(min_length=1, max_length=100_000)] | None
    ) = None
    """Joint outcomes for the whole fleet."""
    rul_cv: Annotated[Positive, Field(ge=1e-6, le=10)] | None = None
    """Every RUL is an independent gamma variable: the stated mean, with this sd / mean."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        laws = [key for key in LAWS if getattr(self, key)]
        if len(laws) != 1:
            given = f"has {' and '.join(laws)}" if laws else "does not say how the RULs vary"
            raise InputError(f"{given}; give exactly one of components, scenarios and rul_cv")
        require_unique("components", (f"{c.facility} {c.component}" for c in self.components or ()))
        if self.scenarios:
            normalised("scenarios", (scenario.probability for scenario in self.scenarios))
        return self
