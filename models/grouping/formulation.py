"""The grouping model in Pyomo: Eqs. (4) to (8), with their products made linear."""

from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats
from stochmaint.models.grouping.costs import Visits, tabulate
from stochmaint.models.grouping.plan import GroupingPlan
from stochmaint.models.grouping.problem import GroupingProblem
from stochmaint.models.risk import Cvar
from stochmaint.scenario_gen.scenarios import spell_count

MOST_ASSIGNMENTS = 500_000
DECISIONS = ("commit", "insure", "defer")


def build(problem: GroupingProblem) -> pyo.ConcreteModel:
    """The extensive form over all scenarios. Its objective is the whole cost."""
    costs = tabulate(problem)
    if costs.scenarios.count * len(problem.components) * problem.windows > MOST_ASSIGNMENTS:
        raise InputError(
            f"{spell_count(costs.scenarios.count)} scenarios are too many for one Pyomo model; "
            "use fewer components or points, or give a sample as joint scenarios"
        )
    scenarios = costs.of(costs.scenarios.listed())
    window_costs = scenarios.table[scenarios.rows]
    base = window_costs.min(axis=(0, 2))
    model = formulate(problem.names, costs.visits, window_costs - base[:, None])
    minimise_cost(model, scenarios.probabilities, problem.cvar, float(base.sum()))
    return model


def formulate(
    names: Sequence[str],
    visits: Visits,
    window_costs: Floats,
    numbers: Sequence[int] | None = None,
) -> pyo.ConcreteModel:
    """All but the objective, from costs by scenario, component and window.

    The scenarios have the given `numbers`, by default from 1.
    """
    model = pyo.ConcreteModel("grouping")
    model.scenarios = pyo.Set(
        initialize=range(1, len(window_costs) + 1) if numbers is None else numbers
    )
    model.components = pyo.Set(initialize=names)
    model.windows = pyo.Set(initialize=range(1, len(visits.setup) + 1))
    model.commit = pyo.Var(model.components, domain=pyo.Binary)
    model.insure = pyo.Var(model.components, domain=pyo.Binary)
    model.defer = pyo.Var(model.components, domain=pyo.Binary)
    model.maintain = pyo.Var(model.scenarios, model.components, model.windows, domain=pyo.Binary)
    model.visit = pyo.Var(model.scenarios, model.windows, domain=pyo.Binary)
    _one_decision(model)
    _one_window(model)
    _first_window_follows_decision(model)
    _work_needs_visit(model)
    if visits.capped:
        _visit_capacity(model, visits)
    _scenario_cost(model, visits, window_costs)
    return model


def _one_decision(model: pyo.ConcreteModel) -> None:
    model.one_decision = pyo.Constraint(
        model.components, rule=lambda m, j: m.commit[j] + m.insure[j] + m.defer[j] == 1
    )


def _one_window(model: pyo.ConcreteModel) -> None:
    model.one_window = pyo.Constraint(
        model.scenarios,
        model.components,
        rule=lambda m, s, j: sum(m.maintain[s, j, w] for w in m.windows) == 1,
    )


def _first_window_follows_decision(model: pyo.ConcreteModel) -> None:
    model.commitment_kept = pyo.Constraint(
        model.scenarios, model.components, rule=lambda m, s, j: m.maintain[s, j, 1] >= m.commit[j]
    )
    model.first_window_prepared = pyo.Constraint(
        model.scenarios,
        model.components,
        rule=lambda m, s, j: m.maintain[s, j, 1] <= m.commit[j] + m.insure[j],
    )


def _work_needs_visit(model: pyo.ConcreteModel) -> None:
    model.work_needs_visit = pyo.Constraint(
        model.scenarios,
        model.components,
        model.windows,
        rule=lambda m, s, j, w: m.maintain[s, j, w] <= m.visit[s, w],
    )


def _visit_capacity(model: pyo.ConcreteModel, visits: Visits) -> None:
    model.visit_capacity = pyo.Constraint(
        model.scenarios,
        model.windows,
        rule=lambda m, s, w: (
            sum(m.maintain[s, j, w] for j in m.components)
            <= int(visits.capacity[w - 1]) * m.visit[s, w]
        ),
    )


def _scenario_cost(model: pyo.ConcreteModel, visits: Visits, window_costs: Floats) -> None:
    by_scenario = dict(zip(model.scenarios, window_costs, strict=True))

    def cost(m: pyo.ConcreteModel, s: int) -> pyo.Expression:
        maintenance = sum(
            price * m.maintain[s, j, w]
            for j, prices in zip(m.components, by_scenario[s].tolist(), strict=True)
            for w, price in enumerate(prices, 1)
        )
        unused_preparation = sum(
            price * (m.commit[j] + m.insure[j] - m.maintain[s, j, 1])
            for j, price in zip(m.components, visits.preparation.tolist(), strict=True)
        )
        setups = sum(price * m.visit[s, w] for w, price in enumerate(visits.setup.tolist(), 1))
        return maintenance + unused_preparation + setups

    model.scenario_cost = pyo.Expression(model.scenarios, rule=cost)


def minimise_cost(
    model: pyo.ConcreteModel, probabilities: Floats, cvar: Cvar | None = None, constant: float = 0
) -> None:
    weights = dict(zip(model.scenarios, np.asarray(probabilities).tolist(), strict=True))
    cost = sum(weight * model.scenario_cost[s] for s, weight in weights.items())
    if cvar is not None:
        model.value_at_risk = pyo.Var(domain=pyo.NonNegativeReals)
        model.excess = pyo.Var(model.scenarios, domain=pyo.NonNegativeReals)
        model.excess_cost = pyo.Constraint(
            model.scenarios, rule=lambda m, s: m.excess[s] >= m.scenario_cost[s] - m.value_at_risk
        )
        excess = sum(weight * model.excess[s] for s, weight in weights.items())
        tail = model.value_at_risk + excess / (1 - cvar.level)
        cost = (1 - cvar.weight) * cost + cvar.weight * tail
    model.cost = pyo.Objective(expr=cost + constant)


def extract(model: pyo.ConcreteModel) -> GroupingPlan:
    """The plan with every scenario's windows, which added constraints may have shaped."""
    recourse = [index for index, chosen in model.maintain.items() if chosen.value > 0.5]
    waits = {name for _, name, window in recourse if window > 1}

    def decision(name: str) -> str:
        taken = next(word for word in DECISIONS if model.component(word)[name].value > 0.5)
        return "commit" if taken == "insure" and name not in waits else taken

    first_stage = [(name, decision(name)) for name in model.components]
    return GroupingPlan(first_stage=first_stage, fixed_recourse=recourse)
