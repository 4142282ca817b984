"""Seeded lines in the style of the paper's example, whose own data is not published."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from stochmaint.base.errors import InputError
from stochmaint.models.data import Data, Periods, Positive, PositiveCount
from stochmaint.models.line.problem import LineProblem

_Few = Annotated[PositiveCount, Field(le=100)]
_THRESHOLD = 4


class _Recipe(Data):
    stages: _Few
    periods: Periods
    components: tuple[_Few, _Few]
    required: _Few
    capacity: Annotated[PositiveCount, Field(le=10**6)]
    load: Annotated[Positive, Field(le=100)]
    seed: Annotated[int, Field(ge=0)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.components[0] > self.components[1]:
            raise InputError("components: give the fewest and then the most, as in (2, 6)")
        return self


def generate(
    stages: int = 5,
    periods: int = 12,
    *,
    components: tuple[int, int] = (2, 6),
    required: int = 1,
    capacity: int = 20,
    load: float = 0.85,
    seed: int = 0,
) -> LineProblem:
    """A random line. A seed gives the same stages, and the same first demands, at any horizon.

    Args:
        components: The fewest and the most components in a stage.
        required: How many must work; in a smaller stage, all of them.
        load: Mean demand as a share of capacity. Demand varies by up to 40% either way.
    """
    recipe = _Recipe.from_dict(locals())
    design, market = np.random.default_rng(recipe.seed).spawn(2)
    demand = recipe.load * recipe.capacity * market.uniform(0.6, 1.4, recipe.periods)
    return LineProblem.from_dict(
        {
            "periods": recipe.periods,
            "capacity": recipe.capacity,
            "demand": demand.round().tolist(),
            "maintenance_cost": 50,
            "failure_cost": 100,
            "holding_cost": 40 / recipe.capacity,
            "shortage_cost": 160 / recipe.capacity,
            "stages": [_stage(f"S{n + 1}", recipe, design) for n in range(recipe.stages)],
        }
    )


def _stage(name: str, recipe: _Recipe, draws: np.random.Generator) -> dict[str, Any]:
    count = int(draws.integers(*recipe.components, endpoint=True))
    restored = draws.integers(10, 20, count, endpoint=True)
    initial = draws.integers(_THRESHOLD - 1, restored, endpoint=True)
    wear = draws.integers(1, 3, count, endpoint=True)
    return {
        "name": name,
        "threshold": _THRESHOLD,
        "maintenance_duration": int(draws.integers(1, 3, endpoint=True)),
        "required": min(recipe.required, count),
        "components": [
            dict(zip(("initial_rul", "restored_rul", "wear"), numbers, strict=True))
            for numbers in np.column_stack([initial, restored, wear]).tolist()
        ],
    }
