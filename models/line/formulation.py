"""The MILP of He et al. (2022), with the paper's equation numbers."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from stochmaint.models import redundancy_constraints as shared
from stochmaint.models.data import spread
from stochmaint.models.line.plan import LinePlan, production_rows
from stochmaint.models.line.problem import LineProblem, descent
from stochmaint.models.redundancy import Unit


def build(problem: LineProblem, *, stop: Callable[[], bool] = lambda: False) -> pyo.ConcreteModel:
    """The paper's model, corrected. It is left unfinished once `stop` is true."""
    model = pyo.ConcreteModel("line")
    units: shared.Units = {
        (stage.name, number): _without_ties(unit)
        for stage in problem.stages
        for number, unit in enumerate(stage.units(problem.periods), 1)
    }
    steps: tuple[Callable[[], None], ...] = (
        lambda: shared.add_component_variables(model, units, problem.periods),
        lambda: _add_line_variables(model, problem),  # (20), (21)
        lambda: _add_cost(model, problem),  # (1)
        lambda: shared.add_threshold_rule(model, units, margin=0),  # (2), (3)
        lambda: shared.add_downtime(model, units),  # (4)
        lambda: _add_redundancy(model, problem),  # (5), (12)
        lambda: shared.add_restoration(model, units),  # (6), (7)
        lambda: shared.add_operating_ageing(model, units),  # (8), (9)
        lambda: shared.add_standby_ageing(model, units),  # (10), (11)
        lambda: shared.add_initial_rul(model, units),
        lambda: _add_line_availability(model),  # (13), (14)
        lambda: _add_production(model, problem),  # (15), (16)
        lambda: _add_inventory(model, problem),  # (17) to (19)
        lambda: _add_budget(model, problem),
    )
    for step in steps:
        if stop():
            break
        step()
    return model


def extract(problem: LineProblem, model: pyo.ConcreteModel) -> LinePlan:
    """The plan that a solved model holds."""
    quantities = [round(model.quantity[t].value or 0) for t in model.periods]
    return LinePlan(
        working=shared.chosen(model.working),
        maintenance=shared.chosen(model.maintenance),
        production=production_rows(problem, quantities),
    )


def _without_ties(unit: Unit) -> Unit:
    """Solvers have no `>`, so move the threshold midway between the RULs on either side of it."""
    ruls = descent(unit, unit.initial) + descent(unit, unit.restored)
    highest_due = max((rul for rul in ruls if rul <= unit.due_level), default=0.0)
    lowest_sound = min(rul for rul in ruls if rul > unit.due_level)
    return replace(unit, threshold=(highest_due + lowest_sound) / 2)


def _add_line_variables(model: pyo.ConcreteModel, problem: LineProblem) -> None:
    model.stages = pyo.Set(initialize=[stage.name for stage in problem.stages])
    model.stage_available = pyo.Var(model.stages, model.periods, domain=pyo.Binary)
    model.running = pyo.Var(model.periods, domain=pyo.Binary)
    model.quantity = pyo.Var(model.periods, domain=pyo.Integers, bounds=(0, problem.capacity))
    model.stock = pyo.Var(model.periods, domain=pyo.NonNegativeReals)
    model.backlog = pyo.Var(model.periods, domain=pyo.NonNegativeReals)


def _add_cost(model: pyo.ConcreteModel, problem: LineProblem) -> None:
    model.cost = pyo.Objective(
        expr=problem.maintenance_cost * sum(model.maintenance.values())
        + problem.failure_cost * sum(1 - runs for runs in model.running.values())
        + problem.holding_cost * sum(model.stock.values())
        + problem.shortage_cost * sum(model.backlog.values())
    )


def _add_redundancy(model: pyo.ConcreteModel, problem: LineProblem) -> None:
    stages, each = {stage.name: stage for stage in problem.stages}, (model.stages, model.periods)

    def at_work(m: Any, k: str, t: int) -> Any:
        return sum(m.working[k, j + 1, t] for j in range(len(stages[k].components)))

    model.at_work = pyo.Expression(*each, rule=at_work)
    model.at_most_required = pyo.Constraint(
        *each, rule=lambda m, k, t: m.at_work[k, t] <= stages[k].required
    )
    model.stage_needs_required = pyo.Constraint(
        *each, rule=lambda m, k, t: stages[k].required * m.stage_available[k, t] <= m.at_work[k, t]
    )


def _add_line_availability(model: pyo.ConcreteModel) -> None:
    def runs_if_able(m: Any, t: int) -> Any:
        available = sum(m.stage_available[k, t] for k in m.stages)
        return available / len(m.stages) <= m.running[t] + len(m.stages) - available

    model.runs_if_able = pyo.Constraint(model.periods, rule=runs_if_able)
    model.line_needs_stages = pyo.Constraint(
        model.stages, model.periods, rule=lambda m, k, t: m.stage_available[k, t] >= m.running[t]
    )


def _add_production(model: pyo.ConcreteModel, problem: LineProblem) -> None:
    required = {stage.name: stage.required for stage in problem.stages}
    each = model.stages, model.periods
    model.production_capacity = pyo.Constraint(
        *each, rule=lambda m, k, t: m.quantity[t] <= problem.capacity * m.stage_available[k, t]
    )
    model.work_makes_output = pyo.Constraint(
        *each, rule=lambda m, k, t: required[k] * m.quantity[t] >= m.at_work[k, t]
    )


def _add_inventory(model: pyo.ConcreteModel, problem: LineProblem) -> None:
    """Stock and backlog as two variables need neither the paper's z nor its product with it."""
    demand = spread(problem.demand, problem.periods).tolist()

    def balance(m: Any, t: int) -> Any:
        before = m.stock[t - 1] - m.backlog[t - 1] if t > 1 else 0
        return m.stock[t] - m.backlog[t] == before + m.quantity[t] - demand[t - 1]

    model.inventory_balance = pyo.Constraint(model.periods, rule=balance)


def _add_budget(model: pyo.ConcreteModel, problem: LineProblem) -> None:
    if problem.budget is not None:
        model.budget = pyo.Constraint(expr=sum(model.maintenance.values()) <= problem.max_actions)
