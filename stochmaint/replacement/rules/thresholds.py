"""Thresholds on the risk of failure, the same for all components, and their tuning."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from stochmaint.base.numbers import Floats
from stochmaint.models.replacement.system import Flags, System, as_rows
from stochmaint.replacement.rules.grid import SavedRule

_NODES = 129


@dataclass(frozen=True, eq=False)
class Thresholds(SavedRule):
    """`values` holds, by component and node, the chance of being failed a window later."""

    kind = "thresholds"

    risks: Floats
    """From these risks a component is prepared; calls for a visit, if prepared; is renewed during
    a visit. Nothing is prepared until some component is at the fourth."""

    @classmethod
    def untuned(cls, system: System) -> Self:
        nodes = as_rows([unit.grid(_NODES) for unit in system.units])
        rows = [np.append(u.risk(row), 1.0) for u, row in zip(system.units, nodes, strict=True)]
        values = np.array(rows, dtype=np.float32)[None]
        return cls(system, nodes, values, np.array([0.01, 0.1, 0.03, 1e-6]))

    @cached_property
    def _table(self) -> Floats:
        return self.values[0, :, :, None].astype(float)

    def risk(self, states: Floats) -> Floats:
        return self.look_up(self._table, states)[..., 0]

    def benefits_at(self, states: Floats, window: int) -> Floats:
        risk = self.risk(states)
        due = (risk.max(axis=1, keepdims=True) >= self.risks[3]) & self.acts(window)
        return np.asarray((risk - self.risks[0]) * due)

    def maintain(self, states: Floats, prepared: Flags, window: int) -> Flags:
        risk = self.risk(states)
        ready = prepared & self.acts(window)
        calls = (ready & (risk >= self.risks[1])) | self.system.forced(states)
        wanted = calls.any(axis=1, keepdims=True) & ready & (risk >= self.risks[1:3].min())
        return self.system.within_cap(wanted, states, risk)

    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {"values": (1, self.system.size, self.nodes.shape[1] + 1), "risks": (4,)}

    def tuned(self, costs: Callable[[Sequence[Self]], Floats | None]) -> Self:
        """A coarse grid, then a compass search, on the log odds. `costs` is None once stopped."""

        def rules(points: Floats) -> list[Self]:
            return [replace(self, risks=special.expit(point)) for point in points]

        grid = itertools.product((-9, -6, -3.5), (-4, -1.5, 1), (0.5, 2))
        insuring = [(first, visit, first + later, first) for first, visit, later in grid]
        # Steady wear shows next to no risk until late, so joining a visit needs far smaller ones.
        leads = itertools.product((-8, -5, -3, -1), (1, 4, 15, 60))
        committing = [(due - lead, due, due - lead, due) for due, lead in leads]
        points = np.array(insuring + committing, dtype=float)
        moves = np.vstack([np.eye(4), [1, 0, 1, 0], [0, 1, 0, 1]])
        best, least, step = special.logit(self.risks), np.inf, 1.2
        for _ in range(24):
            if step < 0.2 or (found := costs(rules(points))) is None:
                break
            if found.min() < least * (1 - 1e-9):
                best, least = points[found.argmin()], found.min()
            else:
                step /= 2
            points = best + step * np.vstack([moves, -moves]) * np.maximum(np.abs(best) / 8, 1)
        return rules(best[None])[0]
