"""Annealing beside the main search: from scratch under a tight cap, and turn by turn otherwise.

The search hands out work and takes plans at fixed points of its own. So the speed of the second
thread changes no decision, and seeded runs repeat, with or without it.
"""

import copy
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

from stochmaint.base.intervals import stream
from stochmaint.factory.methods.fast.annealer import HOT, WARM, Annealer
from stochmaint.factory.methods.fast.incumbent import Found, Incumbent
from stochmaint.factory.methods.fast.plant import Plant
from stochmaint.factory.methods.fast.templates import Templates, new_templates

Outcome = TypeVar("Outcome")

_FIRST_SWEEPS, _MOST_SWEEPS, _AHEAD = 60, 3840, 12
_FIRST_WORK = 10**8
"""Moves times groups times periods. The bounds wait for the first run, so it stays short."""


class SecondThread:
    def __init__(self, threads: int) -> None:
        self._pool = ThreadPoolExecutor(1) if threads > 1 else None

    def start(self, work: Callable[[], Outcome]) -> Callable[[], Outcome]:
        """Return a call that waits for the outcome. Without a second thread, it does the work."""
        return self._pool.submit(work).result if self._pool else work

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(wait=False, cancel_futures=True)


class Restarts:
    """Ever longer runs from scratch, which read nothing from the rest of the search."""

    def __init__(
        self, plant: Plant, incumbent: Incumbent, thread: SecondThread, *, only_one: bool
    ) -> None:
        random = stream(incumbent.run.options.seed, 1)
        self._annealer = Annealer(plant, new_templates(plant), incumbent, random, incumbent.show)
        self._incumbent, self._thread, self._taken, self._steps = incumbent, thread, 0, 0
        self._pending: list[Callable[[], Found | None]] = []
        self._ahead = 0 if only_one else _AHEAD

    def catch_up(self, steps: float) -> None:
        """Hand the incumbent the plans of the first run, and of all that fit in so many moves."""
        while not self._incumbent.is_over():
            own = self._sweeps(self._taken) * max(self._annealer.sweep, 1)
            if self._taken and self._steps + own > steps:
                return
            for number in range(len(self._pending), self._taken + 1 + self._ahead):
                self._pending.append(self._thread.start(partial(self._run, number)))
            found = self._pending[self._taken]()
            self._taken, self._steps = self._taken + 1, self._steps + own
            if found is not None:
                self._incumbent.offer(found)

    def _sweeps(self, number: int) -> int:
        first = min(_FIRST_WORK // max(self._annealer.sweep, 1) ** 2 + 1, _FIRST_SWEEPS)
        return min(first << number, _MOST_SWEEPS)

    def _run(self, number: int) -> Found | None:
        self._annealer.restart(self._sweeps(number), HOT if number % 2 else WARM)
        return self._annealer.best


class Planner:
    """Annealing with a price on actions, from what the search knew when a turn began."""

    def __init__(
        self, plant: Plant, templates: Templates, incumbent: Incumbent, thread: SecondThread
    ) -> None:
        self._incumbent, self._thread = incumbent, thread
        self._templates, self._own = templates, copy.deepcopy(templates)
        random = stream(incumbent.run.options.seed, 2)
        self._annealer = Annealer(plant, self._own, incumbent, random, incumbent.show, priced=True)

    @contextmanager
    def working_on(self, work: Callable[[Annealer], None]) -> Iterator[None]:
        self._own.absorb(self._templates)
        self._annealer.best = self._incumbent.best
        wait = self._thread.start(partial(work, self._annealer))
        yield
        if not self._incumbent.is_over():
            wait()
            if self._annealer.best is not None:
                self._incumbent.offer(self._annealer.best)
