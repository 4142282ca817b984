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
from stochmaint.line.methods.fast.production import Production
from stochmaint.line.methods.fast.rotas import UNLIMITED, Outlook
from stochmaint.line.methods.fast.wear import State, Wear
from stochmaint.models.line.plan import from_flags
from stochmaint.models.line.problem import LineProblem, infeasibility

Crews = list[State]

# Effort counts the crews tried for one question, for every 26 periods.
_FIRST_WIDTH, _FIRST_EFFORT, _GROWTH, _ROUNDS = 4, 10_000, 4, 6
_MOST_ENTRIES, _LARGEST_TABLE = 2_000_000, 50_000_000
_ROUNDING = 1e-11


class _Stop(Exception):
    """Time is up."""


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
        self._stages = [Wear(stage, problem.periods) for stage in problem.stages]
        self._production = Production(problem)
        self._lattice = Lattice(self._stages, self._production, self._poll)
        remember = lru_cache(max(_MOST_ENTRIES // (4 * problem.periods**2), 1))
        self._steps = remember(self._lattice.leading_to)
        self._ahead = remember(lambda ending: self._lattice.costs_ahead(self._steps(ending)))
        self._outlooks: dict[tuple[int, Ending | Calendar], Outlook] = {}
        self._queue: list[tuple[int, float, int, _Case]] = []
        self._order, self._effort = count(), math.inf
        self._best: tuple[Sequence[Crews], list[int]]
        self._cost, self._actions = math.inf, 0
        self._bound, self._set_aside = 0.0, math.inf

    def solve(self) -> Solution:
        self._offer(self._flat_out())
        with suppress(_Stop):
            self._open_endings()
            while self._prove():
                case = heapq.heappop(self._queue)[-1]
                if self._worthwhile(self._value(case)):
                    for part in list(self._examine(case)):
                        self._push(part)
                self._forget_if_full()
        crews, quantities = self._best
        rotas = [stage.rota(own) for stage, own in zip(self._stages, crews, strict=True)]
        return Solution(from_flags(self._problem, rotas, quantities), min(self._bound, self._cost))

    def _poll(self) -> None:
        if self._run.should_stop():
            raise _Stop

    def _spend(self) -> None:
        self._effort -= 1
        if self._effort < 0:
            raise _Undecided
        if self._effort % 256 == 0:
            self._poll()

    def _allow_effort(self, case: _Case) -> None:
        self._effort = _FIRST_EFFORT * _GROWTH**case.round * math.ceil(self._problem.periods / 26)

    def _flat_out(self) -> list[Crews]:
        """A first plan: run whenever possible, on the components with the longest lives."""
        states = [stage.initial for stage in self._stages]
        allowance = self._problem.max_actions - sum(stage.due_at_once for stage in self._stages)
        rotas: list[Crews] = [[] for _ in self._stages]
        for period in range(self._problem.periods):
            pairs = list(zip(self._stages, states, strict=True))
            crews = [next(stage.crews(tuple(sorted(state))), ()) for stage, state in pairs]
            actions = sum(s.actions(c, period) for s, c in zip(self._stages, crews, strict=True))
            if not all(crews) or actions > allowance:
                crews, actions = [()] * len(crews), 0
            allowance -= actions
            states = [s.after(state, crew) for (s, state), crew in zip(pairs, crews, strict=True)]
            for rota, crew in zip(rotas, crews, strict=True):
                rota.append(crew)
        return rotas

    def _offer(self, rotas: Sequence[Crews]) -> None:
        actions = sum(s.total_actions(crews) for s, crews in zip(self._stages, rotas, strict=True))
        cost, quantities = self._production.quantities([bool(crew) for crew in rotas[0]])
        cost += self._problem.maintenance_cost * actions
        if actions <= self._problem.max_actions and (cost, actions) < (self._cost, self._actions):
            self._cost, self._actions, self._best = cost, actions, (rotas, quantities)
            self._run.report(cost)

    @property
    def _target(self) -> float:
        """What a plan must cost less than to matter."""
        return self._cost * (1 - max(self._run.options.gap, _ROUNDING))

    def _worthwhile(self, bound: float) -> bool:
        if bound >= self._target:
            self._set_aside = min(self._set_aside, bound)
        return bound < self._target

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
            self._set_aside = min(self._set_aside, value)
            self._run.note("Some rotas were too intricate to rule out, which weakens the bound.")

    def _prove(self) -> bool:
        """Raise the bound to that of the lowest open case, and say whether there is one."""
        lowest = min((value for _, value, *_ in self._queue), default=math.inf)
        self._bound = max(self._bound, min(lowest, self._set_aside, self._cost))
        self._run.report(bound=self._bound)
        return bool(self._queue)

    def _open_endings(self) -> None:
        unhindered = self._production.unhindered()
        fewest = [
            tuple(stage.fewest_actions(runs) for stage in self._stages)
            for runs in range(self._problem.periods)
        ]
        self._bound = float(unhindered[0].at(0)) + self._maintenance(fewest[0])
        self._run.report(bound=self._bound)

        def hopeful(point: Point, spent: Curve) -> bool:
            production = spent.plus(unhindered[point.period]).least()
            return self._worthwhile(production + self._maintenance(fewest[point.runs]))

        for ending, cost in self._lattice.endings(hopeful).items():
            self._push(_Case(ending, cost, fewest[ending.earlier_runs], {}))

    def _outlook(self, stage: int, scope: Ending | Calendar) -> Outlook:
        if (stage, scope) not in self._outlooks:
            steps = self._steps(scope) if isinstance(scope, Ending) else self._lattice.along(scope)
            if len(steps) * len(self._stages[stage].life) > _LARGEST_TABLE:
                raise _Undecided
            self._forget_if_full()
            self._outlooks[stage, scope] = Outlook(self._stages[stage], steps, self._spend)
        return self._outlooks[stage, scope]

    def _forget_if_full(self) -> None:
        if sum(outlook.size for outlook in self._outlooks.values()) > _MOST_ENTRIES:
            self._outlooks.clear()

    def _examine(self, case: _Case) -> Iterator[_Case]:
        """The cases that take this one's place, after trying its cheapest calendar."""
        try:
            cheapest = case.cheapest or self._cheapest(case)
            bound = max(case.production_bound, cheapest.bound)
            case = replace(case, production_bound=bound, cheapest=cheapest)
            if cheapest.calendar is None:
                yield case.postponed()
                return
            rotas = []
            for stage in range(len(self._stages)):
                crews = self._serve(case, stage, cheapest.calendar, cheapest.crews.get(stage))
                if crews is None:
                    yield case.limiting(stage, UNLIMITED)
                    return
                rotas.append(crews)
            self._offer(rotas)
            yield from self._split(case, rotas)
        except _Undecided:
            yield case.postponed()

    def _cheapest(self, case: _Case) -> Cheapest:
        self._allow_effort(case)
        outlooks = {stage: self._outlook(stage, case.ending) for stage in case.limits}
        for stage, outlook in outlooks.items():
            if not outlook.can_finish(self._lattice.start, outlook.opening(case.limits[stage])):
                return Cheapest(math.inf)
        width = _FIRST_WIDTH * _GROWTH**case.round
        steps, ahead = self._steps(case.ending), self._ahead(case.ending)
        programme = Programme(self._lattice, steps, ahead, outlooks, width)
        return programme.solve(case.limits, self._target - self._maintenance(case.fewest))

    def _serve(
        self, case: _Case, stage: int, calendar: Calendar, crews: Crews | None
    ) -> Crews | None:
        """A rota for the calendar with as few actions as can be found, or None if there is none."""
        wear, fewest = self._stages[stage], case.fewest[stage]
        if crews is not None and wear.total_actions(crews) <= fewest:
            return crews
        self._allow_effort(case)
        outlook = self._outlook(stage, calendar)
        if math.isinf(least := max(outlook.fewest_actions(), fewest)):
            return None
        with suppress(_Undecided):
            if (frugal := outlook.crews(least)) is not None:
                return frugal
        self._allow_effort(case)
        crews = crews or outlook.crews(UNLIMITED)
        with suppress(_Undecided):
            while crews and (actions := wear.total_actions(crews)) > least + 1:
                if (better := outlook.crews(actions - 1)) is None:
                    break
                crews = better
        return crews

    def _split(self, case: _Case, rotas: Sequence[Crews]) -> list[_Case]:
        """Some stage took more actions than it was charged: it can do with fewer, or it cannot."""
        excess = [
            wear.total_actions(crews) - fewest
            for wear, crews, fewest in zip(self._stages, rotas, case.fewest, strict=True)
        ]
        if max(excess) <= 0 or self._value(case) >= self._target:
            return [case.postponed()]
        stage = excess.index(max(excess))
        self._allow_effort(case)
        counted = int(self._outlook(stage, case.ending).fewest_actions())
        if counted > (fewest := case.fewest[stage]):
            return [case.needing(stage, counted)]
        return [case.limiting(stage, fewest), case.needing(stage, fewest + 1)]
