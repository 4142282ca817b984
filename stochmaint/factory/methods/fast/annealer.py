"""Runs of annealing: where they start, how they cool, and the plans that they leave."""

import copy
import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from stochmaint.factory.methods.fast.annealing import ACTION, Draft, Walk, anneal
from stochmaint.factory.methods.fast.incumbent import Found, Incumbent
from stochmaint.factory.methods.fast.plant import Flags, Integers, Plant
from stochmaint.factory.methods.fast.schedules import new_scratch
from stochmaint.factory.methods.fast.templates import Templates

HOT, WARM, COOL, _COLD = 0.08, 0.045, 0.025, 0.012
"""Temperatures, in periods of ideal output."""
_CALL = 6 * 10**6
"""Moves times groups times periods between looks at the clock."""


class Annealer:
    """One thread's annealing. `publish` gets its better plans, and `steps` counts its moves."""

    def __init__(
        self,
        plant: Plant,
        templates: Templates,
        incumbent: Incumbent,
        random: np.random.Generator,
        publish: Callable[[Found], None],
    ) -> None:
        self._plant, self._templates, self._incumbent = plant, templates, incumbent
        self._scratch, self._publish = new_scratch(plant, random), publish
        self.best: Found | None = None
        self.steps = 0

    @property
    def sweep(self) -> int:
        """The number of moves by which efforts are measured."""
        return int(max((~self._templates.carefree).sum(), 1) * self._plant.operating.shape[1])

    def improve(self, start: Found | None, sweeps: int, heat: float) -> None:
        """Anneal from a plan, or from one in which nothing runs."""
        plant = self._plant
        running = np.zeros((len(plant.process_of), plant.operating.shape[1]), bool)
        if start is not None:
            running = start.running(plant)
        walk = self._walk(plant.levels_of(running), running, 0.15, start)
        self._cool(plant, walk, sweeps, heat, vary_levels=True)

    def realise(
        self, level: Integers, running: Flags, sweeps: int, budget: int, *, then: int = 0
    ) -> float:
        """Seek a plan with the same mix of levels; return how far off it stays.

        `then` sweeps follow in which the levels may change.
        """
        plant, walk = self._plant._replace(max_actions=budget), self._walk(level, running, 0.3)
        off = self._cool(plant, walk, sweeps, COOL, vary_levels=False)
        if then:
            self._cool(plant, walk, then, COOL, vary_levels=True)
        return off

    def _walk(
        self, level: Integers, running: Flags, fine: float, start: Found | None = None
    ) -> Walk:
        plant, templates = self._plant, self._templates
        groups, periods = plant.operating.shape
        flexible = np.flatnonzero((plant.size > plant.required) & ~templates.carefree)
        planned, blank = np.zeros((groups, periods), bool), np.zeros((groups, periods), np.int64)
        schedule = blank.copy() if start is None else start.schedule.copy()
        for group in flexible:
            runs = np.flatnonzero(running[plant.system_of[group]])
            if start is not None:
                planned[group, :-1] = start.starts[group, 1:]
            elif (count := templates.fewest[group, len(runs)]) <= len(runs):
                planned[group, runs[np.arange(1, count + 1) * len(runs) // (count + 1)]] = True
        draft = Draft(
            level.copy(), np.vstack([running, planned]), schedule, blank, np.zeros(groups)
        )
        return Walk(
            draft=draft,
            trial=copy.deepcopy(draft),
            best=blank.copy(),
            best_running=running.copy(),
            best_cost=np.array([math.inf]),
            fine=np.full(groups + 1, fine),
            expected=np.add.reduceat(templates.floor, plant.first_group[:-1]),
            flexible=flexible,
            load=np.zeros(periods, np.int64),
            changed=np.zeros(len(draft.chosen), bool),
        )

    def _cool(
        self, plant: Plant, walk: Walk, sweeps: int, heat: float, *, vary_levels: bool
    ) -> float:
        steps, nearest = sweeps * self.sweep, math.inf
        calls = max(steps // max(_CALL // self.sweep, 600), 4)
        for call, (hot, cold) in enumerate(pairwise(np.geomspace(heat, _COLD, calls + 1)), 1):
            off = anneal(
                plant, self._templates, walk, self._scratch, steps // calls + 1, hot, cold,
                vary_levels,
            )  # fmt: skip
            self.steps, nearest = self.steps + steps // calls, min(nearest, off)
            if self._incumbent.must_stop() or (nearest == 0 and not vary_levels):
                break
            if call % 16 == 0:
                self._keep(walk)
        self._keep(walk)
        return nearest

    def _keep(self, walk: Walk) -> None:
        plant, templates, best = self._plant, self._templates, self.best
        to_beat = math.inf if best is None else best.loss + ACTION * (best.actions - 0.5)
        if walk.best_cost[0] < to_beat:
            always = templates.order[:, -1] * walk.best_running[plant.system_of]
            self.best = Found.of(plant, np.where(templates.carefree[:, None], always, walk.best))
            self._publish(self.best)
