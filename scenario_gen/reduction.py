"""Scenario reduction by Heitsch and Römisch's fast forward selection."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats

MOST_SCENARIOS = 5000


def forward_selection(
    points: Floats, probabilities: Floats, count: int, stop: Callable[[], bool] = lambda: False
) -> tuple[NDArray[np.intp], Floats]:
    """Pick up to `count` points that stand for all, and give each its neighbours' probability.

    Each step adds the point that most lowers the expected distance to the nearest one picked.
    Columns are measured in their own standard deviations, so that their units do not matter.

    Args:
        points: A row of coordinates for each scenario.
        probabilities: One for each row.
        count: How many rows to keep. Fewer are kept if they represent all exactly.
        stop: Polled after each step; the selection so far is returned once it is true.

    Returns:
        The rows picked, and their probabilities.
    """
    from scipy.spatial.distance import cdist

    if len(points) > MOST_SCENARIOS:
        raise InputError(
            f"sample_size: {len(points):,} scenarios are too many to reduce; "
            f"take at most {MOST_SCENARIOS:,}"
        )
    centred = points - probabilities @ points
    deviations = np.sqrt(probabilities @ centred**2)
    varying = (np.ptp(points, axis=0) > 0) & (deviations > 0)
    standard = centred[:, varying] / deviations[varying]
    distances = cdist(standard, standard)
    picked: list[int] = []
    owners, nearest = np.zeros(len(points), np.intp), np.full(len(points), np.inf)
    while not picked or (len(picked) < count and probabilities @ nearest > 0 and not stop()):
        best = int(np.argmin(distances @ probabilities))
        owners[distances[best] < nearest] = len(picked)
        picked.append(best)
        nearest = distances[best].copy()
        # Row i then holds each point's distance to the selection if point i joined it.
        np.minimum(distances, nearest, out=distances)
    return np.array(picked), np.bincount(owners, probabilities, len(picked)).astype(float)
