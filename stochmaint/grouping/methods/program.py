"""Grouping as a two-stage program, under its discrete outcomes or its continuous laws."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stochmaint.base.errors import InputError, OutOfTime
from stochmaint.base.numbers import Floats
from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.grouping.methods import sample_search, sizes
from stochmaint.grouping.methods.review import limits_of_the_laws, with_continuous_law
from stochmaint.grouping.methods.search import everyone
from stochmaint.models.grouping import checker
from stochmaint.models.grouping.costs import (
    Costs,
    CostTable,
    Outcomes,
    Visits,
    curve_at,
    expected_costs,
    outcomes_of,
    undiscretized,
)
from stochmaint.models.grouping.curves import CostCurve, cost_curve
from stochmaint.models.grouping.plan import Decision, Decisions, GroupingPlan, plan_from
from stochmaint.models.grouping.problem import GroupingProblem
from stochmaint.models.grouping.recourse import Recourse, best_recourse
from stochmaint.models.plan import Check
from stochmaint.scenario_gen.scenarios import Scenarios, ScenarioSet
from stochmaint.two_stage.program import Program
from stochmaint.two_stage.values import spread

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

_NODES_PER_SAMPLE = 50
_SET_COSTS_PER_SAMPLE = 8_000_000
_ALWAYS_PRICED = 4

Answer = TypeVar("Answer")


def expected_value_plan(visits: Visits, costs: Floats) -> tuple[Decisions, float]:
    """With a certain future no insurance is bought: window 1 means commit, and later defer."""
    found = best_recourse(visits, everyone(visits, Decision.FORESEE), CostTable.certain(costs))
    decisions = np.where(found.usage[:, 0] > 0, Decision.COMMIT, Decision.DEFER)
    return decisions.astype(np.int8), float(found.costs[0])


class GroupingProgram(Program):
    """A scenario's outcome holds each component's outcome by position."""

    evaluation_size = 100_000

    def __init__(self, problem: GroupingProblem, run: Run) -> None:
        super().__init__(run)
        self.problem, self.visits, self.cvar = problem, Visits.of(problem), problem.cvar
        count = len(problem.components)
        # The search knows nothing of CVaR. Without it Pyomo solves the samples, and holds the GIL.
        self.thread_safe = self._searches = sample_search.applies(self.visits) and self.cvar is None
        self.most_modelled = sizes.most_modelled(problem)
        self.block_size = max(min(5000, 1_500_000 // (count * problem.windows)), 10)
        self._set_costs = count * 2**problem.windows
        if sample_search.applies(self.visits):
            self.sample_size = max(min(2000, _SET_COSTS_PER_SAMPLE // self._set_costs), 10)
        else:
            self.sample_size = max(min(100, 6000 // (count * problem.windows)), 2)
        self._prepare()
        for remark in limits_of_the_laws(problem, self.curves):
            run.note(remark)

    def _prepare(self) -> None:
        self.curves, outcomes, self._laws = zip(*self._each(self._tabulate), strict=True)
        self.table = Costs.for_problem(self.problem, outcomes)
        self.scenarios, self.expected = self.table.scenarios, self.table.expected
        self.base = np.array([outcomes.costs.min() for outcomes in self.table.outcomes])
        self.offset = float(self.base.sum())

    def _tabulate(self, position: int) -> tuple[CostCurve | None, Outcomes, Outcomes | None]:
        """A component's cost curve, its outcomes, and, time allowing, the law behind them."""
        curve = curve_at(self.problem, position)
        outcomes = outcomes_of(self.problem, position, curve)
        if curve is None or self.problem.scenarios:
            return curve, outcomes, outcomes
        component = self.problem.components[position]
        at_hand = self.problem.discretization.method == "bracket_cost" and not component.outcomes
        if not at_hand and self.run.time_left() < 2 * self.run.elapsed():
            return curve, outcomes, None
        return curve, outcomes, undiscretized(component, curve)

    def _each(self, work: Callable[[int], Answer]) -> list[Answer]:
        """Work for each component, shared out where it is slow, and within the time limit."""
        components = self.problem.components

        def in_time(position: int) -> Answer | None:
            late = position >= _ALWAYS_PRICED and (self.run.interrupted or self.run.overdue())
            return None if late else work(position)

        positions = range(len(components))
        computed = any(c.cost_rate is None and not c.missing_key() for c in components)
        answers = spread(self, in_time, positions) if computed else map(in_time, positions)
        done = [answer for answer in answers if answer is not None]
        if len(done) < len(components):
            raise OutOfTime(
                f"The costs of only {len(done):,} of {len(components):,} components were computed "
                "in time; allow more" + (", or give each its cost_rate." if computed else ".")
            )
        return done

    def review(self, first_stage: Decisions, solution: Solution) -> Solution:
        if all(law is seen for law, seen in zip(self._laws, self.table.outcomes, strict=True)):
            return solution
        if None in self._laws:
            self.run.note("There was no time to price the plan under the continuous law.")
            return solution
        fine = Costs.for_problem(self.problem, self._laws)
        rival, _ = expected_value_plan(self.visits, fine.expected)
        return with_continuous_law(solution, self.problem, fine, (first_stage, rival), self.run)

    def cost_table(self, scenarios: Scenarios) -> CostTable:
        return self.table.of(scenarios)

    def coordinates(self, scenarios: Scenarios) -> Floats:
        costs = self.cost_table(scenarios)
        return np.reshape(costs.table[costs.rows], (scenarios.count, -1))

    def infeasibility(self) -> str | None:
        broken = checker.cap_violations(self.visits, everyone(self.visits, Decision.INSURE))
        return broken[0] if broken else None

    def scenario_model(self, outcome: NDArray[Any]) -> "ConcreteModel":
        from stochmaint.models.grouping.formulation import formulate, minimise_cost

        certain = self.cost_table(Scenarios.equally_likely(outcome[None]))
        costs = certain.table[certain.rows] - self.base[:, None]
        model = formulate(self.problem.names, self.visits, costs)
        minimise_cost(model, np.ones(1))
        # Insuring is never worse, and leaving the tie to a solver would only slow it down.
        model.commit.fix(0)
        return model

    def first_stage_variables(self, model: "ConcreteModel") -> Sequence[Any]:
        return list(model.insure.values())

    def stakes(self) -> Floats:
        return self.visits.preparation

    def costs(self, first_stage: Decisions, scenarios: Scenarios) -> Floats:
        return best_recourse(self.visits, first_stage, self.cost_table(scenarios)).costs

    def foresight_costs(self, scenarios: Scenarios) -> Floats:
        return self.costs(everyone(self.visits, Decision.FORESEE), scenarios)

    def expected_value(self) -> tuple[Decisions, float]:
        return expected_value_plan(self.visits, self.expected)

    def plan(self, first_stage: Decisions) -> GroupingPlan:
        return plan_from(self.problem, first_stage)

    def require_sample_size(self, size: int) -> None:
        most = max(20 * _SET_COSTS_PER_SAMPLE // self._set_costs, 10)
        if not self._searches:
            super().require_sample_size(size)
        elif size > most:
            raise InputError(f"sample_size: must be at most {most:,} for this problem")

    def solve_sample(self, scenarios: Scenarios, seconds: float) -> tuple[Decisions | None, float]:
        if not self._searches:
            return super().solve_sample(scenarios, seconds)
        deadline, nodes = self.run.elapsed() + seconds, itertools.count()

        def late() -> bool:
            return self.run.should_stop() or self.run.elapsed() > deadline

        def stop(cost: float, bound: float) -> bool:
            return late() or next(nodes) >= _NODES_PER_SAMPLE

        sample = self.cost_table(scenarios)
        return sample_search.best_for_sample(self.visits, sample, stop, late=late)

    def refine(self, first_stage: Decisions, scenarios: Scenarios) -> Decisions:
        found = best_recourse(self.visits, first_stage, self.cost_table(scenarios))
        return self.committing(first_stage, found)

    @staticmethod
    def committing(decisions: Decisions, recourse: Recourse) -> Decisions:
        """Commit the components that take window 1 whatever happens."""
        waits = recourse.usage[:, 1:].any(axis=1)
        return np.where(waits, decisions, Decision.COMMIT).astype(np.int8)

    def details(self, first_stage: Decisions, scenarios: ScenarioSet) -> Check:
        found = best_recourse(self.visits, first_stage, self.cost_table(scenarios.listed()))
        return self.with_cost_rates(checker.report(self.problem, None, found))

    def with_cost_rates(self, check: Check) -> Check:
        """Add the cost rates that had to be computed."""
        rows = [
            (component.name, rate.value, component.level_at(rate.preventive_threshold), rate.error)
            for component, curve in zip(self.problem.components, self.curves, strict=True)
            if curve and (rate := curve.computed_rate)
        ]
        if not rows:
            return check
        rates = pd.DataFrame(
            rows, columns=["component", "cost_rate", "preventive_threshold", "error"]
        )
        return replace(check, tables={**check.tables, "cost_rates": rates})


class ContinuousProgram(GroupingProgram):
    """A scenario's outcome holds each component's level at window 1, drawn from its law."""

    def _prepare(self) -> None:
        problem = self.problem
        if problem.scenarios:
            raise InputError("continuous: would ignore the joint scenarios; remove either")
        for component in problem.components:
            problem.require_degradation(component, "sampling the continuous law")
        self._curves = self._each(self._interpolating_curve)
        self.curves = tuple(self._curves)
        self.expected = np.array(list(map(expected_costs, problem.components, self._curves)))
        self.base = np.array([min(curve.planned) for curve in self._curves])
        self.offset = float(self.base.sum())

    def _interpolating_curve(self, position: int) -> CostCurve:
        """Its spline is built here, where the time limit is watched."""
        curve = cost_curve(self.problem, self.problem.components[position])
        curve.window_costs(curve.level, interpolate=True)
        return curve

    def review(self, first_stage: Decisions, solution: Solution) -> Solution:
        return solution

    def sample(self, count: int, generator: np.random.Generator) -> Scenarios:
        levels = [curve.sample(generator, count) for curve in self._curves]
        return _Levels(np.transpose(levels), np.full(count, 1 / count))

    def cost_table(self, scenarios: Scenarios) -> CostTable:
        # A sample is priced under several first stages, so it keeps its table.
        kept = scenarios.kept if isinstance(scenarios, _Levels) else []
        if not kept:
            columns = zip(self._curves, scenarios.outcomes.T, strict=True)
            table = np.concatenate([curve.window_costs(seen, True) for curve, seen in columns])
            rows = np.arange(len(table), dtype=np.int32).reshape(-1, scenarios.count).T
            kept.append(CostTable(table, np.ascontiguousarray(rows), scenarios.probabilities))
        return kept[0]


class _Levels(Scenarios):
    @cached_property
    def kept(self) -> list[CostTable]:
        return []
