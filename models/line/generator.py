"""Seeded lines: in the style of the paper's unpublished example, and harder families."""

from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from stochmaint.base.errors import InputError, suggest
from stochmaint.base.intervals import stream
from stochmaint.models.data import Data, Periods, Positive, PositiveCount
from stochmaint.models.line.problem import MOST_COMPONENT_PERIODS, LineProblem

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
        if self.stages * self.components[0] * self.periods > MOST_COMPONENT_PERIODS:
            raise InputError(
                f"periods: the line would pass the limit of {MOST_COMPONENT_PERIODS:,} "
                "component-periods; ask for fewer stages, components or periods"
            )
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


class _Family(NamedTuple):
    structures: tuple[tuple[int, int], ...]
    """The (required, installed) pairs from which each stage draws one."""
    lives: tuple[int, int] = (4, 12)
    budget_share: float | None = None
    """Of the maintenance that running in every period would take."""


FAMILIES = {
    "budget": _Family(((1, 1), (1, 2), (1, 2), (2, 3)), budget_share=0.55),
    "2oo3": _Family(((2, 3),)),
    "short_lives": _Family(((2, 3), (3, 4)), lives=(3, 7)),
}


def generate_family(
    family: str, *, stages: int = 5, periods: int = 52, seed: int = 0
) -> LineProblem:
    """A random line with few spares, repairs of 2 or 3 periods and a seasonal demand.

    Args:
        family: `budget` (few spares, and money for about half of the maintenance), `2oo3` (every
            stage needs two of its three components) or `short_lives` (2 out of 3 or 3 out of 4,
            with 3 to 7 periods of work between repairs).
    """
    if family not in FAMILIES:
        raise InputError(f"family: '{family}' is unknown; {suggest(family, FAMILIES)}")
    ranges, cost = FAMILIES[family], 200
    size = _Recipe(
        stages=stages,
        periods=periods,
        seed=seed,
        components=(1, 4),
        required=1,
        capacity=100,
        load=0.75,
    )
    draws, made, actions = stream(size.seed), [], 0.0
    for number in range(1, size.stages + 1):
        required, installed = draws.choice(ranges.structures).tolist()
        lives = draws.integers(*ranges.lives, installed, endpoint=True)
        left = draws.integers(1, lives, endpoint=True)
        actions += required * size.periods / lives.mean()
        components = [
            {"initial_rul": _THRESHOLD + first, "restored_rul": _THRESHOLD + life, "wear": 1}
            for first, life in zip(left.tolist(), lives.tolist(), strict=True)
        ]
        made.append(
            {
                "name": f"S{number}",
                "threshold": _THRESHOLD,
                "maintenance_duration": int(draws.integers(2, 3, endpoint=True)),
                "required": required,
                "components": components,
            }
        )
    season = 1 + 0.35 * np.sin(2 * np.pi * (np.arange(size.periods) / 52 + draws.random()))
    demand = size.load * size.capacity * season * draws.uniform(0.9, 1.1, size.periods)
    return LineProblem.from_dict(
        {
            "periods": size.periods,
            "capacity": size.capacity,
            "demand": demand.round().tolist(),
            "maintenance_cost": cost,
            "failure_cost": 300,
            "holding_cost": 1,
            "shortage_cost": 5,
            "budget": ranges.budget_share and cost * int(ranges.budget_share * actions),
            "stages": made,
        }
    )
