"""The tight formulation: no RUL variables, no big M, and only the repairs that can be of use.

A RUL stays above its threshold exactly when every window of one life holds a repair. A facility's
downtime in a period takes one of few values, so it is a staircase of binary steps.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochmaint.models.fleet.arrays import FleetArrays, Mask
from stochmaint.models.fleet.formulation import crew_scale, output_scale
from stochmaint.models.fleet.problem import FleetProblem, require_certain


@dataclass(frozen=True)
class Step:
    """A facility is down for at least `share` of a period, `rise` more than the step below."""

    variable: Any
    share: float
    rise: float


def build(problem: FleetProblem) -> pyo.ConcreteModel:
    """The tight model. `repair[facility, component, period]` exists only where it can pay off."""
    require_certain(problem)
    return Covering(FleetArrays.of(problem)).model


def useful_repairs(fleet: FleetArrays, every: bool = False) -> tuple[Mask, Mask]:
    """The repairs among which an optimal plan lies, and the components it repairs at most once.

    With `every`, no plan is ruled out for its cost, as rules that are added later may call for it.
    """
    if every:
        return np.ones((*fleet.rul.shape, fleet.periods), bool), np.zeros(fleet.rul.shape, bool)
    due = fleet.deadline < fleet.periods
    lasting = fleet.passed + fleet.life >= fleet.periods
    needs = (fleet.bundle & ~np.eye(len(fleet.types), dtype=bool)).astype(np.float32)
    dragged = due.astype(np.float32) @ needs > 0
    last = np.where(lasting & (fleet.overdue_cost is None), fleet.deadline, fleet.periods)
    may_fall_due = due | (dragged & ~lasting)
    last = np.where(may_fall_due, last, -1)
    # If two types require each other, the one brought along can fall due and recall the other.
    once = due & lasting & (may_fall_due.astype(np.float32) @ needs == 0)
    for j in np.flatnonzero(needs.any(axis=1)):
        last[:, fleet.bundle[j]] = np.maximum(last[:, fleet.bundle[j]], last[:, [j]])
    possible = fleet.bundle.astype(np.float32) @ (fleet.capacity < 1).astype(np.float32) == 0
    return (np.arange(fleet.periods) <= last[:, :, None]) & possible, once


class Covering:
    """The Pyomo `model` of a fleet, and the way between its variables and schedules.

    `poll` is called now and then while building, and may raise to abandon the work.
    """

    def __init__(
        self,
        fleet: FleetArrays,
        poll: Callable[[], None] = lambda: None,
        every_repair: bool = False,
    ) -> None:
        self.fleet, self._poll = fleet, poll
        self.model = pyo.ConcreteModel("fleet")
        self.useful, self._once = useful_repairs(fleet, every_repair)
        self._add_repairs()
        self._add_startups()
        self._keep_ruls_above_thresholds()
        self._repair_dependents_together()
        self._stop_facilities()
        self._limit_spares_and_crews()
        self._keep_minimum_output()
        self._minimise_cost()

    def schedule(self) -> Mask:
        """The schedule that the variables hold."""
        schedule = np.zeros_like(self.useful)
        schedule[self.useful] = [(repair.value or 0) > 0.5 for repair in self.repairs]
        return schedule

    def start_from(self, schedule: Mask) -> None:
        """Give the variables a schedule's values, as a warm start."""
        for repair, chosen in zip(self.repairs, schedule[self.useful].tolist(), strict=True):
            repair.set_value(int(chosen), skip_validation=True)
        share = self.fleet.downtime(schedule & self.useful | self.fleet.done)
        for (i, t), steps in self._steps.items():
            for step in steps:
                step.variable.value = int(share[i, t] >= step.share)
        for period, startup in self.model.startup.items():
            startup.set_value(int(share[:, period - 1].any()), skip_validation=True)
        count = sum(startup.value for startup in self.model.startup.values())
        self.model.startup_count.set_value(count, skip_validation=True)

    def relax(self) -> None:
        """Turn the model into its linear relaxation."""
        for family in (self.model.repair, self.model.down, self.model.startup):
            for variable in family.values():
                variable.domain = pyo.UnitInterval
        self.model.startup_count.domain = pyo.Reals

    def _add_repairs(self) -> None:
        fleet, cells = self.fleet, np.argwhere(self.useful).tolist()
        keys = [(fleet.facilities[i], fleet.types[j], t + 1) for i, j, t in cells]
        self.model.repair = pyo.Var(keys, domain=pyo.Binary)
        self.repairs = [self.model.repair[key] for key in keys]
        self._dates: dict[tuple[int, int], dict[int, Any]] = defaultdict(dict)
        self._starts: dict[tuple[int, int], list[Any]] = defaultdict(list)
        for (i, j, t), repair in zip(cells, self.repairs, strict=True):
            self._dates[i, j][t] = repair
            self._starts[j, t].append(repair)

    def _add_startups(self) -> None:
        model, under_way = self.model, self.fleet.carried.max(axis=0) > 0
        model.startup = pyo.Var(
            [t + 1 for t in self.fleet.future],
            domain=pyo.Binary,
            bounds=lambda _, period: (int(under_way[period - 1]), 1),
        )
        # Branching on the number of start-ups settles more than branching on any one of them.
        model.startup_count = pyo.Var(domain=pyo.Integers, bounds=(0, len(model.startup)))
        model.counted = pyo.Constraint(expr=model.startup_count == sum(model.startup.values()))

    def _keep_ruls_above_thresholds(self) -> None:
        fleet, model = self.fleet, self.model
        model.covered = pyo.ConstraintList()
        model.overdue = pyo.VarList(bounds=(0, 1))
        watched = (fleet.deadline < fleet.periods) | self.useful.any(axis=2)
        for i, j in np.argwhere(watched).tolist():
            self._poll()
            dates, life, deadline = self._dates[i, j], fleet.life[j], fleet.deadline[i, j]
            if self._once[i, j] and fleet.overdue_cost is None:
                self._require(model.covered, sum(dates.values()) == 1)
                continue
            if self._once[i, j]:
                self._require(model.covered, sum(dates.values()) <= 1)
            for t in range(min(deadline, fleet.passed + life), fleet.periods):
                window = [repair for start, repair in dates.items() if t - life < start <= t]
                if fleet.overdue_cost is not None:
                    window.append(model.overdue.add())
                elif deadline < t < fleet.passed + life:
                    continue  # The window of the deadline lies inside this one.
                # A component that outlasts a new one falls due early only if it was replaced.
                expired = [repair for start, repair in dates.items() if start <= t - life]
                for need in [1] if t >= deadline else expired:
                    self._require(model.covered, sum(window) >= need)

    def _repair_dependents_together(self) -> None:
        self.model.dependence = pyo.ConstraintList()
        for j, k in np.argwhere(self.fleet.requires).tolist():
            self._poll()
            for i, t in np.argwhere(self.useful[:, j]).tolist():
                self.model.dependence.add(self._dates[i, k][t] >= self._dates[i, j][t])

    def _stop_facilities(self) -> None:
        fleet, model = self.fleet, self.model
        model.down = pyo.VarList(domain=pyo.Binary)
        model.stops, model.needs_startup = pyo.ConstraintList(), pyo.ConstraintList()
        self._steps: dict[tuple[int, int], list[Step]] = {}
        for (i, t), causes in self._causes_of_downtime().items():
            self._poll()
            shares = sorted({share for shares in causes.values() for share, _ in shares})
            steps = self._steps[i, t] = [
                Step(model.down.add(), share, share - below)
                for below, share in pairwise([float(fleet.carried[i, t]), *shares])
            ]
            model.needs_startup.add(steps[0].variable <= model.startup[t + 1])
            for lower, higher in pairwise(steps):
                model.stops.add(higher.variable <= lower.variable)
            down = {step.share: step.variable for step in steps}
            for j, repairs in causes.items():
                if self._once[i, j]:  # Its dates exclude each other, so they add up.
                    for least in {share for share, _ in repairs}:
                        model.stops.add(sum(x for s, x in repairs if s >= least) <= down[least])
                else:
                    for share, repair in repairs:
                        model.stops.add(repair <= down[share])

    def _causes_of_downtime(self) -> dict[tuple[int, int], dict[int, list[tuple[float, Any]]]]:
        """By facility and period, then by type: each repair under way, with the share it takes."""
        fleet = self.fleet
        outages, carried = [row[row > 0].tolist() for row in fleet.outage], fleet.carried.tolist()
        causes: dict[tuple[int, int], dict[int, list[tuple[float, Any]]]] = defaultdict(dict)
        for (i, j), dates in self._dates.items():
            self._poll()
            for start, repair in dates.items():
                for t, share in zip(range(start, fleet.periods), outages[j], strict=False):
                    if share > carried[i][t]:
                        causes[i, t].setdefault(j, []).append((share, repair))
        return causes

    def _limit_spares_and_crews(self) -> None:
        # Nothing starts without a start-up, so each limit is scaled by it: a far tighter bound.
        fleet, model = self.fleet, self.model
        model.capacity, model.stock = pyo.ConstraintList(), pyo.ConstraintList()
        model.shared_crews = pyo.ConstraintList()
        for j in range(len(fleet.types)):
            self._poll()
            so_far: list[Any] = []
            for t in fleet.future:
                starts = self._starts[j, t]
                so_far += starts
                if len(starts) > fleet.capacity[j, t]:
                    model.capacity.add(sum(starts) <= fleet.capacity[j, t] * model.startup[t + 1])
                if starts and len(so_far) > fleet.stock[j, t]:
                    model.stock.add(sum(so_far) <= fleet.stock[j, t])
        for t in fleet.future:
            sizes = enumerate(fleet.crew_size.tolist())
            crews = [size * repair for j, size in sizes if size for repair in self._starts[j, t]]
            if self.useful[:, :, t].sum(axis=0) @ fleet.crew_size > fleet.shared_crews[t]:
                scale, pool = crew_scale(fleet, t), fleet.shared_crews[t] * model.startup[t + 1]
                model.shared_crews.add(scale * sum(crews) <= scale * pool)

    def _keep_minimum_output(self) -> None:
        fleet, model = self.fleet, self.model
        model.min_output = pyo.ConstraintList()
        losses: dict[int, list[tuple[float, Any]]] = defaultdict(list)
        for (i, t), steps in self._steps.items():
            losses[t] += [(float(fleet.output[i, t]) * s.rise, s.variable) for s in steps]
        for t in fleet.future:
            headroom, scale = float(fleet.headroom[t]), output_scale(fleet, t)
            if headroom < 0:
                self._require(model.min_output, False)
            elif sum(loss for loss, _ in losses[t]) > headroom:
                lost = sum(scale * loss * down for loss, down in losses[t])
                model.min_output.add(lost <= scale * headroom * model.startup[t + 1])

    def _minimise_cost(self) -> None:
        fleet, model = self.fleet, self.model
        prices = fleet.repair_cost.tolist()
        new_startups = sum(startup for startup in model.startup.values() if startup.lb == 0)
        repairs = sum(prices[j] * x for (j, _), starts in self._starts.items() for x in starts)
        downtime = sum(
            float(fleet.stop_cost[cell]) * step.rise * step.variable
            for cell, steps in self._steps.items()
            for step in steps
        )
        overdue = (fleet.overdue_cost or 0) * sum(model.overdue.values())
        model.cost = pyo.Objective(
            expr=fleet.sunk_cost + fleet.startup_cost * new_startups + repairs + downtime + overdue
        )

    def _require(self, family: Any, condition: Any) -> None:
        """Add a constraint that may have no variables left, and so be plainly true or false."""
        if condition is False:
            family.add(self.model.startup[self.fleet.periods] >= 2)
        elif condition is not True:
            family.add(condition)
