"""The cheapest calendar of one ending that some stages can serve within their allowances.

A dynamic programme over periods. Its state holds, for each of those stages, every stage state that
the calendar so far leaves open. Calendars that leave the same ones open share one cost curve.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from stochmaint.line.methods.fast.calendars import Calendar, Lattice, Point, Steps
from stochmaint.line.methods.fast.curves import Curve
from stochmaint.line.methods.fast.schedules import ScheduleSearch, StageState
from stochmaint.line.methods.fast.wear import State

Frontier = tuple[StageState, ...]

_TRANSITIONS_PER_PLACE, _MOST_TRANSITIONS, _MOST_HELD = 256, 500_000, 1_000_000


class Cheapest(NamedTuple):
    """A bound on the production cost, and the best calendar found with its stages' crews."""

    bound: float
    calendar: Calendar | None = None
    crews: Mapping[int, list[State]] = {}


class _Move(NamedTuple):
    """How a frontier passes a period: each stage state reached, with its origin and crew."""

    origins: dict[StageState, tuple[StageState, State]]
    whole: bool


@dataclass(slots=True)
class _Label:
    point: Point
    frontiers: tuple[Frontier, ...]
    spent: Curve
    bound: float = 0.0
    arrivals: list[tuple["_Label", bool]] = field(default_factory=list)


@dataclass
class Programme:
    """At most `width` labels a period and stage states a frontier are kept.

    Whatever is left out lowers the bound to its own, so a narrow run is still a valid one. The
    width falls to 1 once too much is held in memory.
    """

    lattice: Lattice
    steps: Steps
    ahead: Mapping[Point, Curve]
    searches: Mapping[int, ScheduleSearch]
    width: int
    _left_out: float = math.inf
    _held: int = 0
    _moves: dict[tuple[int, Point, Frontier, bool], _Move] = field(default_factory=dict)

    def solve(self, allowances: Mapping[int, float], ceiling: float) -> Cheapest:
        """Calendars whose production costs `ceiling` or more are of no interest."""
        openings = tuple((view.opening(allowances[k]),) for k, view in self.searches.items())
        layer = [_Label(self.lattice.start, openings, self.lattice.production.start)]
        for _ in range(self.lattice.periods):
            layer = sorted(self._following(layer, ceiling), key=lambda label: label.bound)
            if len(layer) > self.width:
                self._leave_out(layer[self.width].bound)
                del layer[self.width :]
            self._hold(len(layer))
        if not layer:
            return Cheapest(self._left_out)
        path = self._path(layer[0])
        crews = {stage: self._crews(n, stage, path) for n, stage in enumerate(self.searches)}
        return Cheapest(min(layer[0].bound, self._left_out), tuple(r for _, r in path), crews)

    def _leave_out(self, bound: float) -> None:
        self._left_out = min(self._left_out, bound)

    def _hold(self, entries: int) -> None:
        self._held += entries
        if self._held > _MOST_HELD:
            self.width = 1

    def _following(self, layer: list[_Label], ceiling: float) -> list[_Label]:
        reached: dict[tuple[Point, tuple[Frontier, ...]], _Label] = {}
        for label in layer:
            self.lattice.poll()
            for runs, target in self.steps[label.point].items():
                spent = self.lattice.production.advance(label.spent, label.point.period, runs)
                bound = spent.plus(self.ahead[target]).least()
                if bound >= ceiling:
                    self._leave_out(bound)
                elif (frontiers := self._frontiers(label, runs, bound)) is not None:
                    new = _Label(target, frontiers, spent, bound)
                    kept = reached.setdefault((target, frontiers), new)
                    if kept is not new:
                        kept.spent, kept.bound = kept.spent.lower(spent), min(kept.bound, bound)
                    kept.arrivals.append((label, runs))
        return list(reached.values())

    def _frontiers(self, label: _Label, runs: bool, bound: float) -> tuple[Frontier, ...] | None:
        moves = []
        for stage, frontier in zip(self.searches, label.frontiers, strict=True):
            moves.append(self._move(stage, label.point, frontier, runs))
            if moves[-1].whole and not moves[-1].origins:
                return None
        if not all(move.whole for move in moves):
            self._leave_out(bound)
        if not all(move.origins for move in moves):
            return None
        return tuple(tuple(sorted(move.origins)) for move in moves)

    def _move(self, stage: int, point: Point, frontier: Frontier, runs: bool) -> _Move:
        key = stage, point, frontier, runs
        if key in self._moves:
            return self._moves[key]
        search, target = self.searches[stage], self.steps[point][runs]
        possible = (
            (transition, old)
            for old in frontier
            for transition in search.transitions(point, old, runs)
        )
        transitions = list(
            islice(possible, min(_TRANSITIONS_PER_PLACE * self.width, _MOST_TRANSITIONS))
        )
        transitions.sort(key=lambda pair: (pair[0].tightness, -pair[0].reached.allowance))
        origins: dict[StageState, tuple[StageState, State]] = {}
        seen: dict[State, float] = {}
        whole = next(possible, None) is None
        for (_, crew, now), old in transitions:
            if seen.get(now.state, -1) < now.allowance:
                seen[now.state] = now.allowance
                if len(origins) == self.width:
                    whole = False
                    break
                if search.can_finish(target, now):
                    origins[now] = old, crew
        self._hold(len(origins))
        return self._moves.setdefault(key, _Move(origins, whole))

    def _path(self, label: _Label) -> list[tuple[_Label, bool]]:
        """Each period's label and whether the line runs, on the cheapest way to a last label."""
        production, made, path = self.lattice.production, label.spent.last_minimum(0, math.inf), []
        while label.arrivals:
            ways = [
                (*production.before(old.spent, made, runs), old, runs)
                for old, runs in label.arrivals
            ]
            _, made, label, runs = min(ways, key=lambda way: way[0])
            path.append((label, runs))
        return path[::-1]

    def _crews(self, place: int, stage: int, path: list[tuple[_Label, bool]]) -> list[State]:
        moves = [self._moves[stage, old.point, old.frontiers[place], runs] for old, runs in path]
        now, crews = max(moves[-1].origins, key=lambda last: last.allowance), []
        for move in reversed(moves):
            now, crew = move.origins[now]
            crews.append(crew)
        return crews[::-1]
