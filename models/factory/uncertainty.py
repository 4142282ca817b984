"""Random decrease rates, and the ways of planning for them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from stochmaint.base.errors import InputError
from stochmaint.models.data import Data, NonNegative
from stochmaint.models.redundancy import Step
from stochmaint.scenario_gen.normal_rates import NormalRate

Level = Annotated[NonNegative, Field(gt=0, lt=1)]
Deviation = Annotated[NonNegative, Field(lt=1)]
State = Literal["standby", "operating"]
STATES: tuple[State, State] = ("standby", "operating")

_ROUNDING = 1e-12


def chance_step(rate: NormalRate, gamma1: float, gamma2: float) -> Step:
    """The factors L and U of Propositions 1 to 4: L * rul <= next rul <= U * rul."""
    upper = 1 - rate.quantile(gamma2)
    # Rounding in 1 - gamma1 must not lift L above U, nor open a band.
    if abs(gamma1 + gamma2 - 1) <= _ROUNDING:
        return Step(upper, upper)
    # The quantile at 1 - gamma1, by symmetry, which keeps a tiny gamma1 from rounding away.
    return Step(1 - (2 * rate.mean - rate.quantile(gamma1)), upper)


class Uncertainty(Data):
    """Rates are normal and independent between components and periods.

    Give confidence levels for model M2, or `max_risk`, or `unplanned_cost`. With none of them,
    plans are made at the mean rates and the deviations serve to evaluate them.
    """

    standby_sd: Deviation
    """The standard deviation of a standby rate."""
    operating_sd: Deviation
    """The standard deviation of an operating rate."""
    gamma1: Level | None = None
    """The probability that a planned RUL is at least the true one, a period ahead."""
    gamma2: Level | None = None
    """The probability that a planned RUL is at most the true one: higher is more cautious."""
    standby_gamma1: Level | None = None
    """In place of gamma1, on standby."""
    standby_gamma2: Level | None = None
    """In place of gamma2, on standby."""
    operating_gamma1: Level | None = None
    """In place of gamma1, in operation."""
    operating_gamma2: Level | None = None
    """In place of gamma2, in operation."""
    max_risk: Level | None = None
    """The most probability that any component is ever put to work at or below its threshold."""
    unplanned_cost: NonNegative | None = None
    """The price of one unplanned maintenance. With it, `solve` minimises the expected cost."""

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        if self.unplanned_cost is not None and (self.has_levels or self.max_risk is not None):
            other = "gamma1 and gamma2" if self.has_levels else "max_risk"
            raise InputError(
                f"give either unplanned_cost or {other}, not both; to price a plan made with "
                f"{other}, evaluate it on the problem with unplanned_cost"
            )
        if not self.has_levels:
            return self
        if self.max_risk is not None:
            raise InputError("give either gamma1 and gamma2 or max_risk, not both")
        for state in STATES:
            first, second = self.levels(state)
            if first + second > 1 + _ROUNDING:
                raise InputError(
                    f"the {state} levels gamma1 = {first:g} and gamma2 = {second:g} sum to more "
                    "than 1. By Proposition 5 of He et al. (2023) the lower limit on the next RUL "
                    "then exceeds the upper one, so no plan exists; make them sum to 1, as with "
                    f"gamma1 = {1 - second:.6g}"
                )
        return self

    @property
    def has_levels(self) -> bool:
        return any("gamma" in name and value is not None for name, value in self)

    def levels(self, state: State) -> tuple[float, float]:
        """Gamma1 and gamma2 for one state. Without levels, the pair that gives the mean rates."""
        if not self.has_levels:
            return 0.5, 0.5
        pair = []
        for name in ("gamma1", "gamma2"):
            level = getattr(self, f"{state}_{name}") or getattr(self, name)
            if level is None:
                raise InputError(f"{name} is missing; give {name} or {state}_{name}")
            pair.append(level)
        return pair[0], pair[1]
