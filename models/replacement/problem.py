"""The data of a replacement problem."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from stochmaint.base.errors import InputError
from stochmaint.models.data import (
    Count,
    Name,
    NonNegative,
    Periods,
    Positive,
    Problem,
    require_unique,
)
from stochmaint.models.laws import LifetimeField, Wearing

MOST_COMPONENTS = 2000


class Component(Wearing):
    """A component with a law of wear or a lifetime. A renewal makes it new."""

    name: Name
    lifetime: LifetimeField | None = None
    """The law of its life, in place of a law of wear, a level and a failure threshold."""
    age: NonNegative | None = None
    """The age today of a component with a `lifetime`; by default 0."""
    preparation_cost: NonNegative
    """Paid a window ahead, and lost if the component is then not renewed."""
    repair_cost: NonNegative
    breakdown_cost: NonNegative
    """Added to the repair cost if the component has failed."""
    downtime_cost: NonNegative
    """Per time unit spent failed."""
    inspection_cost: NonNegative = 0.0
    """Paid at every window."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self._require_wear_or_life(self.lifetime, self.age)
        if self.lifetime is not None:
            return self
        needed = {
            "shape (or law, or lifetime)": self.law or self.shape,
            "rate (or scale)": self.law or self.rate or self.scale,
            "failure_threshold": self.failure_threshold,
            "level": self.level,
        }
        for key in (key for key, value in needed.items() if value is None):
            raise InputError(f"{key} is missing; add it")
        return self


class ReplacementProblem(Problem):
    """Which components to prepare, and then to renew, at every window."""

    model: Literal["replacement"] = "replacement"
    setup_cost: NonNegative
    """Paid once at each window where anything is renewed."""
    window_length: Positive
    """The time from now to window 1, and between windows."""
    periods: Periods | None = None
    """The number of windows, for a total cost. Without it: the long-run cost per time unit."""
    replace_failed: bool = False
    """Whether a failed component must be replaced at the window that finds it."""
    max_tasks_per_visit: Count | None = None
    """Forced replacements count, and are made even if they alone exceed it."""
    components: Annotated[tuple[Component, ...], Field(min_length=1, max_length=MOST_COMPONENTS)]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_unique("components", self.names)
        return self

    @property
    def names(self) -> list[str]:
        return [component.name for component in self.components]
