"""Studies that solve a factory several times. Each returns one row for each run.

Further keyword arguments go to `stochmaint.sweep`. `time_limit` is for each run, 30 s by default.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from stochmaint import api
from stochmaint.base.errors import InputError
from stochmaint.core.result import Result
from stochmaint.models.factory.problem import ComponentType, FactoryProblem
from stochmaint.models.factory.uncertainty import Uncertainty
from stochmaint.studies.sweeps.study import sweep

VARIANTS = ("as given", "no redundancy", "common threshold", "2-out-of-n")

_DEFAULTS: dict[str, Any] = {"time_limit": 30}


def _each_type(
    problem: FactoryProblem, changes: Callable[[ComponentType], dict[str, Any]]
) -> FactoryProblem:
    return problem.replace(
        processes=[
            process.replace(
                component_types=[k.replace(**changes(k)) for k in process.component_types]
            )
            for process in problem.processes
        ]
    )


def variant(problem: FactoryProblem, name: str) -> FactoryProblem:
    """The factory under one of the policies that He et al. (2023) compare in section 5.2.1."""
    highest = max(kind.threshold for p in problem.processes for kind in p.component_types)
    changes: dict[str, Callable[[ComponentType], dict[str, Any]]] = {
        "as given": lambda kind: {},
        "no redundancy": lambda kind: {
            "initial_rul": [r[: kind.required] for r in kind.initial_rul]
        },
        "common threshold": lambda kind: {"threshold": highest},
        "2-out-of-n": lambda kind: {"required": max(kind.required, min(2, kind.count))},
    }
    return _each_type(problem, changes[name])


def compare_policies(problem: api.ProblemSource, **options: Any) -> pd.DataFrame:
    """The factory as given, and under the three policies of the paper's section 5.2.1.

    Without redundancy a type keeps only its first `required` components. The common threshold is
    the highest of all types. Under 2-out-of-n every type with two components or more needs two.
    """
    options = _DEFAULTS | options
    return sweep(
        api.as_problem_of(FactoryProblem, problem),
        {"policy": VARIANTS},
        changes={"policy": variant},
        **options,
    )


def budget_study(
    problem: api.ProblemSource, budgets: Iterable[float] | None = None, **options: Any
) -> pd.DataFrame:
    """The least loss at each budget; by default at up to 11, from 0 to 1.25 times the given one."""
    problem = api.as_problem_of(FactoryProblem, problem)
    if budgets is None:
        if problem.maintenance_cost == 0:
            raise InputError("maintenance_cost: is 0, so no budget ever binds; give it a value")
        actions = np.linspace(0, max(1.25 * problem.max_actions, 4), 11).round()
        budgets = (problem.maintenance_cost * np.unique(actions)).tolist()
    return sweep(problem, {"budget": budgets}, **_DEFAULTS | options)


def with_levels(problem: FactoryProblem, **levels: float) -> FactoryProblem:
    """The problem with its own deviations, and only this way of planning for them."""
    if (given := problem.uncertainty) is None:
        raise InputError("uncertainty: is missing; give its standby_sd and operating_sd")
    deviations = {"standby_sd": given.standby_sd, "operating_sd": given.operating_sd}
    return problem.replace(uncertainty=Uncertainty.from_dict(deviations | levels))


def risk_study(
    problem: api.ProblemSource,
    gamma2: Iterable[float] = (0.7, 0.9, 0.99),
    max_risk: Iterable[float] = (0.2, 0.05, 0.01),
    *,
    unplanned_cost: float | None = None,
    samples: int = 100_000,
    seed: int = 0,
    **options: Any,
) -> pd.DataFrame:
    """Planned loss beside simulated risk, for M1, for M2 at each gamma2, and at each `max_risk`.

    M2 takes gamma1 = 1 - gamma2. Every plan is judged by `evaluate`, on numbers that no search
    has seen. `options` go to `solve`. After Ctrl-C the rows so far are returned.

    With an `unplanned_cost`, by default the problem's, a last row has the plan of least expected
    cost, and every row has its `expected_cost`.
    """
    problem = api.as_problem_of(FactoryProblem, problem)
    plain = with_levels(problem)
    price = problem.unplanned_cost if unplanned_cost is None else unplanned_cost
    judge = plain if price is None else with_levels(problem, unplanned_cost=price)
    runs = [
        ("M1", 0.5, plain),
        *(("M2", g, with_levels(problem, gamma1=1 - g, gamma2=g)) for g in gamma2),
        *(("max_risk", limit, with_levels(problem, max_risk=limit)) for limit in max_risk),
        *([] if price is None else [("unplanned_cost", price, judge)]),
    ]
    rows = []
    for approach, level, changed in runs:
        result = api.solve(changed, seed=seed, **_DEFAULTS | options)
        rows.append({"approach": approach, "level": level} | _judged(judge, result, samples, seed))
        if result.interrupted:
            break
    return pd.DataFrame(rows)


def _judged(problem: FactoryProblem, result: Result, samples: int, seed: int) -> dict[str, Any]:
    row: dict[str, Any] = {
        "status": result.status,
        "objective": result.objective,
        "bound": result.bound,
        "maintenance_actions": result.metrics.get("maintenance_actions"),
    }
    names = ("realised_loss", "realised_loss_low", "realised_loss_high")
    row |= dict.fromkeys(("risk", "risk_low", "risk_high", *names), np.nan)
    if result.plan is not None:
        judged = api.evaluate(problem, result, samples=samples, seed=seed)
        assert judged.risk is not None
        row |= {name: judged.metrics[name] for name in names}
        row.update(
            risk=judged.risk.probability, risk_low=judged.risk.low, risk_high=judged.risk.high
        )
        if cost := judged.confidence:
            row["expected_cost"] = judged.objective
            row.update(expected_cost_low=cost.low, expected_cost_high=cost.high)
    return row | {"seconds": result.seconds}
