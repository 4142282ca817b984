"""Random fleets in the manner of the paper's Table 4, at the sizes of its Table 8 or any other."""

from typing import Annotated

import numpy as np
from pydantic import Field

from stochmaint.base.intervals import stream
from stochmaint.models.data import Data, Periods, PositiveCount
from stochmaint.models.fleet.problem import MOST_FACILITIES, MOST_TYPES, FleetProblem, require_size

SIZES = {
    f"F{facilities}C{types}T12": (facilities, types, 12)
    for facilities, types in [(8, 15), (40, 30), (80, 60), (100, 75), (110, 80), (120, 90)]
}
"""The facilities, component types and periods of Table 8, by the paper's names."""

_MEAN_OUTPUT = 16_505
_LARGEST_PUBLISHED_FLEET = 120


class _Size(Data):
    facilities: Annotated[PositiveCount, Field(le=MOST_FACILITIES)]
    types: Annotated[PositiveCount, Field(le=MOST_TYPES)]
    periods: Periods


def generate(facilities: int, types: int, periods: int = 12, *, seed: int = 0) -> FleetProblem:
    """A fleet with monthly periods, costs in million dollars and half its output guaranteed.

    RULs are uniform between one month above the threshold and the design life. Spares (3 to 5 a
    month) and crews (8) grow in proportion beyond 120 facilities.
    """
    size = _Size(facilities=facilities, types=types, periods=periods)
    facilities, types, periods = size.facilities, size.types, size.periods
    require_size(facilities, types, periods)
    random = stream(seed)
    scale = max(facilities / _LARGEST_PUBLISHED_FLEET, 1)
    lives = 12 * random.integers(10, 26, types)
    thresholds = lives // 10
    spares = np.ceil(scale * random.integers(3, 6, (types, periods))).astype(int)
    ruls = random.integers(thresholds + 1, lives + 1, (facilities, types))
    outputs = np.round(_MEAN_OUTPUT * random.uniform(0.95, 1.05, (facilities, periods)))
    kinds = [
        {
            "name": f"K{j + 1}",
            "threshold": int(thresholds[j]),
            "design_life": int(lives[j]),
            "repair_time": 1,
            "spare_cost": 0.5,
            "spares": spares[j].tolist(),
            "crew_cost": 1.4,
            "crew_available": int(np.ceil(8 * scale)),
        }
        for j in range(types)
    ]
    return FleetProblem.from_dict(
        {
            "periods": periods,
            "period_length": 1,
            "startup_cost": 10.5,
            "output_price": 4e-5,
            "min_output": _MEAN_OUTPUT * facilities / 2,
            "component_types": kinds,
            "facilities": [
                {"name": f"F{i + 1}", "rul": ruls[i].tolist(), "output": outputs[i].tolist()}
                for i in range(facilities)
            ],
        }
    )
