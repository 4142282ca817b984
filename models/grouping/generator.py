"""Seeded fleets of pumps like the paper's two."""

from stochmaint.base.errors import InputError
from stochmaint.base.intervals import stream
from stochmaint.models.grouping.problem import (
    MOST_COMPONENTS,
    Component,
    Discretization,
    GroupingProblem,
)


def generate(
    components: int, *, seed: int = 0, setup_cost: float = 4.0, windows: int = 3, points: int = 3
) -> GroupingProblem:
    """Pumps with a mean life of 12 to 25 time units, anywhere from new to 70% worn.

    Shapes, the threshold, the windows and the costs lie around those of the paper's section 6.1.
    """
    if isinstance(components, bool) or components not in range(1, MOST_COMPONENTS + 1):
        raise InputError(
            f"components: must be a whole number from 1 to {MOST_COMPONENTS:,}, not {components!r}"
        )
    draw = stream(seed).uniform

    def pump(number: int) -> Component:
        shape = round(draw(0.1, 0.3), 3)
        return Component(
            name=f"pump {number}",
            shape=shape,
            rate=round(shape / draw(7, 14), 5),
            failure_threshold=150,
            level=round(draw(0, 105), 1),
            repair_cost=round(draw(0.3, 0.7), 2),
            preparation_cost=round(draw(0.3, 0.7), 2),
            breakdown_cost=round(draw(1, 3), 2),
            downtime_cost=round(draw(5, 15), 1),
            inspection_cost=0.1,
        )

    return GroupingProblem(
        setup_cost=setup_cost,
        windows=windows,
        window_length=3,
        horizon=1000,
        discretization=Discretization(points=points),
        components=tuple(pump(number) for number in range(1, int(components) + 1)),
    )
