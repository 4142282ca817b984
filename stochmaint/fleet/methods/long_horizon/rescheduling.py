"""A large neighbourhood search that takes out a few facilities and plans their stops anew."""

import numpy as np

from stochmaint.base.intervals import stream
from stochmaint.core.run import Run
from stochmaint.fleet.methods.bounds import most_stopped
from stochmaint.fleet.methods.construction import Draft
from stochmaint.fleet.methods.long_horizon.facilities import due_components
from stochmaint.fleet.methods.long_horizon.stops import Components, good_stops, repairs_at
from stochmaint.fleet.methods.search import Incumbent
from stochmaint.models.fleet.arrays import Floats

_WIDTH = 3
_ATTEMPTS = 5
_LARGEST_GROUP = 4
_MOST_TAKEN_OUT = 8


class Rescheduling:
    """Facilities return in groups. A group chooses its start-ups, then each member its stops."""

    def __init__(self, best: Incumbent) -> None:
        self._best, self._fleet = best, best.fleet
        self._random = stream(best.run.options.seed, 2)
        self._busy = np.flatnonzero((best.fleet.deadline < best.fleet.periods).any(axis=1))
        self._sharing = max(int(np.median(most_stopped(best.fleet)[best.fleet.passed :])), 1)

    def construct(self) -> None:
        """Offer a schedule of the whole fleet, unless no order of its facilities finds room."""
        run = self._best.run
        for _ in range(_ATTEMPTS):
            if run.should_stop():
                return
            draft = Draft(self._fleet, run.should_stop)
            if self._fill(draft, self._random.permutation(self._busy).tolist(), run):
                self._best.offer(draft.schedule())
                return

    def improve(self, run: Run, patience: float) -> None:
        """Search until `run` ends, or so many rounds in a row have failed."""
        best = self._best
        if best.schedule is None:
            return
        draft, failures = Draft.of(self._fleet, best.schedule, run.should_stop), 0
        while failures < patience and not (best.settled or run.should_stop()):
            before, failures = draft.cost, failures + 1
            saved = {i: draft.clear(i) for i in self._related(draft)}
            if not self._fill(draft, list(saved), run) or draft.cost > before:
                for i, repairs in saved.items():
                    draft.reset(i, repairs)
            elif draft.is_cheaper_than(before) and best.offer(draft.schedule()):
                failures = 0

    def _related(self, draft: Draft) -> list[int]:
        """Some facilities, chiefly those that share start-ups with one drawn by lot."""
        random, busy = self._random, self._busy
        down = draft.down()[busy]
        shared = down[:, down[random.integers(len(busy))]].mean(axis=1)
        size = random.integers(1, min(len(busy), _MOST_TAKEN_OUT) + 1)
        chosen = busy[np.argsort(-shared - random.exponential(0.3, len(busy)))[:size]]
        return [int(i) for i in random.permutation(chosen)]

    def _fill(self, draft: Draft, facilities: list[int], run: Run) -> bool:
        """Schedule facilities that have no repairs. False if one finds no room."""
        # Later facilities may share a start-up, or give it up, so its true price is uncertain.
        weight = self._random.uniform(0.3, 1.3)
        full = np.full(self._fleet.periods, weight * self._fleet.startup_cost)
        for first in range(0, len(facilities), self._sharing):
            group = facilities[first : first + self._sharing]
            startup = self._startups_for(draft, group, full) if len(group) > 1 else full
            for i in group:
                if run.should_stop() or not self._schedule(draft, i, startup):
                    return False
        return True

    def _startups_for(self, draft: Draft, group: list[int], full: Floats) -> Floats:
        """The price of a start-up by period: nothing where the group as one would stop."""
        leaders = group[:_LARGEST_GROUP]
        kinds, parts = zip(*(due_components(self._fleet, i) for i in leaders), strict=True)
        merged = Components(*map(np.concatenate, zip(*parts, strict=True)))
        commonest = np.concatenate(kinds)[merged.life.argmin()]
        price = draft.stop_price(leaders, commonest, full * len(leaders) / len(group))
        room = np.vstack([draft.room(i, own) for i, own in zip(leaders, kinds, strict=True)])
        _, stops = good_stops(merged, price, room, _WIDTH)
        startup = full.copy()
        for lag in np.flatnonzero(self._fleet.outage[commonest]):
            startup[stops[stops + lag < len(full)] + lag] = 0
        return startup

    def _schedule(self, draft: Draft, i: int, startup: Floats) -> bool:
        kinds, parts = due_components(self._fleet, i)
        price = draft.stop_price([i], kinds[parts.life.argmin()], startup)
        _, stops = good_stops(parts, price, draft.room(i, kinds), _WIDTH)
        # The path knows neither of the stock that it uses up nor of all that a repair requires.
        for part, t in repairs_at(parts, stops, self._fleet.periods):
            draft.place(i, int(kinds[part]), t)
        return draft.complete([i])
