"""The data of a production line: stages in series, each with redundant components."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from stochmaint.base.errors import InputError
from stochmaint.models.data import (
    Data,
    Name,
    NonNegative,
    Periods,
    PerPeriod,
    PositiveCount,
    Problem,
    require_per_period,
    require_unique,
)
from stochmaint.models.redundancy import Step, Unit

MOST_COMPONENT_PERIODS = 200_000
MOST_UNITS = 10**9


class Component(Data):
    """One of a stage's interchangeable components."""

    initial_rul: NonNegative
    """The remaining useful life (RUL) at the start of period 1."""
    restored_rul: NonNegative
    """The RUL in the period after maintenance starts."""
    wear: NonNegative
    """The RUL lost in a period of work. A component on standby loses none."""


class Stage(Data):
    """One step of production. The line stops unless `required` of its components work."""

    name: Name
    threshold: NonNegative
    """Maintenance starts when a RUL is at or below this."""
    maintenance_duration: Periods = 1
    """The periods for which maintenance keeps a component from working."""
    required: PositiveCount = 1
    """How many components must work for the line to run: the k of k-out-of-n."""
    components: Annotated[tuple[Component, ...], Field(min_length=1, max_length=100)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        for number, unit in enumerate(self.units(periods=0), 1):
            if unit.restored <= unit.due_level:
                raise InputError(
                    f"components[{number}].restored_rul: {unit.restored:g} is not above the "
                    f"threshold {self.threshold:g}, so maintenance would never end; raise it"
                )
        if self.required > len(self.components):
            raise InputError(
                f"required: is {self.required}, but the stage has {len(self.components)} "
                "components; lower it or add components"
            )
        return self

    def units(self, periods: int) -> list[Unit]:
        """The components in the form that `factory` shares."""
        return [
            Unit(
                initial=component.initial_rul,
                restored=component.restored_rul,
                threshold=self.threshold,
                duration=self.maintenance_duration,
                standby=Step(),
                operating=[Step(loss=component.wear)] * periods,
            )
            for component in self.components
        ]


class LineProblem(Problem):
    """Choose when the line runs, on which components, and how much it makes, at the least cost."""

    model: Literal["line"] = "line"
    periods: Periods
    capacity: Annotated[PositiveCount, Field(le=MOST_UNITS)]
    """A running line makes a whole number of units in a period, from 1 to this."""
    demand: PerPeriod[Annotated[NonNegative, Field(le=MOST_UNITS)]]
    """Units to deliver. What is not delivered stays due."""
    maintenance_cost: NonNegative
    """The cost of each maintenance action."""
    failure_cost: NonNegative
    """The cost of each period in which the line does not run."""
    holding_cost: NonNegative
    """The cost of each unit in stock at the end of a period."""
    shortage_cost: NonNegative
    """The cost of each unit of backlog at the end of a period."""
    budget: NonNegative | None = None
    """The most that maintenance may cost in all; by default there is no limit."""
    stages: Annotated[tuple[Stage, ...], Field(min_length=1, max_length=100)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_per_period("demand", self.demand, self.periods)
        require_unique("stages", (stage.name for stage in self.stages))
        count = sum(len(stage.components) for stage in self.stages)
        if count * self.periods > MOST_COMPONENT_PERIODS:
            raise InputError(
                f"stages: {count:,} components over {self.periods} periods pass the limit of "
                f"{MOST_COMPONENT_PERIODS:,} component-periods; plan fewer of either"
            )
        return self

    @property
    def max_actions(self) -> int:
        """How many maintenance actions the budget pays for."""
        if self.budget is None or self.budget >= self.maintenance_cost * MOST_COMPONENT_PERIODS:
            return MOST_COMPONENT_PERIODS
        return math.floor(self.budget / self.maintenance_cost + 1e-9)


def descent(unit: Unit, rul: float) -> list[float]:
    """The RULs that unbroken work passes through, up to the first that is due or the horizon."""
    ruls, level = [rul], unit.due_level
    for step in unit.operating:
        if ruls[-1] <= level:
            break
        ruls.append(ruls[-1] - step.loss)
    return ruls


def infeasibility(problem: LineProblem) -> str | None:
    """The cause, if there is no plan. Otherwise leaving the line idle is one."""
    due = [
        f"{stage.name} component {number}"
        for stage in problem.stages
        for number, unit in enumerate(stage.units(periods=0), 1)
        if unit.initial <= unit.due_level
    ]
    if len(due) <= problem.max_actions:
        return None
    return (
        f"the maintenance that is due in period 1 ({', '.join(due[:5])}"
        f"{', ...' if due[5:] else ''}) costs {len(due) * problem.maintenance_cost:g}, "
        f"above the budget of {problem.budget:g}"
    )
