"""The plan is a policy: an inspection interval and three reliability thresholds."""

from typing import Self

from pydantic import model_validator

from stochmaint.base.errors import InputError
from stochmaint.models.data import Data, Positive, Probability
from stochmaint.models.plan import Plan, Single

SHORTEST_INTERVAL = 1e-15


class Policy(Data):
    """A component is replaced when its chance of surviving the next interval is at or below the
    threshold that applies to it."""

    interval: Positive
    """The time between inspections (τ)."""
    preventive: Probability
    """The threshold at which a component calls for a visit of its own (Rp)."""
    economic: Probability
    """The threshold for every component once there is a visit (eRo)."""
    structural: Probability
    """The threshold for a component that the visit disassembles anyway (sRo)."""

    @model_validator(mode="after")
    def _interval_is_not_vanishing(self) -> Self:
        if self.interval < SHORTEST_INTERVAL:
            raise InputError(f"interval ({self.interval}) must be {SHORTEST_INTERVAL} or more")
        return self

    @model_validator(mode="after")
    def _thresholds_in_order(self) -> Self:
        for lower, upper in (("preventive", "economic"), ("economic", "structural")):
            if getattr(self, upper) < getattr(self, lower):
                raise InputError(
                    f"{upper} ({getattr(self, upper)}) is below {lower} ({getattr(self, lower)}); "
                    "keep preventive <= economic <= structural"
                )
        return self

    @classmethod
    def single_level(cls, interval: float, preventive: float, opportunistic: float) -> Self:
        """The policy (τ, Rp, Ro), with one opportunistic threshold for all components."""
        return cls(
            interval=interval,
            preventive=preventive,
            economic=opportunistic,
            structural=opportunistic,
        )

    @classmethod
    def preventive_only(cls, interval: float, preventive: float) -> Self:
        """The policy (τ, Rp), which replaces nothing early because of another component."""
        return cls.single_level(interval, preventive, preventive)

    @property
    def thresholds(self) -> tuple[float, float, float]:
        return self.preventive, self.economic, self.structural


class OpportunisticPlan(Plan):
    policy = Single(Policy)
