"""A relaxation for plans whose maintenance may come early: under `max_risk`, or in M2's band.

It decides which systems run, and only counts each group's maintenance. Take any plan, and drop
each maintenance that starts while the same component's last one is still under way. Then:

- a life works at most `uses` times in a span, so a group's work in a span is at most that of the
  lives under way at its start, plus `uses` for each action that ends within it;
- the components at work and those in maintenance together are at most all of them.

So every plan is a solution with the same loss, and the optimum here is a lower bound.
"""

import math
from bisect import insort
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import special

from stochmaint.models.factory.problem import ComponentType, FactoryProblem, Group
from stochmaint.models.factory.risk import margin
from stochmaint.scenario_gen.normal_rates import wear

_ROUNDING = 1e-12


def output_levels(problem: FactoryProblem) -> list[Fraction]:
    """The shares of the ideal output that the factory can have, from 0 to 1."""
    sizes = {process.systems for process in problem.processes}
    return sorted({Fraction(count, size) for size in sizes for count in range(size + 1)})


class Endurance:
    """The most times that one life of a type can work within a span of periods."""

    def __init__(self, problem: FactoryProblem, kind: ComponentType) -> None:
        standby, operating = problem.steps(kind)
        self._regained = problem.periods * math.log(
            max(1, *(s.high for s in (standby, *operating)))
        )
        self._rates = [1 - step.high for step in operating]
        self._shift = self._score = 0.0
        if problem.max_risk is not None:
            self._score = -float(special.ndtri(problem.max_risk))
            self._shift = self._score * problem.rates(kind)[1][0].sd

    def uses(self, room: float, first: int) -> Iterator[int]:
        """For a margin of `room`, in the spans from period index `first` to each later one."""
        earlier: list[float] = []
        count = int(room > 0)
        for rate in self._rates[first:]:
            # One more period in the span allows at most one more use.
            if 0 < count <= len(earlier) and self._bearable(earlier[:count], room):
                count += 1
            yield count
            insort(earlier, rate)

    def _bearable(self, rates: Sequence[float], room: float) -> bool:
        """Whether a life may work again after periods with these mean rates.

        Wear is convex in the rate, so it lies above its tangent at mean + z * sd / sqrt(n). The
        tangents' sum is normal, and by the Cauchy-Schwarz inequality its z-quantile is at least
        the wear at those points. If that exceeds the room, this life alone passes `max_risk`.
        """
        shift = self._shift / math.sqrt(len(rates)) if self._score > 0 else self._shift
        return bool(wear(np.add(rates, shift)).sum() <= room + self._regained + _ROUNDING)


def build(problem: FactoryProblem, checkpoint: Callable[[], None]) -> pyo.ConcreteModel:
    """The relaxation by itself. `checkpoint` may raise to stop the build."""
    model = pyo.ConcreteModel("counting")
    model.periods = pyo.RangeSet(problem.periods)
    systems = [(p.name, s + 1) for p in problem.processes for s in range(p.systems)]
    model.running = pyo.Var(systems, model.periods, domain=pyo.Binary)
    counts = {group.key: group.kind.count for group in problem.groups()}
    model.actions = pyo.Var(
        list(counts), model.periods, domain=pyo.Integers, bounds=lambda _, *at: (0, counts[at[:3]])
    )
    model.penalty = pyo.Objective(expr=add_output_ladder(model, problem))
    model.resources = pyo.ConstraintList()
    model.resources.add(sum(model.actions.values()) <= problem.max_actions)
    for t in model.periods:
        started = sum(model.actions[*key, t] for key in counts)
        model.resources.add(started <= problem.max_maintenance_per_period)
    model.capacity = pyo.ConstraintList()
    for group in problem.groups():
        checkpoint()
        runs = [model.running[*group.key[:2], t] for t in model.periods]
        actions = [model.actions[*group.key, t] for t in model.periods]
        model.capacity.add(actions[0] >= sum(u.initial <= u.due_level for u in group.units))
        for limit in (
            *_downtime(group, runs, actions),
            *work_limits(problem, group, runs, actions),
        ):
            model.capacity.add(limit)
    return model


def add_output_ladder(
    model: pyo.ConcreteModel, problem: FactoryProblem, *, surplus: bool = False
) -> Any:
    """One binary for each level that a period's output reaches. Returns the penalty.

    With `surplus` a process may run more systems than it needs, as far as (22) allows.
    """
    levels = output_levels(problem)
    rungs = range(1, len(levels))
    model.reaches = pyo.Var(rungs, model.periods, domain=pyo.Binary)
    model.ladder = pyo.ConstraintList()
    for t in model.periods:
        for rung in rungs[1:]:
            model.ladder.add(model.reaches[rung, t] <= model.reaches[rung - 1, t])
        for process in problem.processes:
            needs = np.diff([math.ceil(level * process.systems) for level in levels]).tolist()
            running = sum(model.running[process.name, s + 1, t] for s in range(process.systems))
            needed = sum(needs[rung - 1] * model.reaches[rung, t] for rung in rungs)
            model.ladder.add(running >= needed if surplus else running == needed)
            if surplus:
                room = np.diff([math.floor(level * process.systems) for level in levels]).tolist()
                filled = sum(room[rung - 1] * model.reaches[rung, t] for rung in rungs)
                model.ladder.add(running <= filled + 1)
    lost = sum(
        float(levels[rung] - levels[rung - 1]) * (1 - model.reaches[rung, t])
        for rung in rungs
        for t in model.periods
    )
    return problem.loss_penalty * problem.ideal_output * lost


def _downtime(group: Group, runs: list[Any], actions: list[Any]) -> Iterator[Any]:
    kind = group.kind
    for index, running in enumerate(runs):
        down = sum(actions[max(index - kind.maintenance_duration + 1, 0) : index + 1])
        yield kind.required * running + down <= kind.count


def work_limits(
    problem: FactoryProblem, group: Group, runs: list[Any], actions: list[Any]
) -> Iterator[Any]:
    """Each span from the start, and for each later start the shortest span that binds."""
    kind, endurance = group.kind, Endurance(problem, group.kind)
    fresh = margin(kind.restored_rul, group.units[0])
    initial = [margin(unit.initial, unit) for unit in group.units]
    for first in range(problem.periods):
        rooms = initial if first == 0 else [max(room, fresh) for room in initial]
        under_way = zip(*(endurance.uses(room, first) for room in rooms), strict=True)
        spans = zip(under_way, endurance.uses(fresh, first), strict=True)
        for last, (present, each) in enumerate(spans, first):
            if (short := kind.required * (last - first + 1) - sum(present)) > 0:
                renewed = sum(actions[first : max(last - kind.maintenance_duration + 1, first)])
                work = kind.required * sum(runs[first : last + 1])
                yield work <= sum(present) + min(each, short) * renewed
                if first:
                    break
