"""Seeded factories with few crews, long repairs and seasons, which are harder than the paper's."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stochmaint.base.errors import InputError, suggest
from stochmaint.base.intervals import stream
from stochmaint.models.factory.problem import FactoryProblem

_PROCESSES, _ACTION_COST, _AMPLE_BUDGET = 4, 100, 10**6
_MIXED, _TWO_OF_THREE = ((1, 1), (1, 2), (1, 2), (2, 3)), ((2, 3),)


@dataclass(frozen=True)
class _Family:
    periods: int
    cap: int
    redundancies: tuple[tuple[int, int], ...] = _MIXED
    """The (required, installed) pairs from which each type draws one."""
    durations: tuple[int, ...] = (2, 3)
    season: float = 0.0
    """The share by which operating rates swing, once over the horizon."""
    funded: float | None = None
    """The budget, as a share of the actions that running all the time would take."""


FAMILIES = {
    "cap1_26": _Family(26, 1, durations=(1,)),
    "cap2_26": _Family(26, 2),
    "2oo3_budget_26": _Family(26, 2, _TWO_OF_THREE, funded=0.6),
    "seasonal_budget_26": _Family(26, 2, season=0.4, funded=0.6),
    "cap2_52": _Family(52, 2, season=0.4),
    "2oo3_cap1_52": _Family(52, 1, _TWO_OF_THREE),
}


def generate_family(family: str, *, seed: int = 0) -> FactoryProblem:
    """A random factory of four processes, with one to three systems each.

    Args:
        family: `cap1_26`, `cap2_26`, `2oo3_budget_26`, `seasonal_budget_26`, `cap2_52` or
            `2oo3_cap1_52`. The last number counts the periods. `cap1` allows one start a period
            and the others two. In `2oo3` every type needs two of three components. `budget` pays
            for 60% of what running all the time would take. `cap2_52` has seasons too.
    """
    if family not in FAMILIES:
        raise InputError(f"family: '{family}' is unknown; {suggest(family, FAMILIES)}")
    ranges, rng = FAMILIES[family], stream(seed)
    processes, actions = [], 0
    for number in range(1, _PROCESSES + 1):
        systems = int(rng.integers(1, 4))
        kinds = [_component_type(n + 1, systems, ranges, rng) for n in range(rng.integers(2, 4))]
        processes.append({"name": f"P{number}", "systems": systems, "component_types": kinds})
        actions += sum(map(_actions_to_run_always, kinds))
    funded = ranges.funded
    return FactoryProblem.from_dict(
        {
            "periods": ranges.periods,
            "ideal_output": 100,
            "loss_penalty": 1,
            "maintenance_cost": _ACTION_COST,
            "budget": _AMPLE_BUDGET if funded is None else _ACTION_COST * int(funded * actions),
            "max_maintenance_per_period": ranges.cap,
            "processes": processes,
        }
    )


def _component_type(
    number: int, systems: int, ranges: _Family, rng: np.random.Generator
) -> dict[str, Any]:
    required, installed = ranges.redundancies[rng.integers(len(ranges.redundancies))]
    turns = np.arange(ranges.periods) / ranges.periods + rng.uniform(0, 0.25)
    seasons, restored = 1 + ranges.season * np.sin(2 * np.pi * turns), round(rng.uniform(50, 80), 1)
    return {
        "name": f"K{number}",
        "required": required,
        "restored_rul": restored,
        "threshold": int(rng.integers(3, 9)),
        "maintenance_duration": int(rng.choice(ranges.durations)),
        "standby_rate": round(rng.uniform(0.001, 0.005), 4),
        "operating_rate": (rng.uniform(0.12, 0.25) * seasons).round(4).tolist(),
        "initial_rul": rng.uniform(12, restored, (systems, installed)).round(2).tolist(),
    }


def _actions_to_run_always(kind: dict[str, Any]) -> int:
    """Roughly: each system's wear beyond its initial margins, in restored margins."""
    wear = -kind["required"] * np.log1p(-np.array(kind["operating_rate"])).sum()
    margins = np.log(np.array(kind["initial_rul"]) / kind["threshold"]).sum(axis=1)
    restored = np.log(kind["restored_rul"] / kind["threshold"])
    return int(np.ceil((wear - margins).clip(min=0) / restored).sum())
