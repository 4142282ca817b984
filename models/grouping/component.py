"""A component of a grouping problem, and the states in which window 1 may find it."""

from collections.abc import Sequence
from typing import Annotated, Self, TypeVar

from pydantic import Field, ValidationInfo, field_validator, model_validator

from stochmaint.base.errors import InputError
from stochmaint.models.data import Data, Name, NonNegative, Number, Probability, normalised
from stochmaint.models.laws import LifetimeField, Wearing
from stochmaint.scenario_gen.law import Law

_COST_KEYS = ("repair_cost", "breakdown_cost", "downtime_cost")


class Outcome(Data):
    """One state in which a component may be found at window 1."""

    probability: Probability
    level: Number | None = None
    window_costs: tuple[NonNegative, ...] | None = None
    """The cost of maintenance in each window, preparation included, in place of a level."""
    expected: bool = False
    """Marks the outcome that the expected-value problem takes as certain."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.level is None) == (self.window_costs is None):
            raise InputError("give exactly one of 'level' and 'window_costs'")
        return self


class JointScenario(Data):
    """The states of all components at window 1 together, in the order of `components`."""

    probability: Probability
    levels: tuple[Number, ...] | None = None
    window_costs: tuple[tuple[NonNegative, ...], ...] | None = None
    """For each component, the cost of maintenance in each window."""
    expected: bool = False

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.levels is None) == (self.window_costs is None):
            raise InputError("give exactly one of 'levels' and 'window_costs'")
        return self


Event = TypeVar("Event", Outcome, JointScenario)


def distribution(field: str, events: Sequence[Event]) -> tuple[Event, ...]:
    if sum(event.expected for event in events) > 1:
        raise InputError("more than one is marked expected; mark one at most")
    if len({event.window_costs is None for event in events}) > 1:
        raise InputError("some give levels and some window_costs; use one form for all")
    probabilities = normalised(field, (event.probability for event in events))
    return tuple(
        event.model_copy(update={"probability": probability})
        for event, probability in zip(events, probabilities, strict=True)
    )


class Component(Wearing):
    """A component with a law of wear or a lifetime.

    With `window_costs` in its outcomes, only its name and preparation cost are needed.
    """

    name: Name
    preparation_cost: NonNegative
    """Paid now to commit or insure, and again if an insured component waits past window 1."""
    lifetime: LifetimeField | None = None
    """The law of its life, in place of a law of wear, a level and a failure threshold."""
    age: NonNegative | None = None
    """The age today of a component with a `lifetime`; by default 0."""
    repair_cost: NonNegative | None = None
    breakdown_cost: NonNegative | None = None
    """Added to the repair cost if the component has failed."""
    downtime_cost: NonNegative | None = None
    """Per time unit spent failed."""
    inspection_cost: NonNegative | None = None
    """Needed only to compute `cost_rate`."""
    cost_rate: NonNegative | None = None
    """Φ*, the long-run cost per time unit when maintained alone; computed when absent."""
    preventive_threshold: Number | None = None
    """The level, or age, at which it is maintained when alone; the best one when absent."""
    outcomes: Annotated[tuple[Outcome, ...], Field(min_length=1, max_length=1000)] | None = None
    """In place of the problem's discretization."""

    @field_validator("outcomes")
    @classmethod
    def _valid_outcomes(
        cls, outcomes: tuple[Outcome, ...] | None, info: ValidationInfo
    ) -> tuple[Outcome, ...] | None:
        return outcomes and distribution(f"outcomes of '{info.data.get('name')}'", outcomes)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._require_wear_or_life(self.lifetime, self.age)
        if self.preventive_wear is not None and not 0 <= self.preventive_wear <= self.wear_limit:
            raise InputError(
                f"preventive_threshold: must lie between {self.new_level or 0:g}, for a new "
                "component, and failure_threshold"
            )
        return self

    @property
    def failure_law(self) -> Law:
        """Its law of wear, or that of its remaining life."""
        return self.process if self.lifetime is None else self.lifetime.after(self.age or 0.0)

    @property
    def preventive_wear(self) -> float | None:
        threshold = self.preventive_threshold
        return None if threshold is None else float(self.wear(threshold))

    @property
    def has_failed(self) -> bool:
        return self.margin <= 0

    def missing_key(self) -> str | None:
        """A key that pricing from its law needs and this component lacks."""
        needed = _COST_KEYS + (("inspection_cost",) if self.cost_rate is None else ())
        if self.lifetime is None:
            if not self.has_process:
                return "shape"
            if self.law is None and self.rate is None and self.scale is None:
                return "rate (or scale)"
            needed = ("failure_threshold", "level", *needed)
        return next((key for key in needed if getattr(self, key) is None), None)

    def require_reachable(self, place: str, level: float) -> None:
        """Refuse a level at window 1 that its law rules out."""
        if self.lifetime is not None and level < (self.age or 0.0):
            raise InputError(
                f"{place}: with a lifetime, the level is the age at window 1 or at failure, and "
                f"{level:g} is below today's {self.age or 0:g}"
            )
        monotone = self.law is None or self.law.monotone
        if self.level is not None and monotone and self.wear(level) < self.wear_now:
            side, change = ("below", "fall") if self.sign > 0 else ("above", "be undone")
            raise InputError(
                f"{place}: the level {level:g} is {side} today's {self.level:g}, and degradation "
                f"cannot {change}; give the level reached, not the rise"
            )
