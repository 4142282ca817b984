"""Ever longer runs of annealing from scratch, on a second core where there is one.

They read nothing from the rest of the search, which takes their plans at fixed points of its own
work. So how far ahead they get changes no decision, and seeded runs repeat.
"""

from concurrent.futures import Future, ThreadPoolExecutor

from stochmaint.base.intervals import stream
from stochmaint.factory.methods.fast.annealer import HOT, WARM, Annealer
from stochmaint.factory.methods.fast.incumbent import Found, Incumbent
from stochmaint.factory.methods.fast.plant import Plant
from stochmaint.factory.methods.fast.templates import new_templates

_FIRST_SWEEPS, _MOST_SWEEPS, _AHEAD = 60, 3840, 12
_FIRST_WORK = 10**8
"""Moves times groups times periods. The bounds wait for the first run, so it stays short."""


class Restarts:
    def __init__(self, plant: Plant, incumbent: Incumbent) -> None:
        random = stream(incumbent.run.options.seed, 1)
        self._annealer = Annealer(plant, new_templates(plant), incumbent, random, incumbent.show)
        self._incumbent, self._taken, self._steps = incumbent, 0, 0
        self._pool = ThreadPoolExecutor(1) if incumbent.run.threads > 1 else None
        self._pending: list[Future[Found | None]] = []

    def catch_up(self, steps: float) -> None:
        """Hand the incumbent the plans of the first run, and of all that fit in so many moves."""
        while not self._incumbent.is_over():
            own = self._sweeps(self._taken) * max(self._annealer.sweep, 1)
            if self._taken and self._steps + own > steps:
                return
            while self._pool and len(self._pending) < self._taken + _AHEAD:
                self._pending.append(self._pool.submit(self._run, len(self._pending)))
            found = self._pending[self._taken].result() if self._pool else self._run(self._taken)
            self._taken, self._steps = self._taken + 1, self._steps + own
            if found is not None:
                self._incumbent.offer(found)

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(wait=False, cancel_futures=True)

    def _sweeps(self, number: int) -> int:
        first = min(_FIRST_WORK // max(self._annealer.sweep, 1) ** 2 + 1, _FIRST_SWEEPS)
        return min(first << number, _MOST_SWEEPS)

    def _run(self, number: int) -> Found | None:
        self._annealer.restart(self._sweeps(number), HOT if number % 2 else WARM)
        return self._annealer.best
