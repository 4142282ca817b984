"""Components' gross margins on a grid, for dynamic programming.

Idling leaves a gross margin in its cell, so only work is rounded, and it is rounded both ways. The
level at which maintenance falls due moves instead.
"""

from typing import NamedTuple

import numpy as np

from stochmaint.base.numbers import Floats
from stochmaint.factory.methods.fast.plant import Integers, Plant

_ROUNDING = 1e-6
"""Of a cell: one that comes this near to the due level counts as holding it."""


class Grid(NamedTuple):
    """Arrays are by group, and then by period."""

    groups: Integers
    """Those to be solved on the grid."""
    system_of: Integers
    size: Integers
    initial: Integers
    """By group and component, the cell in the first period."""
    shift: Integers
    """Work lowers a margin by this many cells, or by one more."""
    lowest_alive: Integers
    """The lowest cell in which a component may not be due."""
    highest_due: Integers
    ready: Integers
    """For maintenance that starts in the period: when it ends, or the next one starts."""
    restored: Integers
    """Likewise, the cell that it leads to."""


def grid_of(plant: Plant, groups: Integers, cells: int) -> Grid:
    """Cell 0 is due in every period, and no margin can rise above the last cell."""
    periods = plant.operating.shape[1]
    standby, dates = plant.standby[:, None], np.arange(periods + 1)
    extra, restored = plant.operating - standby, plant.restored[:, None] + standby * dates[1:]
    bottom = np.minimum(plant.standby * periods, 0)
    top = np.hstack([plant.margin, restored, standby * dates]).max(axis=1)
    width = (top - extra.clip(max=0).sum(axis=1) - bottom)[:, None] / (cells - 3)

    def cell(gross: Floats, nudge: float = 0.0) -> Integers:
        place: Floats = (gross - bottom[:, None]) / width + 1.5 + nudge
        return np.floor(place).clip(0).astype(np.int64)

    # Standby alone can wear a component out again before its maintenance is over.
    lasts = np.ceil(plant.restored / plant.standby.clip(min=plant.restored / periods) - _ROUNDING)
    pause = np.minimum(plant.duration, lasts + 1).astype(np.int64)
    return Grid(
        groups=groups,
        system_of=plant.system_of,
        size=plant.size,
        initial=cell(plant.margin),
        shift=np.floor(extra / width).clip(max=cells).astype(np.int64),
        lowest_alive=cell(standby * dates, -_ROUNDING),
        highest_due=cell(standby * dates, _ROUNDING),
        ready=np.minimum(dates[:-1] + pause[:, None], periods),
        restored=cell(restored),
    )
