"""The best plan and the best bound so far, which the two searches share."""

import math
from collections.abc import Sequence

from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.line.methods.fast.production import Production
from stochmaint.line.methods.fast.wear import State, Wear
from stochmaint.models.line.plan import from_flags
from stochmaint.models.line.problem import LineProblem

Crews = list[State]

_ROUNDING = 1e-11


class Incumbent:
    """It starts with the plan that runs whenever it can."""

    def __init__(self, problem: LineProblem, run: Run) -> None:
        self.problem, self._run = problem, run
        self.stages = [Wear(stage, problem.periods) for stage in problem.stages]
        self.production = Production(problem)
        self.cost, self._actions, self.bound = math.inf, 0, 0.0
        self._best: tuple[Sequence[Crews], list[int]]
        self.offer(self.greedy([True] * problem.periods))

    @property
    def target(self) -> float:
        """What a plan must cost less than to matter."""
        return self.cost * (1 - max(self._run.options.gap, _ROUNDING))

    def greedy(self, calendar: Sequence[bool]) -> list[Crews]:
        """Run in the calendar's periods where possible, on the longest-lived components."""
        states = [stage.initial for stage in self.stages]
        allowance = self.problem.max_actions - sum(stage.due_at_once for stage in self.stages)
        schedules: list[Crews] = [[] for _ in self.stages]
        for period, wanted in enumerate(calendar):
            pairs = list(zip(self.stages, states, strict=True))
            crews = [next(stage.crews(tuple(sorted(state))), ()) for stage, state in pairs]
            actions = sum(s.actions(c, period) for s, c in zip(self.stages, crews, strict=True))
            if not (wanted and all(crews)) or actions > allowance:
                crews, actions = [()] * len(crews), 0
            allowance -= actions
            states = [s.after(state, crew) for (s, state), crew in zip(pairs, crews, strict=True)]
            for schedule, crew in zip(schedules, crews, strict=True):
                schedule.append(crew)
        return schedules

    def offer(self, schedules: Sequence[Crews]) -> None:
        actions = sum(
            s.total_actions(crews) for s, crews in zip(self.stages, schedules, strict=True)
        )
        cost, quantities = self.production.quantities([bool(crew) for crew in schedules[0]])
        cost += self.problem.maintenance_cost * actions
        if actions <= self.problem.max_actions and (cost, actions) < (self.cost, self._actions):
            self.cost, self._actions, self._best = cost, actions, (schedules, quantities)
            self._run.report(cost)

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, min(bound, self.cost))
        self._run.report(bound=self.bound)

    def solution(self) -> Solution:
        crews, quantities = self._best
        schedules = [stage.schedule(own) for stage, own in zip(self.stages, crews, strict=True)]
        return Solution(from_flags(self.problem, schedules, quantities), min(self.bound, self.cost))
