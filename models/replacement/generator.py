"""Seeded systems of wearing components."""

from typing import Annotated

from pydantic import Field

from stochmaint.base.intervals import stream
from stochmaint.models.data import Data, PositiveCount
from stochmaint.models.replacement.problem import MOST_COMPONENTS, Component, ReplacementProblem


class _Size(Data):
    components: Annotated[PositiveCount, Field(le=MOST_COMPONENTS)]


def generate(
    components: int, *, seed: int = 0, setup_cost: float | None = None, periods: int | None = None
) -> ReplacementProblem:
    """Bearings that last 5 to 13 windows, anywhere from new to two thirds worn.

    By default the setup costs 3 for each component, and at least 30.
    """
    count, draw = _Size(components=components).components, stream(seed).uniform

    def bearing(number: int) -> Component:
        shape = round(draw(0.2, 0.8), 3)
        return Component(
            name=f"bearing {number}",
            shape=shape,
            scale=round(draw(4, 10) / shape, 2),
            failure_threshold=150,
            level=round(draw(0, 100), 1),
            repair_cost=round(draw(5, 15), 1),
            preparation_cost=round(draw(1, 4), 1),
            breakdown_cost=round(draw(20, 40), 1),
            downtime_cost=round(draw(30, 80), 1),
            inspection_cost=0.5,
        )

    return ReplacementProblem(
        setup_cost=max(3.0 * count, 30.0) if setup_cost is None else setup_cost,
        window_length=3,
        periods=periods,
        components=tuple(bearing(number) for number in range(1, count + 1)),
    )
