"""Models M1 and M2 of He et al. (2023), with the paper's equation numbers."""

from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

from stochmaint.base.errors import InputError
from stochmaint.models import redundancy_constraints as shared
from stochmaint.models.factory.plan import FactoryPlan
from stochmaint.models.factory.problem import FactoryProblem
from stochmaint.models.redundancy import Unit


def build(
    problem: FactoryProblem,
    *,
    margin: float = shared.STRICT_MARGIN,
    checkpoint: Callable[[], None] = lambda: None,
) -> pyo.ConcreteModel:
    """M1, or M2 if the problem has confidence levels. `checkpoint` may raise to stop the build."""
    if problem.unplanned_cost is not None:
        raise InputError(
            "uncertainty.unplanned_cost: the expected cost is not linear, so it has no Pyomo "
            "model; solve the problem with 'fast', or leave unplanned_cost out for model M1"
        )
    if problem.max_risk is not None:
        raise InputError(
            "uncertainty.max_risk: a limit on the joint risk is not linear, so it has no Pyomo "
            "model; solve the problem with 'fast', or give gamma1 and gamma2 for model M2"
        )
    model, parts = pyo.ConcreteModel("factory"), units(problem)
    steps: tuple[Callable[[], None], ...] = (
        lambda: shared.add_component_variables(model, parts, problem.periods),
        lambda: _add_factory_variables(model, problem),
        lambda: _add_penalty(model, problem),  # (1)
        lambda: shared.add_threshold_rule(model, parts, margin),  # (2), (3)
        lambda: shared.add_downtime(model, parts),  # (4)
        lambda: _add_redundancy(model, problem),  # (5), (15)
        lambda: add_resources(model, problem),  # (6), (7)
        lambda: shared.add_standby_ageing(model, parts),  # (8), (9); in M2 (29), (37)
        lambda: shared.add_operating_ageing(model, parts),  # (10), (11); in M2 (44), (45)
        lambda: shared.add_restoration(model, parts),  # (12), (13)
        lambda: shared.add_initial_rul(model, parts),  # (14)
        lambda: _add_system_availability(model, problem),  # (16) to (18)
        lambda: _add_production(model, problem),  # (19) to (22)
    )
    for step in steps:
        checkpoint()
        step()
    return model


def extract(problem: FactoryProblem, model: pyo.ConcreteModel) -> FactoryPlan:
    """The plan that a solved model holds."""
    return FactoryPlan(
        working=shared.chosen(model.working), maintenance=shared.chosen(model.maintenance)
    )


def units(problem: FactoryProblem) -> dict[shared.Key, Unit]:
    """Every component by (process, system, type, component)."""
    return {
        (*group.key, number): unit
        for group in problem.groups()
        for number, unit in enumerate(group.units, 1)
    }


def _add_factory_variables(model: pyo.ConcreteModel, problem: FactoryProblem) -> None:
    model.groups = pyo.Set(initialize=list(dict.fromkeys(key[:3] for key in model.components)))
    model.systems = pyo.Set(initialize=list(dict.fromkeys(key[:2] for key in model.groups)))
    model.processes = pyo.Set(initialize=[process.name for process in problem.processes])
    model.type_available = pyo.Var(model.groups, model.periods, domain=pyo.Binary)
    model.running = pyo.Var(model.systems, model.periods, domain=pyo.Binary)
    volume = (0, problem.ideal_output)
    model.process_output = pyo.Var(model.processes, model.periods, bounds=volume)
    model.output = pyo.Var(model.periods, bounds=volume)


def _add_penalty(model: pyo.ConcreteModel, problem: FactoryProblem) -> None:
    lost = sum(problem.ideal_output - model.output[t] for t in model.periods)
    model.penalty = pyo.Objective(expr=problem.loss_penalty * lost)


def _add_redundancy(model: pyo.ConcreteModel, problem: FactoryProblem) -> None:
    kinds = {group.key: group.kind for group in problem.groups()}

    def at_work(key: Any, t: int) -> Any:
        return sum(model.working[*key, number + 1, t] for number in range(kinds[key].count))

    @model.Constraint(model.groups, model.periods)  # type: ignore[untyped-decorator]
    def at_most_required(_: Any, p: str, s: int, k: str, t: int) -> Any:
        return at_work((p, s, k), t) <= kinds[p, s, k].required

    @model.Constraint(model.groups, model.periods)  # type: ignore[untyped-decorator]
    def type_needs_required(m: Any, p: str, s: int, k: str, t: int) -> Any:
        return kinds[p, s, k].required * m.type_available[p, s, k, t] <= at_work((p, s, k), t)


def add_resources(model: pyo.ConcreteModel, problem: FactoryProblem) -> None:
    # Counted in actions, so that the solver's tolerance cannot stretch the budget.
    model.budget = pyo.Constraint(expr=sum(model.maintenance.values()) <= problem.max_actions)
    model.maintenance_cap = pyo.Constraint(
        model.periods,
        rule=lambda m, t: (
            sum(m.maintenance[*key, t] for key in m.components)
            <= problem.max_maintenance_per_period
        ),
    )


def _add_system_availability(model: pyo.ConcreteModel, problem: FactoryProblem) -> None:
    kinds = {process.name: process.component_types for process in problem.processes}

    def runs_if_able(m: Any, p: str, s: int, t: int) -> Any:
        available = [m.type_available[p, s, kind.name, t] for kind in kinds[p]]
        missing = len(available) - sum(available)
        return sum(available) / len(available) <= m.running[p, s, t] + missing

    def idle_if_stopped(m: Any, p: str, s: int, t: int) -> Any:
        working = [
            m.working[p, s, kind.name, number + 1, t]
            for kind in kinds[p]
            for number in range(kind.count)
        ]
        return sum(working) <= len(working) * m.running[p, s, t]

    model.runs_if_able = pyo.Constraint(model.systems, model.periods, rule=runs_if_able)
    model.system_needs_types = pyo.Constraint(
        model.groups,
        model.periods,
        rule=lambda m, p, s, k, t: m.type_available[p, s, k, t] >= m.running[p, s, t],
    )
    model.idle_if_stopped = pyo.Constraint(model.systems, model.periods, rule=idle_if_stopped)


def _add_production(model: pyo.ConcreteModel, problem: FactoryProblem) -> None:
    sizes = {process.name: process.systems for process in problem.processes}
    following = dict(zip(sizes, list(sizes)[1:], strict=False))

    def capacity(p: str, t: int) -> Any:
        running = sum(model.running[p, s + 1, t] for s in range(sizes[p]))
        return problem.ideal_output / sizes[p] * running

    each = model.processes, model.periods
    model.process_capacity = pyo.Constraint(
        *each, rule=lambda m, p, t: m.process_output[p, t] <= capacity(p, t)
    )
    model.production_flow = pyo.Constraint(
        list(following),
        model.periods,
        rule=lambda m, p, t: m.process_output[p, t] <= m.process_output[following[p], t],
    )
    model.factory_output = pyo.Constraint(
        *each, rule=lambda m, p, t: m.output[t] <= m.process_output[p, t]
    )
    model.no_surplus_systems = pyo.Constraint(
        *each, rule=lambda m, p, t: capacity(p, t) <= m.output[t] + problem.ideal_output / sizes[p]
    )
