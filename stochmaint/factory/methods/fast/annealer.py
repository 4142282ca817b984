"""Runs of annealing: where they start, how they cool, and the plans that they leave."""

import copy
import math
from collections.abc import Callable

import numpy as np

from stochmaint.factory.methods.fast.annealing import ACTION, REVIEW, Draft, Walk, anneal
from stochmaint.factory.methods.fast.incumbent import Found, Incumbent
from stochmaint.factory.methods.fast.plant import Flags, Integers, Plant
from stochmaint.factory.methods.fast.schedules import new_scratch
from stochmaint.factory.methods.fast.templates import Templates, polish

HOT, WARM, COOL, _COLD = 0.055, 0.035, 0.025, 0.012
"""Temperatures, in periods of ideal output."""
_FRESH_FINE, _PLAN_FINE, _MIX_FINE = 0.04, 0.1, 0.3
"""The first fine for a fault. A low one lets stops gather where most systems need them."""
_SLOW, _FAST = 4, 200
"""How fast fines change, early and late in a run, as the logarithm of a whole run's change."""
_MOST_PACE = 0.15
_FIRST_PRICE, _PRICED_COLD, _PRICED_PACE = 0.3, 0.0075, 0.2
"""With a price on actions there are few faults to escape, so runs are cooler and fines calmer."""
_FRONT_WIDTH, _BEHIND_FRONT = 6, 10
"""Over so many periods, the weight of a broken rule rises by this factor."""
_CALL = 6 * 10**6
"""Moves times groups times periods between looks at the clock."""


class Annealer:
    """One thread's annealing. `publish` gets its better plans, and `steps` counts its moves.

    If `priced`, it shares out the budget by a price on actions, and needs learnt templates.
    """

    def __init__(
        self,
        plant: Plant,
        templates: Templates,
        incumbent: Incumbent,
        random: np.random.Generator,
        publish: Callable[[Found], None],
        priced: bool = False,
    ) -> None:
        self._plant, self._templates, self._incumbent = plant, templates, incumbent
        self._scratch, self._publish = new_scratch(plant, random), publish
        self._priced = priced
        self.best: Found | None = None
        self.steps = 0

    @property
    def sweep(self) -> int:
        """The number of moves by which efforts are measured."""
        return int((~self._templates.carefree).sum() * self._plant.operating.shape[1])

    def restart(self, sweeps: int, heat: float) -> None:
        """Anneal from a plan in which nothing runs."""
        running = np.zeros((len(self._plant.process_of), self._plant.operating.shape[1]), bool)
        walk = self._walk(self._plant.levels_of(running), running, _FRESH_FINE, sweeps)
        self._advance_front(walk, sweeps * 2 // 3, heat)
        walk.fine[:] *= 1.5
        self._cool(self._plant, walk, sweeps // 3, 0.7 * heat, vary_levels=True)

    def improve(self, start: Found, sweeps: int, heat: float) -> None:
        running = start.running(self._plant)
        walk = self._walk(self._plant.levels_of(running), running, _PLAN_FINE, sweeps, start)
        self._cool(self._plant, walk, sweeps, heat, vary_levels=True)

    def _advance_front(self, walk: Walk, sweeps: int, heat: float) -> None:
        """Anneal with low fines ahead of a front that crosses the horizon, and high ones behind.

        A change shifts only later dates, so faults can be pushed ahead until they drop off the end.
        """
        urgency, steps = self._scratch.urgency, max(sweeps * self.sweep, 1)
        periods, calls = len(urgency), self._calls(steps, 2 * len(urgency))
        moves, pace = steps // calls + 1, min(_SLOW * REVIEW / steps, _MOST_PACE)
        for front in np.linspace(-0.3 * periods, periods + _FRONT_WIDTH, calls):
            if self._incumbent.must_stop():
                break
            urgency[:] = _BEHIND_FRONT ** ((front - np.arange(periods)) / _FRONT_WIDTH).clip(0, 1)
            anneal(self._plant, self._templates, walk, self._scratch, moves, heat, heat, pace, True)
            self.steps += moves
        urgency[:] = 1

    def _calls(self, steps: int, fewest: int) -> int:
        return max(steps // max(_CALL // max(self.sweep, 1), 600), fewest)

    def realise(
        self, level: Integers, running: Flags, sweeps: int, budget: int, *, then: int = 0
    ) -> float:
        """Seek a plan with the same mix of levels; return how far off it stays.

        `then` sweeps follow in which the levels may change.
        """
        plant = self._plant._replace(max_actions=budget)
        walk = self._walk(level, running, _MIX_FINE, sweeps)
        off = self._cool(plant, walk, sweeps, COOL, vary_levels=False)
        if then:
            self._cool(plant, walk, then, COOL, vary_levels=True)
        return off

    def _walk(
        self, level: Integers, running: Flags, fine: float, sweeps: int, start: Found | None = None
    ) -> Walk:
        plant, templates = self._plant, self._templates
        if self._priced:
            polish(plant, templates, running, self._scratch, tries=min(2 * sweeps, 100))
        groups, periods = plant.operating.shape
        worn, spared = ~templates.carefree, plant.size > plant.required
        flexible = np.flatnonzero(worn & spared)
        planned, blank = np.zeros((groups, periods), bool), np.zeros((groups, periods), np.int64)
        schedule = blank.copy() if start is None else start.schedule.copy()
        for group in () if self._priced else flexible:
            runs = np.flatnonzero(running[plant.system_of[group]])
            if start is not None:
                planned[group, :-1] = start.starts[group, 1:]
            elif (count := templates.fewest[group, len(runs)]) <= len(runs):
                planned[group, runs[np.arange(1, count + 1) * len(runs) // (count + 1)]] = True
        chosen = np.vstack([running, planned])
        draft = Draft(level.copy(), chosen, schedule, blank, np.zeros(groups), np.zeros(groups))
        expected = templates.fewest if self._priced else templates.floor
        return Walk(
            draft=draft,
            trial=copy.deepcopy(draft),
            best=blank.copy(),
            best_running=running.copy(),
            best_cost=np.array([math.inf]),
            fine=np.repeat([fine, min(2 * fine, _MIX_FINE)], [groups, periods + 1]),
            price=np.array([_FIRST_PRICE * self._priced]),
            expected=np.add.reduceat(expected, plant.first_group[:-1]),
            order=np.append(np.flatnonzero(worn & ~spared), flexible),
            load=np.zeros(periods, np.int64),
            changed=np.zeros(len(draft.chosen), bool),
        )

    def _cool(
        self, plant: Plant, walk: Walk, sweeps: int, heat: float, *, vary_levels: bool
    ) -> float:
        steps, nearest = max(sweeps * self.sweep, 1), math.inf
        calls = self._calls(steps, 4)
        heat, last, calm = (COOL, _PRICED_COLD, _PRICED_PACE) if self._priced else (heat, _COLD, 1)
        for call in range(calls + calls * vary_levels):
            # A run that has cooled without ending on a plan goes on, with fast-rising fines.
            share, following = min(call / calls, 1), min((call + 1) / calls, 1)
            hot, cold = (heat * (last / heat) ** done for done in (share, following))
            pace = calm * _SLOW * (_FAST / _SLOW) ** ((call + 0.5) / calls) * REVIEW / steps
            off = anneal(
                plant, self._templates, walk, self._scratch, steps // calls + 1, hot, cold,
                min(pace, _MOST_PACE), vary_levels,
            )  # fmt: skip
            self.steps, nearest = self.steps + steps // calls, min(nearest, off)
            if self._incumbent.must_stop() or (off == 0 and (following == 1 or not vary_levels)):
                break
            if call % 16 == 15:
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
