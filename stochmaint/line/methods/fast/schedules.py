"""Whether a stage can serve a calendar within an allowance of maintenance actions."""

import math
from collections.abc import Callable, Iterator
from itertools import count, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stochmaint.line.methods.fast.calendars import Point, Steps
from stochmaint.line.methods.fast.wear import State, Wear

UNLIMITED = math.inf

_BATCH, _MOST_REMEMBERED = 256, 1_000_000


class StageState(NamedTuple):
    """A stage's state, and the actions that it may still take."""

    state: State
    allowance: float


class Transition(NamedTuple):
    """One period's choice of a crew. Transitions sort with the most promising first."""

    tightness: int
    crew: State
    reached: StageState


class ScheduleSearch:
    """What one stage can do on some calendars that all have the same ending.

    `spend` is called for each crew tried, and raises when the search must end. What was learnt
    until then is kept.
    """

    def __init__(self, wear: Wear, steps: Steps, spend: Callable[[], None]) -> None:
        self.wear, self._steps, self._spend = wear, steps, spend
        self._start = next(reversed(steps))
        self._runs = next(point.runs for point in steps if point.period == wear.periods - 1)
        self._most_uses = self._uses_alone()
        self._enough: dict[tuple[Point, State], float] = {}
        self._too_few: dict[tuple[Point, State], float] = {}

    @property
    def size(self) -> int:
        """Roughly how many entries are held in memory."""
        tables = len(self._steps) * len(self.wear.life) // 32
        return len(self._enough) + len(self._too_few) + tables

    def opening(self, actions: float) -> StageState:
        return StageState(tuple(sorted(self.wear.initial)), actions - self.wear.due_at_once)

    def fewest_actions(self) -> float:
        """A bound by counting uses; infinite if no number of actions gives enough of them."""
        if self._spare_uses(self._start, self.opening(UNLIMITED)) < 0:
            return math.inf
        allowed = count(self.wear.due_at_once)
        return next(n for n in allowed if self._spare_uses(self._start, self.opening(n)) >= 0)

    def crews(self, actions: float) -> list[State] | None:
        """Each period's crew in a schedule with at most that many actions, if there is one."""
        point, now, crews = self._start, self.opening(actions), []
        if not self.can_finish(point, now):
            return None
        while self._steps[point]:
            point, transition = next(
                (target, transition)
                for target, transition in self._onward(point, now)
                if self._known(target, transition.reached)
            )
            now = transition.reached
            crews.append(transition.crew)
        return crews

    def transitions(self, point: Point, now: StageState, runs: bool) -> Iterator[Transition]:
        """The ways through one period that counting does not rule out."""
        wear, target = self.wear, self._steps[point][runs]
        for crew in wear.crews(now.state) if runs else [()]:
            self._spend()
            allowance = now.allowance - wear.actions(crew, point.period)
            following = StageState(tuple(sorted(wear.after(now.state, crew))), allowance)
            if allowance >= 0 and (spare := self._spare_uses(target, following)) >= 0:
                yield Transition(-spare, crew, following)

    def can_finish(self, point: Point, now: StageState) -> bool:
        """Whether some calendar can be served from here on: a depth-first search."""
        if (known := self._known(point, now)) is not None:
            return known
        if len(self._enough) > _MOST_REMEMBERED:
            self._enough.clear()  # Only between searches, since `crews` follows the last one's.
        path = [(point, now, self._onward(point, now))]
        while path:
            for point, transition in path[-1][2]:
                if known := self._known(point, transition.reached):
                    self._enough.update(((p, s.state), s.allowance) for p, s, _ in path)
                    return True
                if known is None:
                    path.append(
                        (point, transition.reached, self._onward(point, transition.reached))
                    )
                    break
            else:
                point, now, _ = path.pop()
                if len(self._too_few) > _MOST_REMEMBERED:
                    self._too_few.clear()
                self._too_few[point, now.state] = now.allowance
        return False

    def _known(self, point: Point, now: StageState) -> bool | None:
        key = point, now.state
        if self._too_few.get(key, -1) >= now.allowance:
            return False
        finished = point.period == self.wear.periods
        return True if finished or self._enough.get(key, math.nan) <= now.allowance else None

    def _onward(self, point: Point, now: StageState) -> Iterator[tuple[Point, Transition]]:
        """Transitions are ranked in batches: a stage of 20 out of 40 has 10¹¹ crews."""
        for runs, target in self._steps[point].items():
            transitions = self.transitions(point, now, runs)
            while batch := sorted(islice(transitions, _BATCH)):
                for transition in batch:
                    yield target, transition

    def _uses_alone(self) -> dict[Point, memoryview]:
        """The most that a component in each condition can work before the last period."""
        wear = self.wear
        rested, used, ready = np.array(wear.rested), np.array(wear.used), np.array(wear.wait) == 0
        tables: dict[Point, NDArray[np.int16]] = {}
        for point, onward in self._steps.items():
            self._spend()
            most = np.zeros(len(rested), dtype=np.int16)
            for runs, target in onward.items() if point.period < wear.periods - 1 else ():
                most = np.maximum(most, tables[target][rested])
                if runs:
                    most = np.maximum(most, ready * (1 + tables[target][used]))
            tables[point] = most
        return {point: most.data for point, most in tables.items()}

    def _spare_uses(self, point: Point, now: StageState) -> int:
        """How many more uses the components could give than are needed, were none to clash.

        All but one of the uses left are free. Each action adds a life, as far as time allows.
        """
        wear, most, gains = self.wear, self._most_uses[point], list[int]()
        spare = -wear.required * max(self._runs - point.runs, 0)
        for condition in now.state:
            free = wear.left[condition] - 1
            if most[condition] <= free:
                spare += most[condition]
            else:
                spare += free
                lives, rest = divmod(most[condition] - free, wear.life[condition])
                gains += [wear.life[condition]] * lives
                gains.append(rest)
        if now.allowance < len(gains):
            gains = sorted(gains, reverse=True)[: int(now.allowance)]
        return spare + sum(gains)
