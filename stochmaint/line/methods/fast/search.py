"""Branch and bound on how a calendar ends and on each stage's number of maintenance actions."""

import heapq
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import count

from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.line.methods.fast.calendars import Calendar, Ending, Lattice, Point
from stochmaint.line.methods.fast.cheapest import Cheapest, Programme
from stochmaint.line.methods.fast.curves import Curve
from stochmaint.line.methods.fast.incumbent import Crews, Incumbent
from stochmaint.line.methods.fast.schedules import UNLIMITED, ScheduleSearch
from stochmaint.models.line.problem import LineProblem, infeasibility

# Effort counts the crews tried for one question, for every 26 periods.
_FIRST_WIDTH, _FIRST_EFFORT, _GROWTH, _ROUNDS = 4, 10_000, 4, 6
_MOST_ENTRIES, _LARGEST_TABLE = 2_000_000, 50_000_000
# Work counts labels. This search starts alone, and then does a share of the decomposition's work.
# Prices describe a budget poorly, so under one the share is large while this search's bound leads.
_CREWS_A_LABEL, _HEAD_START, _SHARE, _LEADING_SHARE = 25, 4000, 0.25, 8


class _Stop(Exception):
    """Time is up, or the gap is closed."""


class _Undecided(Exception):
    """A question took more effort than this round allows."""


@dataclass(frozen=True)
class _Case:
    """The plans with one ending in which each stage takes at least its `fewest` actions.

    A stage in `limits` is known to restrict the calendar, and takes at most its limit. The others
    are left out of the search for a calendar, and join it only if they cannot serve the result.
    """

    ending: Ending
    production_bound: float
    fewest: tuple[int, ...]
    limits: Mapping[int, float]
    round: int = 0
    cheapest: Cheapest | None = None

    def postponed(self) -> "_Case":
        return replace(self, round=self.round + 1, cheapest=None)

    def limiting(self, stage: int, limit: float) -> "_Case":
        return replace(self, limits={**self.limits, stage: limit}, cheapest=None)

    def needing(self, stage: int, actions: int) -> "_Case":
        return replace(self, fewest=(*self.fewest[:stage], actions, *self.fewest[stage + 1 :]))


def solve(problem: LineProblem, run: Run) -> Solution:
    if cause := infeasibility(problem):
        return Solution(cause=cause)
    return _Search(problem, run).solve()


class _Search:
    def __init__(self, problem: LineProblem, run: Run) -> None:
        self._problem, self._run = problem, run
        self._incumbent = Incumbent(problem, run)
        self._stages, self._production = self._incumbent.stages, self._incumbent.production
        self._lattice = Lattice(self._stages, self._production, self._poll)
        remember = lru_cache(max(_MOST_ENTRIES // (4 * problem.periods**2), 1))
        self._steps = remember(self._lattice.leading_to)
        self._ahead = remember(lambda ending: self._lattice.costs_ahead(self._steps(ending)))
        self._schedule_searches: dict[tuple[int, Ending | Calendar], ScheduleSearch] = {}
        self._queue: list[tuple[int, float, int, _Case]] = []
        self._order, self._effort = count(), math.inf
        self._set_aside, self._gave_up, self._own_bound = math.inf, False, math.inf
        self._decomposition, self._labels_left = self._decompose(), float(_HEAD_START)

    def solve(self) -> Solution:
        with suppress(_Stop):
            self._open_endings()
            while self._prove():
                case = heapq.heappop(self._queue)[-1]
                if self._worthwhile(self._value(case)):
                    for part in list(self._examine(case)):
                        self._push(part)
                self._forget_if_full()
            if self._gave_up:
                for _ in self._decomposition:
                    self._stop_if_done()
                self._stop_if_done()
                self._run.note(
                    "Some schedules were too intricate to rule out, which weakens the bound."
                )
        return self._incumbent.solution()

    def _stop_if_done(self) -> None:
        if self._run.should_stop() or self._incumbent.bound >= self._incumbent.target:
            raise _Stop

    def _poll(self, labels: float = 1) -> None:
        """Take turns with the decomposition by work done, so that a run can be repeated."""
        self._labels_left -= labels
        if self._labels_left < 0:
            leads = self._problem.budget is not None and self._own_bound >= self._incumbent.bound
            share = _LEADING_SHARE if leads else _SHARE
            self._labels_left = share * next(self._decomposition, math.inf)
        self._stop_if_done()

    def _decompose(self) -> Iterator[int]:
        """Most lines are solved before this starts, and so never wait for Numba."""
        from stochmaint.line.methods.fast import decomposition

        yield from decomposition.rounds(self._incumbent, self._serve_alone, self._stop_if_done)

    def _serve_alone(self, stage: int, calendar: Calendar) -> Crews | None:
        """A schedule for the decomposition's calendar, with no effect on the case in hand."""
        saved = self._effort, self._labels_left, self._schedule_searches
        self._labels_left, self._schedule_searches = math.inf, {}
        try:
            return self._serve(stage, calendar, round_=0)
        except _Undecided:
            return None
        finally:
            self._effort, self._labels_left, self._schedule_searches = saved

    def _spend(self) -> None:
        self._effort -= 1
        if self._effort < 0:
            raise _Undecided
        if self._effort % 256 == 0:
            self._poll(256 / _CREWS_A_LABEL)

    def _allow_effort(self, round_: int) -> None:
        self._effort = _FIRST_EFFORT * _GROWTH**round_ * math.ceil(self._problem.periods / 26)

    def _worthwhile(self, bound: float) -> bool:
        if bound >= self._incumbent.target:
            self._set_aside = min(self._set_aside, bound)
        return bound < self._incumbent.target

    def _maintenance(self, actions: Sequence[int]) -> float:
        affordable = sum(actions) <= self._problem.max_actions
        return self._problem.maintenance_cost * sum(actions) if affordable else math.inf

    def _value(self, case: _Case) -> float:
        return case.production_bound + self._maintenance(case.fewest)

    def _push(self, case: _Case) -> None:
        if not self._worthwhile(value := self._value(case)):
            return
        if case.round < _ROUNDS:
            heapq.heappush(self._queue, (case.round, value, -next(self._order), case))
        else:
            self._set_aside, self._gave_up = min(self._set_aside, value), True

    def _prove(self) -> bool:
        """Raise the bound to that of the lowest open case, and say whether there is one."""
        lowest = min((value for _, value, *_ in self._queue), default=math.inf)
        self._own_bound = min(lowest, self._set_aside)
        self._incumbent.raise_bound(self._own_bound)
        return bool(self._queue)

    def _open_endings(self) -> None:
        unhindered = self._production.unhindered()
        fewest = [
            tuple(stage.fewest_actions(runs) for stage in self._stages)
            for runs in range(self._problem.periods)
        ]
        self._incumbent.raise_bound(float(unhindered[0].at(0)) + self._maintenance(fewest[0]))

        def hopeful(point: Point, spent: Curve) -> bool:
            production = spent.plus(unhindered[point.period]).least()
            return self._worthwhile(production + self._maintenance(fewest[point.runs]))

        for ending, cost in self._lattice.endings(hopeful).items():
            self._push(_Case(ending, cost, fewest[ending.earlier_runs], {}))

    def _schedule_search(self, stage: int, scope: Ending | Calendar) -> ScheduleSearch:
        if (stage, scope) not in self._schedule_searches:
            steps = self._steps(scope) if isinstance(scope, Ending) else self._lattice.along(scope)
            if len(steps) * len(self._stages[stage].life) > _LARGEST_TABLE:
                raise _Undecided
            self._forget_if_full()
            self._schedule_searches[stage, scope] = ScheduleSearch(
                self._stages[stage], steps, self._spend
            )
        return self._schedule_searches[stage, scope]

    def _forget_if_full(self) -> None:
        if sum(search.size for search in self._schedule_searches.values()) > _MOST_ENTRIES:
            self._schedule_searches.clear()

    def _examine(self, case: _Case) -> Iterator[_Case]:
        """The cases that take this one's place, after trying its cheapest calendar."""
        try:
            cheapest = case.cheapest or self._cheapest(case)
            bound = max(case.production_bound, cheapest.bound)
            case = replace(case, production_bound=bound, cheapest=cheapest)
            if cheapest.calendar is None:
                yield case.postponed()
                return
            schedules = []
            for stage in range(len(self._stages)):
                known = case.fewest[stage], cheapest.crews.get(stage)
                crews = self._serve(stage, cheapest.calendar, case.round, *known)
                if crews is None:
                    yield case.limiting(stage, UNLIMITED)
                    return
                schedules.append(crews)
            self._incumbent.offer(schedules)
            yield from self._split(case, schedules)
        except _Undecided:
            yield case.postponed()

    def _cheapest(self, case: _Case) -> Cheapest:
        self._allow_effort(case.round)
        searches = {stage: self._schedule_search(stage, case.ending) for stage in case.limits}
        for stage, search in searches.items():
            if not search.can_finish(self._lattice.start, search.opening(case.limits[stage])):
                return Cheapest(math.inf)
        width = _FIRST_WIDTH * _GROWTH**case.round
        steps, ahead = self._steps(case.ending), self._ahead(case.ending)
        programme = Programme(self._lattice, steps, ahead, searches, width)
        return programme.solve(case.limits, self._incumbent.target - self._maintenance(case.fewest))

    def _serve(
        self,
        stage: int,
        calendar: Calendar,
        round_: int,
        fewest: int = 0,
        crews: Crews | None = None,
    ) -> Crews | None:
        """A schedule for the calendar with as few actions as can be found, if there is any."""
        wear = self._stages[stage]
        if crews is not None and wear.total_actions(crews) <= fewest:
            return crews
        self._allow_effort(round_)
        search = self._schedule_search(stage, calendar)
        if math.isinf(least := max(search.fewest_actions(), fewest)):
            return None
        with suppress(_Undecided):
            if (frugal := search.crews(least)) is not None:
                return frugal
        self._allow_effort(round_)
        crews = crews or search.crews(UNLIMITED)
        with suppress(_Undecided):
            while crews and (actions := wear.total_actions(crews)) > least + 1:
                if (better := search.crews(actions - 1)) is None:
                    break
                crews = better
        return crews

    def _split(self, case: _Case, schedules: Sequence[Crews]) -> list[_Case]:
        """Some stage took more actions than it was charged: it can do with fewer, or it cannot."""
        excess = [
            wear.total_actions(crews) - fewest
            for wear, crews, fewest in zip(self._stages, schedules, case.fewest, strict=True)
        ]
        if max(excess) <= 0 or self._value(case) >= self._incumbent.target:
            return [case.postponed()]
        stage = excess.index(max(excess))
        self._allow_effort(case.round)
        counted = int(self._schedule_search(stage, case.ending).fewest_actions())
        if counted > (fewest := case.fewest[stage]):
            return [case.needing(stage, counted)]
        return [case.limiting(stage, fewest), case.needing(stage, fewest + 1)]
