"""Random systems of any size, with figures in the ranges of the paper's conveyor."""

from stochmaint.base.errors import InputError
from stochmaint.base.intervals import stream
from stochmaint.models.opportunistic.plan import Policy
from stochmaint.models.opportunistic.problem import (
    MOST_COMPONENTS,
    Component,
    OpportunisticProblem,
)

_MODULE_SIZE = 8


def generate(components: int = 15, *, seed: int = 0) -> OpportunisticProblem:
    """A system of modules, each a random tree of up to eight components that hide one another."""
    if isinstance(components, bool) or components not in range(1, MOST_COMPONENTS + 1):
        raise InputError(
            f"components: must be a whole number from 1 to {MOST_COMPONENTS}, not {components!r}"
        )
    random = stream(seed)

    def between(low: float, high: float) -> float:
        return round(float(random.uniform(low, high)), 2)

    parts: list[Component] = []
    for index in range(int(components)):
        place = index % _MODULE_SIZE
        cover = parts[index - int(random.integers(1, place + 1))] if place else None
        preventive_cost = between(30, 300)
        parts.append(
            Component(
                name=f"part {index + 1}",
                shape=between(0.2, 0.8),
                scale=between(0.1, 0.5),
                failure_threshold=between(45, 60),
                replace_time=between(0.15, 0.4),
                disassembly_time=between(0.4, 1.2),
                preventive_cost=preventive_cost,
                corrective_cost=round(2.5 * preventive_cost, 2),
                shock_location=between(0.8, 3.2),
                shock_scale=between(0.1, 0.4),
                disassembly_path=(*cover.disassembly_path, cover.name) if cover else (),
            )
        )
    return OpportunisticProblem(
        setup_cost=150,
        inspection_cost=50,
        downtime_cost=100,
        lost_production_cost=round(20 * max(components / 15, 1), 2),
        durations_per_time_unit=24,
        components=tuple(parts),
        policy=Policy(interval=60, preventive=0.5, economic=0.8, structural=0.99),
    )
