"""The data of a fleet: facilities that all hold one component of each type."""

from collections.abc import Collection, Iterable
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from stochmaint.base.errors import InputError, suggest
from stochmaint.models.data import (
    Count,
    Data,
    Name,
    NonNegative,
    Number,
    Periods,
    PerPeriod,
    Positive,
    PositiveCount,
    Problem,
    require_per_period,
    require_unique,
)
from stochmaint.models.fleet.uncertainty import UncertainRul, Uncertainty

MOST_TYPES = 1000
MOST_FACILITIES = 100_000
MOST_DECISIONS = 20_000_000


class ComponentType(Data):
    """A kind of component, with what it takes to repair one. A limit left out is no limit."""

    name: Name
    threshold: NonNegative
    """The least RUL allowed at the end of a period."""
    design_life: Positive
    """The RUL when a repair ends."""
    repair_time: Positive
    """How long a repair stops its facility, in the unit of the RULs."""
    spare_cost: NonNegative
    """The price of the spare that a repair uses."""
    spares: PerPeriod[Count] | None = None
    """The most spares that a period may use."""
    spare_stock: Count | None = None
    """Spares in stock at the start. Each repair takes one out for good."""
    restock: PerPeriod[Count] | None = None
    """Spares added to `spare_stock` at the start of each period."""
    crew_size: NonNegative = 1
    """The crews that a repair takes, in the period in which it starts."""
    crew_cost: NonNegative = 0
    """The price of one crew for one repair."""
    crew_available: PerPeriod[NonNegative] | None = None
    """The crews at hand for this type."""
    requires: Annotated[tuple[Name, ...], Field(max_length=MOST_TYPES)] = ()
    """Types that must be repaired with this one, in the same facility and period."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.design_life <= self.threshold:
            raise InputError(
                f"design_life: {self.design_life:g} is not above the threshold of "
                f"{self.threshold:g}, so no repair would help; raise it or lower the threshold"
            )
        if self.restock is not None and self.spare_stock is None:
            raise InputError("restock: adds to a stock; give spare_stock too (0 if it is empty)")
        if self.name in self.requires:
            raise InputError(f"requires: '{self.name}' names itself; list only other types")
        return self


class Facility(Data):
    """A machine that produces nothing while any of its components is being repaired."""

    name: Name
    rul: Annotated[tuple[NonNegative, ...], Field(max_length=MOST_TYPES)]
    """The remaining useful life of each component at the start, in the order of the types."""
    output: PerPeriod[NonNegative]
    """What the facility produces in a whole period of running."""


class Repair(Data):
    """A repair, by the period in which it starts."""

    facility: Name
    component: Name
    period: PositiveCount


class Executed(Data):
    """The part of the horizon that is over. `replan` fills it in."""

    periods: Count
    """How many periods have passed."""
    maintenance: tuple[Repair, ...] = ()
    """The repairs that were started in them."""
    rul: tuple[tuple[Number, ...], ...]
    """The RULs at the end of them, by facility and then by type."""


class FleetProblem(Problem):
    """When to repair each component so that no RUL falls below its threshold, at least cost."""

    model: Literal["fleet"] = "fleet"
    periods: Periods
    """The number of periods to plan."""
    period_length: Positive
    """The length of a period, in the unit of the RULs."""
    startup_cost: NonNegative
    """Paid for every period in which any facility is down."""
    output_price: PerPeriod[NonNegative]
    """The cost of each unit of output lost."""
    min_output: PerPeriod[NonNegative] = 0
    """The least that the fleet must produce in a period."""
    shared_crew_available: PerPeriod[NonNegative] | None = None
    """A pool of crews on which all types draw, beside their own limits."""
    allow_overrun: bool = False
    """Whether a repair may end after the horizon. Downtime beyond it is then not priced."""
    component_types: Annotated[
        tuple[ComponentType, ...], Field(min_length=1, max_length=MOST_TYPES)
    ]
    facilities: Annotated[tuple[Facility, ...], Field(min_length=1, max_length=MOST_FACILITIES)]
    executed: Executed | None = None
    """The periods that have passed, with their repairs and the latest RULs."""
    uncertainty: Uncertainty | None = None
    """Makes the problem two-stage: start-ups are booked before the RULs are known."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_size(len(self.facilities), len(self.component_types), self.periods)
        require_unique("component_types", (kind.name for kind in self.component_types))
        require_unique("facilities", (facility.name for facility in self.facilities))
        for key in ("output_price", "min_output", "shared_crew_available"):
            require_per_period(key, getattr(self, key), self.periods)
        self._check_types()
        for number, facility in enumerate(self.facilities, 1):
            require_per_period(f"facilities[{number}].output", facility.output, self.periods)
            self._require_per_type(f"facilities[{number}].rul", facility.rul)
        if self.executed is not None:
            self._check_executed(self.executed)
        if self.uncertainty is not None:
            self._check_uncertainty(self.uncertainty)
        return self

    def _check_types(self) -> None:
        names = {kind.name: None for kind in self.component_types}
        for number, kind in enumerate(self.component_types, 1):
            place = f"component_types[{number}]"
            for key in ("spares", "restock", "crew_available"):
                require_per_period(f"{place}.{key}", getattr(kind, key), self.periods)
            for name in kind.requires:
                require_known(f"{place}.requires", name, names)

    def _require_per_type(self, field: str, ruls: tuple[float, ...]) -> None:
        if len(ruls) != len(self.component_types):
            raise InputError(
                f"{field}: has {len(ruls)} values for {len(self.component_types)} component "
                "types; give one per type, in their order"
            )

    def _require_rul_table(self, field: str, table: tuple[tuple[float, ...], ...]) -> None:
        if len(table) != len(self.facilities):
            raise InputError(
                f"{field}: has {len(table)} rows for {len(self.facilities)} facilities; "
                "give one per facility, in their order"
            )
        for number, row in enumerate(table, 1):
            self._require_per_type(f"{field}[{number}]", row)

    def _check_executed(self, executed: Executed) -> None:
        if executed.periods >= self.periods:
            raise InputError(
                f"executed.periods: {executed.periods} of {self.periods} periods leaves none to "
                "plan; lengthen the horizon"
            )
        self._require_rul_table("executed.rul", executed.rul)
        self._require_components("executed.maintenance", executed.maintenance)
        if len(set(executed.maintenance)) < len(executed.maintenance):
            raise InputError("executed.maintenance: lists a repair twice; remove one")
        for number, repair in enumerate(executed.maintenance, 1):
            if repair.period > executed.periods:
                raise InputError(
                    f"executed.maintenance[{number}].period: {repair.period} has not passed yet; "
                    f"list only the repairs up to period {executed.periods}"
                )

    def _check_uncertainty(self, uncertainty: Uncertainty) -> None:
        if self.executed is not None:
            raise InputError("executed: cannot be combined with uncertainty; remove one of them")
        self._require_components("uncertainty.components", uncertainty.components or ())
        for number, scenario in enumerate(uncertainty.scenarios or (), 1):
            self._require_rul_table(f"uncertainty.scenarios[{number}].rul", scenario.rul)

    def _require_components(self, field: str, entries: Iterable[Repair | UncertainRul]) -> None:
        facilities = {facility.name: None for facility in self.facilities}
        types = {kind.name: None for kind in self.component_types}
        for number, entry in enumerate(entries, 1):
            require_known(f"{field}[{number}].facility", entry.facility, facilities)
            require_known(f"{field}[{number}].component", entry.component, types)


def require_certain(problem: FleetProblem) -> None:
    if problem.uncertainty is not None:
        raise InputError(
            "uncertainty: makes the problem two-stage, which only the methods 'ef', 'ph' and "
            "'saa' solve; use one of them, or remove the key to take the stated RULs as certain"
        )


def require_size(facilities: int, types: int, periods: int) -> None:
    if facilities * types * periods > MOST_DECISIONS:
        raise InputError(
            f"facilities: {facilities:,} facilities × {types:,} types × {periods:,} periods is "
            f"more than {MOST_DECISIONS:,}; use longer periods or split the fleet"
        )


def require_known(field: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        raise InputError(f"{field}: '{name}' is not in the problem; {suggest(name, known)}")
