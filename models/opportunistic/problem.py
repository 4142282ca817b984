"""A series system whose components wear, share a setup and obstruct one another."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats
from stochmaint.models.data import (
    Name,
    NonNegative,
    Number,
    Positive,
    Problem,
    require_unique,
)
from stochmaint.models.laws import Wearing
from stochmaint.models.opportunistic import structure
from stochmaint.models.opportunistic.outlook import Outlook, outlook_of
from stochmaint.models.opportunistic.plan import Policy
from stochmaint.scenario_gen.gamma import GammaProcess

MOST_COMPONENTS = 1000
_SHORTEST_LIFE, _LONGEST_LIFE = 1e-9, 1e12

Names = Annotated[tuple[Name, ...], Field(max_length=MOST_COMPONENTS)]
Row = Annotated[tuple[Annotated[int, Field(ge=0, le=1)], ...], Field(max_length=MOST_COMPONENTS)]
Pair = Annotated[tuple[Name, ...], Field(min_length=2, max_length=2)]


class Component(Wearing):
    """A component that wears: as the paper's gamma process (α, β), or by any other `law`."""

    name: Name
    failure_threshold: Number
    """The level at which the component has failed (L)."""
    replace_time: NonNegative
    """The duration of a replacement, once the component is off."""
    disassembly_time: NonNegative
    """The duration of taking the component off and putting it back."""
    preventive_cost: NonNegative
    """The cost of replacing it while it works, setup and downtime excluded."""
    corrective_cost: NonNegative
    """The cost of replacing it after a failure, setup and downtime excluded."""
    shock_location: NonNegative = 0.0
    """The least damage from being disassembled for another component (μ)."""
    shock_scale: NonNegative = 0.0
    """The scale of the half-normal damage on top of `shock_location` (σ)."""
    disassembly_path: Names = ()
    """The other components that must come off to replace this one."""
    level: Number | None = None
    """Today's measured level. With one for every component, results add today's decision."""

    @model_validator(mode="after")
    def _has_a_usable_process(self) -> Self:
        if not self.has_process:
            raise InputError("shape: is missing; add it, or a law")
        if (self.level or 0.0) < 0 and not self.may_read_below_zero:
            raise InputError(f"level: must be 0 or more, not {self.level:g}")
        if not _SHORTEST_LIFE <= (life := self.typical_life) <= _LONGEST_LIFE:
            raise InputError(
                f"the mean wear reaches failure_threshold after {life:.3g} time units; check shape "
                f"and scale, or change units to bring it between {_SHORTEST_LIFE:g} and "
                f"{_LONGEST_LIFE:g}"
            )
        return self

    @property
    def may_read_below_zero(self) -> bool:
        return (self.law, self.new_level, self.direction) != (None, None, None)

    @property
    def outlook(self) -> Outlook | None:
        """None for a gamma process, whose reliability has a closed form."""
        process = self.process
        return None if isinstance(process, GammaProcess) else outlook_of(process, self.wear_limit)

    @property
    def typical_life(self) -> float:
        """When a gamma process's mean wear reaches the threshold; for other laws, the median."""
        process = self.process
        if isinstance(process, GammaProcess):
            return self.wear_limit / (process.shape * process.scale)
        return outlook_of(process, self.wear_limit).median_life

    @property
    def mean_life(self) -> float:
        """The mean time from new to failure, without shocks."""
        return float(self.process.new().rul_mean(self.wear_limit))

    @property
    def mean_shock(self) -> float:
        """The mean damage from one disassembly (Eq. 9)."""
        return self.shock_location + self.shock_scale * math.sqrt(2 / math.pi)

    def reliability(self, level: ArrayLike, interval: ArrayLike, shock: ArrayLike = 0.0) -> Floats:
        """The chance of surviving `interval` from `level` (Eq. 14), or after a shock (Eq. 15)."""
        wear = self.wear(np.asarray(level, float)) + np.asarray(shock, float)
        if outlook := self.outlook:
            return np.asarray(np.vectorize(outlook.reliability, [float])(wear, interval))
        return 1 - self.process.failure_probability(interval, self.wear_limit - wear)


class OpportunisticProblem(Problem):
    """A series system that is inspected at a fixed interval.

    The structure is given by the components' `disassembly_path`, by `disassembly_matrix`, or by
    `precedence`. With none of them, no component obstructs another.
    """

    model: Literal["opportunistic"] = "opportunistic"
    setup_cost: NonNegative
    """Paid once for each visit, however many components it replaces."""
    inspection_cost: NonNegative
    """Paid for each inspection of the whole system."""
    downtime_cost: NonNegative
    """Paid for each duration unit of maintenance."""
    lost_production_cost: NonNegative
    """Paid for each time unit from the first failure to the next inspection."""
    durations_per_time_unit: Positive = 1.0
    """24 if durations are in hours and the interval is in days."""
    components: Annotated[tuple[Component, ...], Field(min_length=1, max_length=MOST_COMPONENTS)]
    disassembly_matrix: Annotated[tuple[Row, ...], Field(max_length=MOST_COMPONENTS)] | None = None
    """Row i has a 1 in column j if component j must come off to replace component i."""
    precedence: Annotated[tuple[Pair, ...], Field(max_length=100_000)] | None = None
    """Pairs [first, then]: `first` must come off before `then`. Cycles are allowed."""
    subassemblies: Names | None = None
    """Further nodes of `precedence`, which take no time and do not wear."""
    policy: Policy | None = None
    """The policy that `evaluate` prices when it is given no plan."""

    @model_validator(mode="after")
    def _has_one_structure(self) -> Self:
        require_unique("components", self.names)
        require_unique("subassemblies", [*self.names, *(self.subassemblies or ())])
        forms = {
            "disassembly_path": any(component.disassembly_path for component in self.components),
            "disassembly_matrix": self.disassembly_matrix is not None,
            "precedence": self.precedence is not None,
        }
        given = [form for form, present in forms.items() if present]
        if len(given) > 1:
            raise InputError(f"{given[1]}: the structure is also given by {given[0]}; keep one")
        if self.subassemblies and self.precedence is None:
            raise InputError("subassemblies: are nodes of precedence; add that, or remove them")
        self.disassembly()
        return self

    @model_validator(mode="after")
    def _has_all_levels_or_none(self) -> Self:
        missing = [row for row, component in enumerate(self.components) if component.level is None]
        if 0 < len(missing) < len(self.components):
            raise InputError(
                f"components[{missing[0] + 1}].level ({self.names[missing[0]]}): is missing; "
                "give today's level for every component, or for none"
            )
        return self

    @property
    def names(self) -> list[str]:
        return [component.name for component in self.components]

    def column(self, field: str) -> Floats:
        """One number of every component, such as "preventive_cost"."""
        return np.array([getattr(component, field) for component in self.components], dtype=float)

    def levels_at(self, wear: Floats) -> Floats:
        """Wear as the gauges show it, with the components along the last axis."""
        return np.asarray(self.column("sign") * wear + np.nan_to_num(self.column("new_level")))

    def disassembly(self) -> structure.Flags:
        """The matrix D: whether replacing the row's component takes off the column's."""
        if self.disassembly_matrix is not None:
            return structure.from_rows(len(self.components), self.disassembly_matrix)
        if self.precedence is not None:
            return structure.from_precedence(self.names, self.subassemblies or (), self.precedence)
        paths = [component.disassembly_path for component in self.components]
        return structure.from_paths(self.names, paths)
