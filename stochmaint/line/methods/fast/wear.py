"""A stage in whole uses. Wear depends only on the periods worked, so no RUL is needed."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from stochmaint.models.line.problem import Stage, descent
from stochmaint.models.redundancy import Flags

Condition = int
"""A component's uses between maintenances, uses left, and periods of maintenance left."""
State = tuple[Condition, ...]
"""The conditions of a stage's components, sorted, since it does not matter which is which."""


class Wear:
    """Conditions are numbered with the longest life first, and then the fewest uses left."""

    def __init__(self, stage: Stage, periods: int) -> None:
        self.required, self.periods = stage.required, periods
        self.duration = min(stage.maintenance_duration, periods)
        uses = [
            (len(descent(unit, unit.restored)) - 1, len(descent(unit, unit.initial)) - 1)
            for unit in stage.units(periods)
        ]
        known = set()
        for life, first in set(uses):
            known |= {(life, left, 0) for left in range(1, max(life, first) + 1)}
            known |= {(life, life, wait) for wait in range(1, self.duration + 1)}
        conditions = sorted(known, key=lambda condition: (-condition[0], *condition[1:]))
        number = {condition: index for index, condition in enumerate(conditions)}
        renewed = {life: number[life, life, self.duration] for life, _ in uses}

        self.life, self.left, self.wait = map(list, zip(*conditions, strict=True))
        self.rested = [number[life, left, max(wait - 1, 0)] for life, left, wait in conditions]
        self.used = [number.get((life, left - 1, 0), renewed[life]) for life, left, _ in conditions]
        self.initial = [number.get((life, first, 0), renewed[life]) for life, first in uses]
        self.due_at_once = sum(first == 0 for _, first in uses)

    def fewest_actions(self, runs: int) -> int:
        """A bound on the actions for that many runs before the last period, whatever their dates.

        A component gives all but one of its uses free, and an action adds one life at most.
        """
        free = sum(min(self.left[condition] - 1, runs) for condition in self.initial)
        return self.due_at_once + max(math.ceil((self.required * runs - free) / self.life[0]), 0)

    def stoppages(self) -> Iterator[int]:
        """The numbers of runs after which the line must stop because there is no spare."""
        if self.required == len(self.initial):
            for condition in self.initial:
                first = 0 if self.wait[condition] else self.left[condition]
                yield from range(first, self.periods + 1, self.life[condition])

    def crews(self, state: State) -> Iterator[State]:
        """Each different set of components that can work, longest lives first."""
        ready = [condition for condition in state if not self.wait[condition]]
        if len(set(ready)) == len(ready):
            return combinations(ready, self.required)
        return _distinct(ready, self.required)

    def after(self, state: Sequence[Condition], crew: State) -> list[Condition]:
        """The conditions a period later, in the same order."""
        following = [self.rested[condition] for condition in state]
        for place in _places(state, crew):
            following[place] = self.used[state[place]]
        return following

    def actions(self, crew: State, period: int) -> int:
        """The maintenance that a period's work brings on. None starts beyond the horizon."""
        return sum(self.left[condition] == 1 for condition in crew) * (period < self.periods - 1)

    def total_actions(self, crews: Sequence[State]) -> int:
        return self.due_at_once + sum(map(self.actions, crews, range(self.periods)))

    def schedule(self, crews: Sequence[State]) -> Flags:
        """Which component works when, as [component, period], from each period's crew."""
        state, working = self.initial, np.zeros((len(self.initial), self.periods), dtype=bool)
        for period, crew in enumerate(crews):
            working[_places(state, crew), period] = True
            state = self.after(state, crew)
        return working


def _places(state: Sequence[Condition], crew: State) -> list[int]:
    places: list[int] = []
    for condition in crew:
        twin = bool(places) and state[places[-1]] == condition
        places.append(state.index(condition, places[-1] + 1 if twin else 0))
    return places


def _distinct(ready: list[Condition], count: int) -> Iterator[State]:
    if count == 0:
        yield ()
        return
    for index in range(len(ready) - count + 1):
        if index == 0 or ready[index] != ready[index - 1]:
            for rest in _distinct(ready[index + 1 :], count - 1):
                yield ready[index], *rest
