"""Replay a line's plan without a solver."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from stochmaint.models import redundancy
from stochmaint.models.data import spread
from stochmaint.models.line.plan import LinePlan, inventory, to_flags, to_quantities
from stochmaint.models.line.problem import LineProblem
from stochmaint.models.plan import Check
from stochmaint.models.redundancy import Flags

RUNNING, MAINTENANCE, STOPPED, IDLE = STAGE_STATES = (
    "running",
    "down for maintenance",
    "stopped by another stage",
    "stopped by choice",
)
COSTS = ("maintenance_spend", "failure_spend", "holding_spend", "shortage_spend")


def check(problem: LineProblem, plan: LinePlan) -> Check:
    """Price a plan and list the rules that it breaks."""
    working, starts = to_flags(problem, plan, "working"), to_flags(problem, plan, "maintenance")
    running = redundancy.running(working)
    production = _production(problem, plan, running, starts)
    actions = int(production["maintenance_starts"].sum())
    violations = (
        *_component_violations(problem, working, starts),
        *redundancy.coverage_violations(working, [stage.required for stage in problem.stages]),
        *_production_violations(problem, production),
        *inventory_violations(plan, production["inventory"].tolist()),
        *_budget_violations(problem, actions),
    )
    costs = {name: math.fsum(production[name]) for name in COSTS}
    metrics = {
        "availability": float(running.mean()),
        "maintenance_actions": actions,
        "output": int(production["quantity"].sum()),
        "final_inventory": float(production["inventory"].iloc[-1]),
        **costs,
    }
    tables = {
        "periods": production,
        "stages": _stage_states(problem, running, starts),
        "rul": _rul_tracks(problem, working, starts),
    }
    return Check(math.fsum(costs.values()), violations, metrics, tables)


def _production(
    problem: LineProblem, plan: LinePlan, running: Flags, starts: Mapping[str, Flags]
) -> pd.DataFrame:
    quantities = to_quantities(problem, plan)
    stock = inventory(problem, quantities)
    started = np.concatenate(list(starts.values())).sum(axis=0)
    costs = (
        problem.maintenance_cost * started,
        problem.failure_cost * ~running,
        problem.holding_cost * np.maximum(stock, 0),
        problem.shortage_cost * np.maximum(-stock, 0),
    )
    return pd.DataFrame(
        {
            "period": np.arange(1, problem.periods + 1),
            "running": running,
            "demand": spread(problem.demand, problem.periods),
            "quantity": quantities,
            "inventory": stock,
            "maintenance_starts": started,
            **dict(zip(COSTS, costs, strict=True)),
        }
    )


def _component_violations(
    problem: LineProblem, working: Mapping[str, Flags], starts: Mapping[str, Flags]
) -> Iterator[str]:
    for stage in problem.stages:
        parts = stage.units(problem.periods), working[stage.name], starts[stage.name]
        for number, history in enumerate(zip(*parts, strict=True), 1):
            name = f"{stage.name} component {number}"
            yield from redundancy.timing_violations(name, *history)
            yield from redundancy.downtime_violations(name, *history)


def _production_violations(problem: LineProblem, production: pd.DataFrame) -> Iterator[str]:
    for period, runs, quantity in production[["period", "running", "quantity"]].to_numpy():
        if runs and not 1 <= quantity <= problem.capacity:
            yield (
                f"the line makes {quantity} units in period {period}, "
                f"but a running line makes from 1 to {problem.capacity}"
            )
        elif quantity and not runs:
            yield f"the line makes {quantity} units in period {period}, when it does not run"


def inventory_violations(plan: LinePlan, stocks: Sequence[float]) -> Iterator[str]:
    for period, _, stated in plan.rows("production"):
        if stated is not None and not math.isclose(stated, stocks[period - 1], abs_tol=1e-6):
            yield (
                f"the inventory in period {period} is given as {stated:.10g}, "
                f"but production and demand leave {stocks[period - 1]:.10g}"
            )


def _budget_violations(problem: LineProblem, actions: int) -> Iterator[str]:
    if actions > problem.max_actions:
        spend = actions * problem.maintenance_cost
        yield f"maintenance costs {spend:g} in all, above the budget of {problem.budget:g}"


def _stage_states(
    problem: LineProblem, running: Flags, starts: Mapping[str, Flags]
) -> pd.DataFrame:
    available = np.array(
        [
            (~redundancy.downtime(starts[stage.name], stage.maintenance_duration)).sum(axis=0)
            for stage in problem.stages
        ]
    )
    blocked = available < np.array([[stage.required] for stage in problem.stages])
    conditions = np.broadcast_arrays(running, blocked, blocked.any(axis=0))
    return pd.DataFrame(
        {
            "stage": np.repeat(list(starts), problem.periods),
            "period": np.tile(np.arange(1, problem.periods + 1), len(starts)),
            "state": np.select(conditions, [RUNNING, MAINTENANCE, STOPPED], IDLE).ravel(),
            "available": available.ravel(),
        }
    )


def _rul_tracks(
    problem: LineProblem, working: Mapping[str, Flags], starts: Mapping[str, Flags]
) -> pd.DataFrame:
    names, tracks = [], []
    for stage in problem.stages:
        for index, unit in enumerate(stage.units(problem.periods)):
            names += [(stage.name, index + 1, t + 1) for t in range(problem.periods)]
            history = working[stage.name][index], starts[stage.name][index]
            tracks.append(redundancy.replay(unit, *history))
    at_work = np.concatenate(list(working.values())).ravel()
    down = np.concatenate([track.down for track in tracks])
    return pd.DataFrame(names, columns=["stage", "component", "period"]).assign(
        rul=np.concatenate([track.rul for track in tracks]),
        state=np.select([at_work, down], ["working", "maintenance"], "standby"),
    )
