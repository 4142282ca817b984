"""Readings held out from a fit, and the forecasts by which it is judged on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stochmaint.base.numbers import Floats
from stochmaint.scenario_gen.processes.tracks import Indices
from stochmaint.scenario_gen.readings import Life

_FEWEST_UNITS = 3
_CUTS = (0.3, 0.5, 0.75, 1.0)
_MOST_ORIGINS = 20


@dataclass(frozen=True, eq=False)
class Fold:
    """Forecasts from the rows `origins` to the rows `targets`, counted through `tested`."""

    training: list[Life]
    tested: list[Life]
    origins: Indices
    targets: Indices

    def column(self, name: str) -> Floats:
        return np.concatenate([getattr(life, name) for life in self.tested])

    def only(self, lives: list[Life]) -> "Fold":
        """The forecasts of some of the tested lives."""
        kept = np.repeat([x in lives for x in self.tested], [len(x.times) for x in self.tested])
        rows, used = np.cumsum(kept) - 1, kept[self.origins]
        return Fold(self.training, lives, rows[self.origins[used]], rows[self.targets[used]])

    @property
    def leads(self) -> Floats:
        times = self.column("times")
        return np.asarray(times[self.targets] - times[self.origins])

    @property
    def rises(self) -> Floats:
        wear = self.column("wear")
        return np.asarray(wear[self.targets] - wear[self.origins])

    @property
    def units(self) -> list[str]:
        names = [life.unit for life in self.tested for _ in life.times]
        return [names[row] for row in self.origins]


def deal(
    lives: Sequence[Life], count: int = 5, ahead: int | None = None, later: bool = False
) -> list[Fold]:
    """Hold out whole units in turn. With fewer than three, or `later`, hold out later readings.

    A forecast reaches `ahead` readings on; by default, over a third of the life's readings.
    """
    lives = [life for life in lives if len(life.times) > 1]
    units = {unit: place for place, unit in enumerate(dict.fromkeys(x.unit for x in lives))}
    if len(units) >= _FEWEST_UNITS and not later:
        count = min(count, len(units))
        folds = [
            _fold(
                [life for life in lives if units[life.unit] % count != turn],
                [life for life in lives if units[life.unit] % count == turn],
                ahead,
            )
            for turn in range(count)
        ]
    else:
        folds = [
            _fold([x.part(slice(_row(x, start) + 1)) for x in lives], lives, ahead, start, end)
            for start, end in pairwise(_CUTS)
        ]
    return [
        fold
        for fold in folds
        if len(fold.origins) and sum(len(life.times) - 1 for life in fold.training) >= 2
    ]


def _row(life: Life, share: float) -> int:
    return int(share * (len(life.times) - 1))


def _fold(
    training: list[Life], tested: list[Life], ahead: int | None, start: float = 0, end: float = 1
) -> Fold:
    origins, targets, first = [], [], 0
    for life in tested:
        size = len(life.times)
        reach = ahead or max(round(size / (3 if start == 0 else 6)), 1)
        rows = np.arange(_row(life, start), min(_row(life, end), size - reach))
        rows = rows[:: max(-(-len(rows) // _MOST_ORIGINS), 1)]
        origins.append(first + rows)
        targets.append(first + rows + reach)
        first += size
    return Fold(training, tested, np.concatenate(origins), np.concatenate(targets))
