"""A fleet as arrays, indexed from 0 by facility `i`, component type `j` and period `t`.

A *schedule* is a boolean array `[i, j, t]` of the repairs that start in the periods still to come.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from stochmaint.base.errors import InputError
from stochmaint.models.data import spread
from stochmaint.models.fleet.plan import FleetPlan
from stochmaint.models.fleet.problem import FleetProblem, require_known

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

ROUNDING = 1e-9
"""In periods: a RUL of 0.3 lasts three periods of 0.1, whatever binary fractions say."""


@dataclass(frozen=True, eq=False)
class FleetArrays:
    """Limits that the problem leaves out are infinite."""

    facilities: tuple[str, ...]
    types: tuple[str, ...]
    period_length: float
    startup_cost: float
    allow_overrun: bool
    threshold: Floats
    design_life: Floats
    repair_time: Floats
    spare_cost: Floats
    crew_size: Floats
    crew_cost: Floats
    requires: Mask
    """`[j, k]`: a repair of type j requires one of type k."""
    spares: Floats
    crews: Floats
    supply: Floats
    """`[j, t]`: the opening stock and all deliveries up to period t."""
    shared_crews: Floats
    output: Floats
    output_price: Floats
    min_output: Floats
    passed: int
    done: Mask
    """The repairs started in the periods that have passed."""
    rul: Floats
    """`[i, j]` at the end of the periods that have passed."""
    overdue_cost: float | None = None
    """The price of a period ended below the threshold; None forbids it."""

    @classmethod
    def of(cls, problem: FleetProblem) -> Self:
        kinds, periods, executed = problem.component_types, problem.periods, problem.executed
        facilities = tuple(facility.name for facility in problem.facilities)
        types = tuple(kind.name for kind in kinds)

        def by_type(key: str) -> Floats:
            return np.array([getattr(kind, key) for kind in kinds], dtype=float)

        def limit(value: float | tuple[float, ...] | None) -> Floats:
            return spread(np.inf if value is None else value, periods)

        repairs = executed.maintenance if executed else ()
        done = ((repair.facility, repair.component, repair.period) for repair in repairs)
        return cls(
            facilities=facilities,
            types=types,
            period_length=problem.period_length,
            startup_cost=problem.startup_cost,
            allow_overrun=problem.allow_overrun,
            threshold=by_type("threshold"),
            design_life=by_type("design_life"),
            repair_time=by_type("repair_time"),
            spare_cost=by_type("spare_cost"),
            crew_size=by_type("crew_size"),
            crew_cost=by_type("crew_cost"),
            requires=np.array([[name in kind.requires for name in types] for kind in kinds]),
            spares=np.array([limit(kind.spares) for kind in kinds]),
            crews=np.array([limit(kind.crew_available) for kind in kinds]),
            supply=np.array([limit(k.spare_stock) + limit(k.restock or 0).cumsum() for k in kinds]),
            shared_crews=limit(problem.shared_crew_available),
            output=np.array([spread(facility.output, periods) for facility in problem.facilities]),
            output_price=spread(problem.output_price, periods),
            min_output=spread(problem.min_output, periods),
            passed=executed.periods if executed else 0,
            done=_marked(facilities, types, periods, done),
            rul=np.array(executed.rul if executed else [f.rul for f in problem.facilities], float),
        )

    @property
    def periods(self) -> int:
        return len(self.min_output)

    @property
    def future(self) -> range:
        return range(self.passed, self.periods)

    @cached_property
    def repair_cost(self) -> Floats:
        return self.spare_cost + self.crew_size * self.crew_cost

    @cached_property
    def stop_cost(self) -> Floats:
        """`[i, t]`: the cost of a whole period's output."""
        return self.output * self.output_price

    @cached_property
    def restored(self) -> Floats:
        """`[j]`: the RUL at the end of the period in which a repair starts."""
        return self.design_life - (self.period_length - self.repair_time)

    @cached_property
    def outage(self) -> Floats:
        """`[j, lag]`: the share of a period that is lost `lag` periods after a repair starts."""
        left = self._in_periods(self.repair_time)[:, None] - np.arange(self.periods)
        left[:, 1:][left[:, 1:] < ROUNDING] = 0
        return np.where(left > 1 - ROUNDING, 1.0, left)

    @cached_property
    def life(self) -> Integers:
        """`[j]`: how many period ends a repair keeps at or above the threshold."""
        return self._whole_periods(self.restored + self.period_length - self.threshold)

    @cached_property
    def deadline(self) -> Integers:
        """`[i, j]`: the first period that would end below the threshold; `periods` if none."""
        return np.minimum(
            self.passed + self._whole_periods(self.rul - self.threshold), self.periods
        )

    @cached_property
    def overdue(self) -> Mask:
        """`[i, j]`: below the threshold already."""
        return self.rul < self.threshold - ROUNDING * self.period_length

    @cached_property
    def bundle(self) -> Mask:
        """`[j, k]`: k is j, or is required by it directly or through other types."""
        reach = self.requires | np.eye(len(self.types), dtype=bool)
        for via in np.flatnonzero(self.requires.any(axis=0)):
            reach[reach[:, via]] |= reach[via]
        return reach

    @cached_property
    def in_time(self) -> Mask:
        """`[j, t]`: a repair that starts in t ends within the horizon, or need not."""
        ends = np.arange(self.periods) + self._in_periods(self.repair_time)[:, None]
        return (ends <= self.periods + ROUNDING) | self.allow_overrun

    @cached_property
    def stock(self) -> Floats:
        """`[j, t]`: the spares that repairs to come may use up to period t."""
        left: Floats = self.supply - self.done.sum(axis=(0, 2))[:, None]
        return np.maximum(left, 0)

    @cached_property
    def crewed(self) -> Floats:
        """`[j, t]`: the repairs that a type's own crews can start."""
        return self._repairs_by(self.crews)

    @cached_property
    def capacity(self) -> Floats:
        """`[j, t]`: the most repairs of one type that can start, whatever else happens."""
        limits = [self.spares, self.crewed, self.stock, self._repairs_by(self.shared_crews)]
        most: Floats = np.min(limits, axis=0)
        most[~self.in_time] = most[:, : self.passed] = 0
        if self.overdue_cost is None:
            most[self.life == 0] = 0
        return most

    @cached_property
    def carried(self) -> Floats:
        """`[i, t]`: the share of each period that the executed repairs take."""
        return self.downtime(self.done)

    @cached_property
    def headroom(self) -> Floats:
        """`[t]`: the output that repairs to come may cost; negative if the minimum is missed."""
        left: Floats = (self.output * (1 - self.carried)).sum(axis=0) - self.min_output
        return np.where(left >= -self.output_tolerance, np.maximum(left, 0), left)

    @cached_property
    def output_tolerance(self) -> Floats:
        full: Floats = self.output.sum(axis=0)
        return 2 * ROUNDING * full

    @cached_property
    def sunk_cost(self) -> float:
        """The cost of the executed repairs, with any downtime that they have yet to cause."""
        return self.cost(np.zeros_like(self.done))

    def downtime(self, repairs: Mask) -> Floats:
        """`[i, t]`: the share of each period for which a facility is down."""
        share = np.zeros(self.output.shape)
        i, j, t = np.nonzero(repairs)
        for lag in range(int(self.outage.any(axis=0).sum())):
            inside = t + lag < self.periods
            np.maximum.at(share, (i[inside], t[inside] + lag), self.outage[j[inside], lag])
        return share

    def cost(self, schedule: Mask) -> float:
        """The cost of the whole horizon."""
        repairs = schedule | self.done
        share = self.downtime(repairs)
        return float(
            self.startup_cost * share.any(axis=0).sum()
            + repairs.sum(axis=(0, 2)) @ self.repair_cost
            + (share * self.stop_cost).sum()
        )

    def repairs(self, plan: FleetPlan) -> Mask:
        """All of a plan's repairs, past and to come."""
        return _marked(self.facilities, self.types, self.periods, plan.rows("maintenance"))

    def plan(self, schedule: Mask) -> FleetPlan:
        """The executed repairs and a schedule's, in order of time."""
        starts = np.argwhere((schedule | self.done).transpose(2, 0, 1)).tolist()
        return FleetPlan(
            maintenance=[(self.facilities[i], self.types[j], t + 1) for t, i, j in starts]
        )

    def label(self, i: int, j: int) -> str:
        return f"{self.facilities[i]} {self.types[j]}"

    def _in_periods(self, time: Floats) -> Floats:
        limit = (self.periods + 1) * self.period_length
        return np.clip(time, 0, limit) / self.period_length

    def _whole_periods(self, time: Floats) -> Integers:
        return np.floor(self._in_periods(time) + ROUNDING).astype(np.int64)

    def _repairs_by(self, crews: Floats) -> Floats:
        size = self.crew_size[:, None]
        unlimited = np.full(self.spares.shape, np.inf)
        with np.errstate(over="ignore"):
            repairs: Floats = np.divide(crews, size, out=unlimited, where=size > 0)
        return np.floor(repairs + ROUNDING)


def _marked(
    facilities: tuple[str, ...],
    types: tuple[str, ...],
    periods: int,
    rows: Iterable[tuple[str, str, int]],
) -> Mask:
    row_of = {name: i for i, name in enumerate(facilities)}
    column_of = {name: j for j, name in enumerate(types)}
    marks = np.zeros((len(facilities), len(types), periods), dtype=bool)
    for number, (facility, component, period) in enumerate(rows, 1):
        place = f"plan.maintenance[{number}]"
        require_known(f"{place}.facility", facility, row_of)
        require_known(f"{place}.component", component, column_of)
        if period > periods:
            raise InputError(f"{place}.period: {period} is past the horizon; use 1 to {periods}")
        cell = row_of[facility], column_of[component], period - 1
        if marks[cell]:
            raise InputError(
                f"{place}: {facility} {component} is listed twice for period {period}; remove one"
            )
        marks[cell] = True
    return marks
