"""M2 in log RUL, where ageing is linear in the working periods and needs no big-M of its own.

It has the same plans as the paper's model, and serves when gamma1 + gamma2 < 1.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import pyomo.environ as pyo

from stochmaint.models import redundancy_constraints as shared
from stochmaint.models.factory import counting, formulation
from stochmaint.models.factory.problem import FactoryProblem
from stochmaint.models.factory.risk import margin
from stochmaint.models.redundancy import Unit


def build(problem: FactoryProblem, checkpoint: Callable[[], None]) -> pyo.ConcreteModel:
    """Ties at the threshold are left open. `checkpoint` may raise to stop the build."""
    model, units = pyo.ConcreteModel("compact"), formulation.units(problem)
    model.periods = pyo.RangeSet(problem.periods)
    model.components = pyo.Set(initialize=list(units))
    systems = list(dict.fromkeys(key[:2] for key in units))
    model.running = pyo.Var(systems, model.periods, domain=pyo.Binary)
    model.working = pyo.Var(model.components, model.periods, domain=pyo.Binary)
    model.maintenance = pyo.Var(model.components, model.periods, domain=pyo.Binary)
    model.margin = pyo.Var(model.components, model.periods)
    model.penalty = pyo.Objective(expr=counting.add_output_ladder(model, problem, surplus=True))
    formulation.add_resources(model, problem)
    shared.add_downtime(model, units)
    model.ageing, model.coverage = pyo.ConstraintList(), pyo.ConstraintList()
    for group in problem.groups():
        checkpoint()
        keys = [(*group.key, number + 1) for number in range(group.kind.count)]
        for key in keys:
            for rule in _ageing(model, key, units[key]):
                model.ageing.add(rule)
        runs = [model.running[*group.key[:2], t] for t in model.periods]
        for t, running in enumerate(runs, 1):
            at_work = sum(model.working[*key, t] for key in keys)
            model.coverage.add(at_work == group.kind.required * running)
        actions = [sum(model.maintenance[*key, t] for key in keys) for t in model.periods]
        for limit in counting.work_limits(problem, group, runs, actions):
            model.coverage.add(limit)
    return model


def _ageing(model: pyo.ConcreteModel, key: shared.Key, unit: Unit) -> Iterator[Any]:
    steps = (unit.standby, *unit.operating)
    fresh, initial = margin(unit.restored, unit), max(margin(unit.initial, unit), -1e-3)
    growth = max(0.0, *(math.log(step.high) for step in steps))
    top = max(fresh, initial) + growth * len(unit.operating)

    def wear(factor: float) -> float:
        """Capped where it would take any margin below 0 anyway."""
        return -math.log(max(factor, math.exp(-top - 1)))

    bottom = -max(1e-3, *(wear(step.low) for step in steps))
    span = top - bottom + max(growth, -bottom)
    yield model.margin[*key, 1] == initial
    yield model.maintenance[*key, 1] == int(initial <= 0)
    for t in model.periods:
        now, starts = model.margin[*key, t], model.maintenance[*key, t]
        yield now >= bottom * starts
        yield now <= top * (1 - starts)
        if t < len(model.periods):
            works, after = model.working[*key, t], model.margin[*key, t + 1]
            idle, busy = unit.standby, unit.operating[t - 1]
            least = wear(idle.high) * (1 - works) + wear(busy.high) * works
            most = wear(idle.low) * (1 - works) + wear(busy.low) * works
            yield after <= now - least + span * starts
            yield after >= now - most - span * starts
            yield after <= fresh + (top - fresh) * (1 - starts)
            yield after >= fresh - (fresh - bottom) * (1 - starts)
