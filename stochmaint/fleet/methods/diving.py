"""Round a nearly integral relaxation to a schedule, one variable at a time."""

import math
from typing import Any

from stochmaint.fleet.methods.search import Incumbent
from stochmaint.models.fleet.covering import Covering
from stochmaint.solvers.milp import Milp

INTEGRAL = 1e-6
_MOST_STEPS = 200
_NEGLIGIBLE_RISE = 2e-6


def dive(relaxed: Covering, program: Milp, best: Incumbent) -> None:
    """Offer `best` the schedule at the end of the dive, and leave the bounds as they were."""
    fixed = []

    def cost_with(variable: Any, value: int) -> float:
        program.set_bounds([(variable, value, value)])
        return _cost(program)

    cost = _cost(program)
    for _ in range(_MOST_STEPS):
        if cost >= best.cost:
            break
        variable = _nearest_to_one(relaxed.model.down.values(), relaxed.repairs)
        if variable is None:
            best.offer(relaxed.schedule())
            break
        fixed.append(variable)
        before, cost = cost, cost_with(variable, 1)
        if cost > before * (1 + _NEGLIGIBLE_RISE):
            rounded_down = cost_with(variable, 0)
            cost = rounded_down if rounded_down <= cost else cost_with(variable, 1)
    program.set_bounds((variable, 0, 1) for variable in fixed)


def _cost(program: Milp) -> float:
    answer = program.solve()
    return answer.objective if answer.finished and answer.objective is not None else math.inf


def _nearest_to_one(*families: Any) -> Any:
    """The largest fractional variable of the first family that has any."""
    for family in families:
        if fractional := [v for v in family if INTEGRAL < (v.value or 0) < 1 - INTEGRAL]:
            return max(fractional, key=lambda variable: variable.value)
    return None
