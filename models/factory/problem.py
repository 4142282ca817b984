"""The data of a factory: processes in series, of parallel systems, of redundant components."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from stochmaint.base.errors import InputError
from stochmaint.models.data import (
    Count,
    Data,
    Name,
    NonNegative,
    Periods,
    PerPeriod,
    Positive,
    PositiveCount,
    Problem,
    require_per_period,
    require_unique,
    spread,
)
from stochmaint.models.factory.uncertainty import Deviation, Uncertainty, chance_step
from stochmaint.models.redundancy import THRESHOLD_TOLERANCE, Step, Unit
from stochmaint.scenario_gen.normal_rates import NormalRate

MOST_COMPONENT_PERIODS = 1_000_000
_CERTAIN = Uncertainty(standby_sd=0, operating_sd=0)

Rate = Annotated[NonNegative, Field(lt=1)]
Ruls = Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=60)]


class ComponentType(Data):
    """Interchangeable components that serve one function in each system of a process."""

    name: Name
    required: PositiveCount = 1
    """How many must work for the system to run: the k of k-out-of-n."""
    threshold: Positive
    """Maintenance starts when the RUL is at or below this."""
    restored_rul: Positive
    """The RUL in the period after maintenance starts."""
    maintenance_duration: Periods = 1
    """The periods for which maintenance keeps a component from working."""
    standby_rate: Rate
    """The share of its RUL that an idle component loses in a period."""
    operating_rate: PerPeriod[Rate]
    """The share of its RUL that a working component loses in a period."""
    initial_rul: Annotated[tuple[Ruls, ...], Field(min_length=1, max_length=100)]
    """One list for each system, with one RUL for each component."""
    standby_sd: Deviation | None = None
    """In place of uncertainty.standby_sd, for this type."""
    operating_sd: Deviation | None = None
    """In place of uncertainty.operating_sd, for this type."""

    @property
    def count(self) -> int:
        """The components in each system: the n of k-out-of-n."""
        return len(self.initial_rul[0])

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.restored_rul <= self.threshold * (1 + THRESHOLD_TOLERANCE):
            raise InputError(
                f"restored_rul: {self.restored_rul:g} is not above the threshold "
                f"{self.threshold:g}, so maintenance would never end; raise it"
            )
        for system, ruls in enumerate(self.initial_rul, 1):
            if len(ruls) != self.count:
                raise InputError(
                    f"initial_rul: system {system} has {len(ruls)} components and system 1 has "
                    f"{self.count}; give the systems of a process the same number"
                )
        if self.required > self.count:
            raise InputError(
                f"required: is {self.required}, but initial_rul lists {self.count} components for "
                "each system; lower it or add components"
            )
        return self


class Process(Data):
    """One step of production. Its systems have the same structure and equal shares of output."""

    name: Name
    systems: Annotated[PositiveCount, Field(le=100)]
    """The number of parallel systems."""
    component_types: Annotated[tuple[ComponentType, ...], Field(min_length=1, max_length=100)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_unique("component_types", (kind.name for kind in self.component_types))
        for number, kind in enumerate(self.component_types, 1):
            if len(kind.initial_rul) != self.systems:
                raise InputError(
                    f"component_types[{number}].initial_rul: has {len(kind.initial_rul)} lists "
                    f"for {self.systems} systems; give one list of RULs for each system"
                )
        return self


@dataclass(frozen=True)
class Group:
    """The components of one type in one system. `system` counts from 1."""

    process: Process
    system: int
    kind: ComponentType
    units: tuple[Unit, ...]

    @property
    def key(self) -> tuple[str, int, str]:
        return self.process.name, self.system, self.kind.name

    @property
    def label(self) -> str:
        return f"{self.process.name} system {self.system} {self.kind.name}"


class FactoryProblem(Problem):
    """Choose the components that work in each period, so as to lose the least output."""

    model: Literal["factory"] = "factory"
    periods: Periods
    ideal_output: Positive
    """The output of one period with every system running."""
    loss_penalty: NonNegative
    """The cost of each unit of output lost."""
    maintenance_cost: NonNegative
    """What one maintenance action takes from the budget."""
    budget: NonNegative
    """The most that maintenance may cost over the horizon."""
    max_maintenance_per_period: Count
    """The most actions that may start in one period."""
    processes: Annotated[tuple[Process, ...], Field(min_length=1, max_length=1000)]
    uncertainty: Uncertainty | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_unique("processes", (process.name for process in self.processes))
        if self.component_count * self.periods > MOST_COMPONENT_PERIODS:
            raise InputError(
                f"periods: {self.periods} periods of {self.component_count:,} components pass the "
                f"limit of {MOST_COMPONENT_PERIODS:,} in all; shorten the horizon"
            )
        for position, process in enumerate(self.processes, 1):
            for number, kind in enumerate(process.component_types, 1):
                self._check_rates(f"processes[{position}].component_types[{number}]", kind)
        return self

    def _check_rates(self, place: str, kind: ComponentType) -> None:
        require_per_period(f"{place}.operating_rate", kind.operating_rate, self.periods)
        if self.uncertainty is not None:
            standby, operating = self.steps(kind)
            if min(step.high for step in (standby, *operating)) <= 0:
                raise InputError(
                    f"{place}: its decrease rate at the gamma2 quantile is 1 or more, which "
                    "leaves no RUL; lower gamma2 or the standard deviation"
                )

    @property
    def component_count(self) -> int:
        return sum(p.systems * kind.count for p in self.processes for kind in p.component_types)

    @property
    def max_actions(self) -> int:
        """The most maintenance actions that the budget pays for and the horizon has room for."""
        room = self.component_count * self.periods
        if self.maintenance_cost * room <= self.budget:
            return room
        return math.floor(self.budget / self.maintenance_cost * (1 + 1e-12))

    @property
    def max_risk(self) -> float | None:
        return self.uncertainty.max_risk if self.uncertainty else None

    @property
    def unplanned_cost(self) -> float | None:
        return self.uncertainty.unplanned_cost if self.uncertainty else None

    @property
    def has_free_dates(self) -> bool:
        """Whether maintenance dates are decisions, and need not wait for the threshold."""
        return self.max_risk is not None or self.unplanned_cost is not None

    @property
    def period_penalty(self) -> float:
        """The cost of losing one period's whole output."""
        return self.loss_penalty * self.ideal_output

    @property
    def has_band(self) -> bool:
        """Whether gamma1 + gamma2 < 1 leaves some RUL to the optimiser's choice."""
        kinds = (kind for process in self.processes for kind in process.component_types)
        return any(
            step.low < step.high
            for standby, operating in map(self.steps, kinds)
            for step in (standby, operating[0])
        )

    def rates(self, kind: ComponentType) -> tuple[NormalRate, tuple[NormalRate, ...]]:
        """A type's standby rate, and its operating rate in each period."""
        standby_sd = operating_sd = 0.0
        if given := self.uncertainty:
            standby_sd = given.standby_sd if kind.standby_sd is None else kind.standby_sd
            operating_sd = given.operating_sd if kind.operating_sd is None else kind.operating_sd
        operating = _rates(kind.operating_rate, operating_sd, self.periods)
        return NormalRate(kind.standby_rate, standby_sd), operating

    def steps(self, kind: ComponentType) -> tuple[Step, tuple[Step, ...]]:
        """The factors by which a plan takes RUL to shrink: 1 - rate in M1, L and U in M2."""
        given = self.uncertainty or _CERTAIN
        standby, operating = self.rates(kind)
        return (
            _step(standby, given.levels("standby")),
            _steps(kind.operating_rate, operating[0].sd, self.periods, given.levels("operating")),
        )

    def groups(self) -> Iterator[Group]:
        """Every group, by process, then system, then type."""
        for process in self.processes:
            steps = [self.steps(kind) for kind in process.component_types]
            for system in range(process.systems):
                for kind, ageing in zip(process.component_types, steps, strict=True):
                    shared = kind.restored_rul, kind.threshold, kind.maintenance_duration, *ageing
                    units = tuple(Unit(rul, *shared) for rul in kind.initial_rul[system])
                    yield Group(process, system + 1, kind, units)


@lru_cache(maxsize=512)
def _rates(means: float | tuple[float, ...], sd: float, periods: int) -> tuple[NormalRate, ...]:
    return tuple(NormalRate(mean, sd) for mean in spread(means, periods).tolist())


@lru_cache(maxsize=512)
def _steps(
    means: float | tuple[float, ...], sd: float, periods: int, levels: tuple[float, float]
) -> tuple[Step, ...]:
    return tuple(_step(rate, levels) for rate in _rates(means, sd, periods))


def _step(rate: NormalRate, levels: tuple[float, float]) -> Step:
    step = chance_step(rate, *levels)
    return Step(max(step.low, 0.0), step.high)  # A RUL is never negative.
