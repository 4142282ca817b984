"""A relaxation of the factory that only counts: periods at each output level, and runs by system.

docs/models/factory-fast.md proves that it cuts off no plan.
"""

from collections.abc import Sequence
from itertools import pairwise

import pyomo.environ as pyo

Table = Sequence[Sequence[int]]


def build(
    levels: Sequence[float], need: Table, floors: Sequence[Table], max_actions: int
) -> pyo.ConcreteModel:
    """Minimise the loss, in periods of ideal output.

    Args:
        levels: The shares of the ideal output that a period can have, from 0 up to 1.
        need: By process and level, the systems that must run.
        floors: By process, system and number of runs, the fewest maintenance actions.
        max_actions: The upper bound of `model.actions`, which may be changed between solves.
    """
    horizon = len(floors[0][0]) - 1
    by_system = {(p, s): floor for p, rows in enumerate(floors) for s, floor in enumerate(rows)}
    model = pyo.ConcreteModel("factory_counts")
    model.levels = pyo.RangeSet(0, len(levels) - 1)
    model.systems = pyo.Set(initialize=list(by_system))
    model.periods_at = pyo.Var(model.levels, domain=pyo.Integers, bounds=(0, horizon))
    model.horizon = pyo.Constraint(expr=sum(model.periods_at.values()) == horizon)
    model.loss = pyo.Objective(
        expr=sum((1 - share) * model.periods_at[level] for level, share in enumerate(levels))
    )
    _add_runs(model, need, [len(rows) for rows in floors])
    _add_full_periods(model, horizon)
    _add_actions(model, by_system, max_actions)
    return model


def _add_runs(model: pyo.ConcreteModel, need: Table, sizes: Sequence[int]) -> None:
    model.runs_at = pyo.Var(model.systems, model.levels, domain=pyo.NonNegativeReals)
    model.once_a_period = pyo.Constraint(
        model.systems,
        model.levels,
        rule=lambda m, p, s, level: m.runs_at[p, s, level] <= m.periods_at[level],
    )
    model.enough_systems = pyo.Constraint(
        range(len(sizes)),
        model.levels,
        rule=lambda m, p, level: (
            sum(m.runs_at[p, s, level] for s in range(sizes[p]))
            == need[p][level] * m.periods_at[level]
        ),
    )


def _add_full_periods(model: pyo.ConcreteModel, horizon: int) -> None:
    """full[n] says that at least n periods have full output, and so every system as many runs."""
    model.full = pyo.Var(range(1, horizon + 1), domain=pyo.Binary)
    model.full_count = pyo.Constraint(
        expr=sum(model.full.values()) == model.periods_at[model.levels.last()]
    )
    model.full_order = pyo.Constraint(
        range(1, horizon), rule=lambda m, n: m.full[n] >= m.full[n + 1]
    )


def _add_actions(
    model: pyo.ConcreteModel, floors: dict[tuple[int, int], Sequence[int]], max_actions: int
) -> None:
    """step[system, n] pays for a rise of the system's floor at n runs."""
    rises = {
        system: [n for n in range(1, len(floor)) if floor[n] > floor[n - 1]]
        for system, floor in floors.items()
    }
    model.step = pyo.Var(
        [(*s, n) for s, counts in rises.items() for n in counts], domain=pyo.Binary
    )
    model.staircase = pyo.ConstraintList()
    actions = sum(floor[0] for floor in floors.values())
    for system, floor in floors.items():
        edges = [*rises[system], len(floor)]
        runs = sum(model.runs_at[*system, level] for level in model.levels)
        bought = sum((high - low) * model.step[*system, low] for low, high in pairwise(edges))
        model.staircase.add(runs <= edges[0] - 1 + bought)
        for low, high in pairwise(rises[system]):
            model.staircase.add(model.step[*system, low] >= model.step[*system, high])
        for n in rises[system]:
            model.staircase.add(model.step[*system, n] >= model.full[n])
            actions += (floor[n] - floor[n - 1]) * model.step[*system, n]
    model.actions = pyo.Var(bounds=(0, max_actions))
    model.budget = pyo.Constraint(expr=model.actions >= actions)
