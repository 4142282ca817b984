"""The probability that a plan puts a component to work at or below its threshold, by calculation.

Maintenance dates cut a component's horizon into lives. A RUL never grows within a life, so the
life is safe exactly if its last working period is. Lives share no random rate, so their chances
of being safe multiply.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from stochmaint.models.factory.checker import schedules
from stochmaint.models.factory.plan import FactoryPlan
from stochmaint.models.factory.problem import FactoryProblem
from stochmaint.models.redundancy import Flags, Unit
from stochmaint.scenario_gen.normal_rates import NormalRate, depletion_probability


def calculated_risk(
    problem: FactoryProblem, plan: FactoryPlan, stop: Callable[[], bool] = lambda: False
) -> float:
    """A sure upper bound on the plan's risk, typically 1 to 3% above it; 1 if told to `stop`."""
    safe = 1.0
    for schedule in schedules(problem, plan):
        rates = problem.rates(schedule.group.kind)
        for _, unit, working, starts in schedule.components():
            if stop():
                return 1.0
            safe *= math.prod(1 - risk for risk in _life_risks(unit, working, starts, *rates))
    return 1 - safe


def margin(rul: float, unit: Unit) -> float:
    """The wear, in log RUL, that takes a component from `rul` to its threshold."""
    return math.log(rul / unit.due_level) if rul > 0 else -math.inf


def _life_risks(
    unit: Unit, working: Flags, starts: Flags, standby: NormalRate, operating: Sequence[NormalRate]
) -> Iterator[float]:
    births = [0, *(np.flatnonzero(starts) + 1).tolist()]
    for birth, end in zip(births, [*births[1:], len(working)], strict=True):
        if worked := np.flatnonzero(working[birth:end]).tolist():
            before = range(birth, birth + worked[-1])
            rates = (operating[index] if working[index] else standby for index in before)
            yield depletion_probability(
                rates, margin(unit.restored if birth else unit.initial, unit)
            )
