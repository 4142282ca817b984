"""Seeded instances in the ranges of He et al. (2023), section 5.1."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from stochmaint.base.errors import InputError, suggest
from stochmaint.base.intervals import stream
from stochmaint.models.data import Data, Periods, PositiveCount
from stochmaint.models.factory.problem import MOST_COMPONENT_PERIODS, FactoryProblem
from stochmaint.models.factory.uncertainty import Uncertainty

_DECLINE = 0.002  # Of the operating rate in each period, as in the paper's Table 8.
_LARGEST_SIZE = 8 * 24


@dataclass(frozen=True)
class _Family:
    processes: int = 4
    periods: int = 12
    initial_rul: tuple[float, float] = (10, 50)
    threshold: tuple[int, int] = (1, 10)
    operating_rate: tuple[float, float] = (0.20, 0.35)
    fixed_structure: bool = True


FAMILIES = {
    "A1": _Family(4, 12, fixed_structure=False),
    "A2": _Family(4, 24, fixed_structure=False),
    "A3": _Family(8, 12, fixed_structure=False),
    "A4": _Family(8, 24, fixed_structure=False),
    "B1": _Family(initial_rul=(10, 20)),
    "B2": _Family(initial_rul=(40, 50)),
    "B3": _Family(initial_rul=(70, 80)),
    "C1": _Family(threshold=(1, 3)),
    "C2": _Family(threshold=(4, 6)),
    "C3": _Family(threshold=(7, 10)),
    "D1": _Family(operating_rate=(0.20, 0.25)),
    "D2": _Family(operating_rate=(0.25, 0.30)),
    "D3": _Family(operating_rate=(0.30, 0.35)),
}

# Systems, and components of each type. The systems are those of the paper's Figure 2.
_STRUCTURE = ((2, (3, 2, 4)), (4, (4, 2, 3, 2)), (3, (2, 5)), (1, (1, 3, 2)))


class _Size(Data):
    processes: Annotated[PositiveCount, Field(le=1000)]
    periods: Periods


def generate(
    family: str = "A1",
    *,
    seed: int = 0,
    processes: int | None = None,
    periods: int | None = None,
    budget: float | None = None,
    uncertainty: Uncertainty | Mapping[str, float] | None = None,
) -> FactoryProblem:
    """A random factory.

    Args:
        family: The sizes A1 to A4, or one of the tests B1 to B3 (initial RUL), C1 to C3
            (threshold) and D1 to D3 (operating rate), which share one structure. With the same
            seed, the three levels of a test differ in the tested parameter alone.
        processes, periods: In place of the family's size.
        budget: By default the paper's 2000. Beyond size A4 it grows in proportion to processes
            times periods, as the cap of 5 actions a period does with the processes.
        uncertainty: Passed on to the problem. The paper's deviations are 0.005 and 0.05.
    """
    name = str(family).upper()
    if name not in FAMILIES:
        raise InputError(f"family: '{family}' is unknown; {suggest(family, FAMILIES)}")
    ranges = FAMILIES[name]
    size = _Size(
        processes=ranges.processes if processes is None else processes,
        periods=ranges.periods if periods is None else periods,
    )
    actions = round(20 * max(1, size.processes * size.periods / _LARGEST_SIZE))
    made, components = [], 0
    for index in range(size.processes):
        made.append(_process(index, ranges, size.periods, stream(seed, index)))
        components += sum(np.size(kind["initial_rul"]) for kind in made[-1]["component_types"])
        if components * size.periods > MOST_COMPONENT_PERIODS:
            raise InputError(
                f"processes: the factory would pass the limit of {MOST_COMPONENT_PERIODS:,} "
                f"component-periods; ask for at most {index} processes, or for fewer periods"
            )
    return FactoryProblem.from_dict(
        {
            "periods": size.periods,
            "ideal_output": 100,
            "loss_penalty": 1,
            "maintenance_cost": 100,
            "budget": 100 * actions if budget is None else budget,
            "max_maintenance_per_period": round(5 * max(1, size.processes / 8)),
            "processes": made,
            "uncertainty": uncertainty,
        }
    )


def _process(index: int, ranges: _Family, periods: int, rng: np.random.Generator) -> dict[str, Any]:
    systems, counts = _STRUCTURE[index % len(_STRUCTURE)]
    if not ranges.fixed_structure:
        systems = int(rng.integers(1, 6))
        counts = tuple(rng.integers(1, 9, size=rng.integers(1, 6)).tolist())
    kinds = [
        {"name": f"K{number}"} | _component_type(systems, count, ranges, periods, rng)
        for number, count in enumerate(counts, 1)
    ]
    return {"name": f"P{index + 1}", "systems": systems, "component_types": kinds}


def _component_type(
    systems: int, count: int, ranges: _Family, periods: int, rng: np.random.Generator
) -> dict[str, Any]:
    lowest, highest = ranges.operating_rate
    # Over a long horizon the decline slows, so that the rates stay in their range.
    decline = min(_DECLINE * (periods - 1), (highest - lowest) / 2)
    first = rng.uniform(lowest + decline, highest)
    return {
        "threshold": int(rng.uniform(ranges.threshold[0], ranges.threshold[1] + 1)),
        "restored_rul": round(rng.uniform(50, 80), 1),
        "maintenance_duration": 1,
        "standby_rate": round(rng.uniform(0.001, 0.005), 4),
        "operating_rate": np.linspace(first, first - decline, periods).round(4).tolist(),
        "initial_rul": rng.uniform(*ranges.initial_rul, (systems, count)).round(2).tolist(),
    }
