"""A relaxation for free maintenance dates that adds up the risks, but forgets the order of periods.

It decides how many periods have each output level, and each system's numbers of runs and actions.
Every plan gives such counts with the same loss, and `hazards` bounds each system's hazard from
below. Under `max_risk` those bounds must total at most the limit. Under `unplanned_cost` a system
with hazard h has an unplanned action with probability 1 - exp(-h), and failures never add output.
"""

import math
from collections.abc import Callable
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from stochmaint.models.factory.counting import output_levels
from stochmaint.models.factory.hazards import system_hazards
from stochmaint.models.factory.problem import FactoryProblem
from stochmaint.models.redundancy import Flags

_ALMOST_SURE = 4.0
"""Where failures are priced, higher hazards count as this one."""


class _Option(NamedTuple):
    runs: int
    actions: int
    hazard: float


def build(problem: FactoryProblem, checkpoint: Callable[[], None]) -> pyo.ConcreteModel:
    """`checkpoint` may raise to stop the build."""
    limit = _ALMOST_SURE if problem.max_risk is None else -math.log1p(-problem.max_risk)
    options = _options(problem, limit, checkpoint)
    levels, model = output_levels(problem), pyo.ConcreteModel("run_counts")
    model.levels = pyo.RangeSet(len(levels) - 1)
    model.periods_at = pyo.Var(model.levels, domain=pyo.Integers, bounds=(0, problem.periods))
    model.runs_at = pyo.Var(list(options), model.levels, domain=pyo.NonNegativeReals)
    choices = [(*system, *option[:2]) for system, own in options.items() for option in own]
    model.chosen = pyo.Var(choices, domain=pyo.Binary)

    def total(value: Callable[[_Option], float], *systems: tuple[str, int]) -> Any:
        return sum(value(o) * model.chosen[*s, *o[:2]] for s in systems for o in options[s])

    model.rules = pyo.ConstraintList()
    model.rules.add(sum(model.periods_at.values()) <= problem.periods)
    model.actions = pyo.Var([p.name for p in problem.processes], domain=pyo.NonNegativeIntegers)
    model.rules.add(sum(model.actions.values()) <= problem.max_actions)
    for process in problem.processes:
        checkpoint()
        systems = [(process.name, number + 1) for number in range(process.systems)]
        for system in systems:
            runs = sum(model.runs_at[*system, level] for level in model.levels)
            model.rules.add(total(lambda _: 1, system) == 1)
            model.rules.add(runs <= total(lambda option: option.runs, system))
        model.rules.add(total(lambda o: o.actions, *systems) == model.actions[process.name])
        for level, periods in model.periods_at.items():
            needed = math.ceil(levels[level] * process.systems)
            model.rules.add(sum(model.runs_at[*s, level] for s in systems) == needed * periods)
            for system in systems:
                model.rules.add(model.runs_at[*system, level] <= periods)
    made = sum(float(levels[level]) * periods for level, periods in model.periods_at.items())
    cost = problem.period_penalty * (problem.periods - made)
    if problem.unplanned_cost is None:
        model.rules.add(total(lambda option: option.hazard / limit, *options) <= 1)
    else:
        cost += problem.unplanned_cost * total(lambda o: -math.expm1(-o.hazard), *options)
    model.cost = pyo.Objective(expr=cost)
    return model


def _options(
    problem: FactoryProblem, limit: float, checkpoint: Callable[[], None]
) -> dict[tuple[str, int], list[_Option]]:
    """Each system's counts, but for those that more runs or fewer actions would match."""
    options = {}
    for system, groups in groupby(problem.groups(), lambda group: group.key[:2]):
        hazards = system_hazards(problem, list(groups), limit, checkpoint)
        if problem.max_risk is None:
            hazards = np.minimum(hazards, limit)
        padded = np.pad(hazards, ((0, 1), (1, 0)), constant_values=np.inf)
        useful = (hazards < padded[1:, 1:]) & (hazards < padded[:-1, :-1])
        counts = np.argwhere(useful).tolist()
        options[system] = [_Option(r, a, hazards[r, a]) for r, a in counts]
    return options


def pattern(problem: FactoryProblem, model: pyo.ConcreteModel) -> Flags:
    """Running systems by period, with a solved model's counts and each level spread evenly."""
    shares = output_levels(problem)
    counts = {shares[level]: round(var.value or 0) for level, var in model.periods_at.items()}
    counts[shares[0]] = problem.periods - sum(counts.values())
    order = sorted(((n + 0.5) / count, s) for s, count in counts.items() for n in range(count))
    runs = {at[:2]: at[2] for at, chosen in model.chosen.items() if (chosen.value or 0) > 0.5}
    rows = []
    for process in problem.processes:
        left = np.array([runs[process.name, number + 1] for number in range(process.systems)])
        running = np.zeros((process.systems, problem.periods), bool)
        for period, (_, share) in enumerate(order):
            running[np.argsort(-left, kind="stable")[: math.ceil(share * len(left))], period] = True
            left -= running[:, period]
        rows.append(running)
    return np.vstack(rows)
