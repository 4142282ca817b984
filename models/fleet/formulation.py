"""The integer program of Feng et al. (2023), section 3, with its equation numbers."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochmaint.models.fleet.arrays import ROUNDING, FleetArrays
from stochmaint.models.fleet.plan import FleetPlan
from stochmaint.models.fleet.problem import FleetProblem, require_certain

Poll = Callable[[], None]

_MARGIN = 0.01
_LONGEST_LIFE = 1001
"""In periods, and past any horizon. A larger big M lets a solver's tolerance pass for a repair."""


def build(problem: FleetProblem, poll: Poll = lambda: None) -> pyo.ConcreteModel:
    """The paper's model, indexed by names and by periods from 1.

    `poll` is called now and then, and may raise to abandon the work.
    """
    require_certain(problem)
    fleet, model = FleetArrays.of(problem), pyo.ConcreteModel("fleet")
    _add_variables(model, fleet)
    _track_ruls(model, fleet, poll)
    _repair_dependents_together(model, fleet, poll)
    _limit_spares_and_crews(model, fleet, poll)
    _stop_facilities(model, fleet, poll)
    _start_up_equipment(model)
    _keep_minimum_output(model, fleet)
    _minimise_cost(model, fleet)
    return model


def extract(problem: FleetProblem, model: pyo.ConcreteModel) -> FleetPlan:
    """The plan in a solved model of either formulation."""
    fleet = FleetArrays.of(problem)
    chosen = [key for key, repair in model.repair.items() if (repair.value or 0) > 0.5]
    return fleet.plan(fleet.repairs(FleetPlan(maintenance=chosen)))


def output_scale(fleet: FleetArrays, t: int) -> float:
    """Output rows are scaled so that a solver's tolerance of 1e-6 is inside the checker's."""
    return 1e3 / (float(fleet.output[:, t].sum()) or 1.0)


def crew_scale(fleet: FleetArrays, t: int) -> float:
    """The same for the shared pool, whose crews may be fractions."""
    pool = float(fleet.shared_crews[t])
    return 1e3 / pool if 0 < pool < np.inf else 1.0


def _add_variables(model: Any, fleet: FleetArrays) -> None:
    """(7), with x as `repair`, z as `down`, y as `startup` and l as `rul`."""
    model.facilities = pyo.Set(initialize=fleet.facilities)
    model.types = pyo.Set(initialize=fleet.types)
    model.periods = pyo.RangeSet(fleet.passed + 1, fleet.periods)
    cells = model.facilities, model.types, model.periods
    model.repair = pyo.Var(*cells, domain=pyo.Binary, dense=False)
    model.rul = pyo.Var(*cells, dense=False)
    model.down = pyo.Var(model.facilities, model.periods, domain=pyo.Binary)
    model.down_share = pyo.Var(model.facilities, model.periods, bounds=(0, 1))
    model.startup = pyo.Var(model.periods, domain=pyo.Binary)


def _track_ruls(model: Any, fleet: FleetArrays, poll: Poll) -> None:
    """(1-1), (1-2), (1-5) and (1-6) age; (1-3) and (1-4) restore; (1-7) is the lower bound."""
    model.ageing, model.restoring = pyo.ConstraintList(), pyo.ConstraintList()
    length = fleet.period_length
    ceiling = fleet.threshold + _LONGEST_LIFE * length
    for (i, j), initial in np.ndenumerate(np.minimum(fleet.rul, ceiling)):
        poll()
        restored, threshold = float(min(fleet.restored[j], ceiling[j])), float(fleet.threshold[j])
        big_m = max(initial, restored, threshold) - min(initial, restored, threshold) + length
        before = float(initial)
        near = [r for r in (before, restored) if r < threshold + (fleet.periods + 1) * length]
        least = _least_rul(threshold, near, length) if near else threshold
        for period in model.periods:
            key = fleet.facilities[i], fleet.types[j], period
            rul, repair = model.rul[key], model.repair[key]
            rul.setlb(least)
            model.ageing.add(rul <= before - length + big_m * repair)
            model.ageing.add(rul >= before - length - big_m * repair)
            model.restoring.add(rul >= restored - big_m * (1 - repair))
            model.restoring.add(rul <= restored + big_m * (1 - repair))
            before = rul


def _least_rul(threshold: float, origins: list[float], length: float) -> float:
    """The threshold, moved clear of the values that a RUL can take, with each left on its side.

    A bound within the solver's tolerance of such a value misleads its presolve.
    """
    above = [((rul - threshold) / length + ROUNDING) % 1 - ROUNDING for rul in origins]
    lowest_allowed, highest_forbidden = min(above), max(above) - 1
    margin = min(_MARGIN, (lowest_allowed - highest_forbidden) / 2)
    return threshold + length * min(max(0.0, highest_forbidden + margin), lowest_allowed - margin)


def _repair_dependents_together(model: Any, fleet: FleetArrays, poll: Poll) -> None:
    """(2)."""
    model.dependence = pyo.ConstraintList()
    for j, k in np.argwhere(fleet.requires):
        poll()
        for facility, period in model.facilities * model.periods:
            required = model.repair[facility, fleet.types[k], period]
            model.dependence.add(required >= model.repair[facility, fleet.types[j], period])


def _limit_spares_and_crews(model: Any, fleet: FleetArrays, poll: Poll) -> None:
    """(3-1) and (3-2), then the stock and the shared pool, which the paper does not have."""
    model.spares, model.crews = pyo.ConstraintList(), pyo.ConstraintList()
    model.stock, model.shared_crews = pyo.ConstraintList(), pyo.ConstraintList()

    def limit(family: Any, use: Any, available: float) -> None:
        if np.isfinite(available):
            family.add(use <= available)

    used: list[Any] = [0] * len(fleet.types)
    for t in fleet.future:
        crews = []
        for j, kind in enumerate(fleet.types):
            poll()
            repairs = sum(model.repair[facility, kind, t + 1] for facility in model.facilities)
            used[j] = used[j] + repairs
            crews.append(float(fleet.crew_size[j]) * repairs)
            limit(model.spares, repairs, fleet.spares[j, t])
            limit(model.crews, repairs, fleet.crewed[j, t])
            limit(model.stock, used[j], fleet.stock[j, t])
        if fleet.crew_size.any():
            scale = crew_scale(fleet, t)
            limit(model.shared_crews, scale * sum(crews), scale * fleet.shared_crews[t])


def _stop_facilities(model: Any, fleet: FleetArrays, poll: Poll) -> None:
    """(4-1) to (4-5), for both regimes at once: `down_share` is the longest repair's share."""
    model.stops, model.longest_repair = pyo.ConstraintList(), pyo.ConstraintList()
    for i, j in np.ndindex(fleet.rul.shape):
        poll()
        facility, shares = fleet.facilities[i], fleet.outage[j][fleet.outage[j] > 0].tolist()
        for start in model.periods:
            repair = model.repair[facility, fleet.types[j], start]
            if not fleet.in_time[j, start - 1]:
                repair.setub(0)
            for period, share in zip(range(start, fleet.periods + 1), shares, strict=False):
                model.stops.add(model.down[facility, period] >= repair)
                model.longest_repair.add(model.down_share[facility, period] >= share * repair)
    for i, t in np.argwhere(fleet.carried > 0).tolist():
        if t >= fleet.passed:
            model.down[fleet.facilities[i], t + 1].setlb(1)
            model.down_share[fleet.facilities[i], t + 1].setlb(float(fleet.carried[i, t]))


def _start_up_equipment(model: Any) -> None:
    """(5-1) and (5-2)."""
    model.needs_startup = pyo.Constraint(
        model.facilities, model.periods, rule=lambda m, i, t: m.startup[t] >= m.down[i, t]
    )
    model.no_idle_startup = pyo.Constraint(
        model.periods, rule=lambda m, t: m.startup[t] <= sum(m.down[i, t] for i in m.facilities)
    )


def _keep_minimum_output(model: Any, fleet: FleetArrays) -> None:
    """(6-1) to (6-4). Facilities' losses add up."""

    def lost(model: Any, period: int) -> Any:
        outputs = zip(fleet.facilities, fleet.output[:, period - 1].tolist(), strict=True)
        return sum(output * model.down_share[facility, period] for facility, output in outputs)

    def enough(model: Any, period: int) -> Any:
        t = period - 1
        produced = float(fleet.output[:, t].sum()) - model.lost_output[period]
        return output_scale(fleet, t) * (produced - float(fleet.min_output[t])) >= 0

    model.lost_output = pyo.Expression(model.periods, rule=lost)
    model.min_output = pyo.Constraint(model.periods, rule=enough)


def _minimise_cost(model: Any, fleet: FleetArrays) -> None:
    price = dict(zip(fleet.types, fleet.repair_cost.tolist(), strict=True))
    past = fleet.carried[:, : fleet.passed]
    spent = (
        fleet.startup_cost * past.any(axis=0).sum()
        + fleet.done.sum(axis=(0, 2)) @ fleet.repair_cost
        + (past * fleet.stop_cost[:, : fleet.passed]).sum()
    )
    model.cost = pyo.Objective(
        expr=float(spent)
        + fleet.startup_cost * sum(model.startup.values())
        + sum(price[kind] * repair for (_, kind, _), repair in model.repair.items())
        + sum(float(fleet.output_price[t]) * model.lost_output[t + 1] for t in fleet.future)
    )
