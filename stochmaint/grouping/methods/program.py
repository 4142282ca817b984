"""Grouping as a two-stage program, under its discrete outcomes or its continuous gamma law."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats
from stochmaint.core.run import Run
from stochmaint.grouping.methods import sample_search, sizes
from stochmaint.grouping.methods.search import everyone
from stochmaint.models.grouping import checker
from stochmaint.models.grouping.costs import Costs, CostTable, Visits, curve_at, tabulate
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
        self.thread_safe = sample_search.applies(self.visits)  # Otherwise Pyomo solves the samples.
        self.most_modelled = sizes.most_modelled(problem)
        self.block_size = max(min(5000, 1_500_000 // (count * problem.windows)), 10)
        self._set_costs = count * 2**problem.windows
        if sample_search.applies(self.visits):
            self.sample_size = max(min(2000, _SET_COSTS_PER_SAMPLE // self._set_costs), 10)
        else:
            self.sample_size = max(min(100, 6000 // (count * problem.windows)), 2)
        self._prepare()

    def _prepare(self) -> None:
        positions = range(len(self.problem.components))
        self.curves = self._each(partial(curve_at, self.problem), positions)
        self.table: Costs = tabulate(self.problem, self.curves)
        self.scenarios, self.expected = self.table.scenarios, self.table.expected
        self.base = np.array([outcomes.costs.min() for outcomes in self.table.outcomes])
        self.offset = float(self.base.sum())

    def _each(self, curve: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """Only computing Φ* is slow enough to be worth sharing out."""
        if any(c.cost_rate is None and c.shape for c in self.problem.components):
            return spread(self, curve, items)
        return list(map(curve, items))

    def cost_table(self, scenarios: Scenarios) -> CostTable:
        return self.table.of(scenarios)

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
        if not sample_search.applies(self.visits):
            super().require_sample_size(size)
        elif size > most:
            raise InputError(f"sample_size: must be at most {most:,} for this problem")

    def solve_sample(self, scenarios: Scenarios, seconds: float) -> tuple[Decisions | None, float]:
        if not sample_search.applies(self.visits):
            return super().solve_sample(scenarios, seconds)
        deadline, nodes = self.run.elapsed() + seconds, itertools.count()

        def stop(cost: float, bound: float) -> bool:
            late = self.run.should_stop() or self.run.elapsed() > deadline
            return late or next(nodes) >= _NODES_PER_SAMPLE

        return sample_search.best_for_sample(self.visits, self.cost_table(scenarios), stop)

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
            (name, *asdict(curve.computed_rate).values())
            for name, curve in zip(self.problem.names, self.curves, strict=True)
            if curve and curve.computed_rate
        ]
        if not rows:
            return check
        rates = pd.DataFrame(
            rows, columns=["component", "cost_rate", "preventive_threshold", "error"]
        )
        return replace(check, tables={**check.tables, "cost_rates": rates})


class ContinuousProgram(GroupingProgram):
    """A scenario's outcome holds each component's level at window 1, drawn from its gamma law."""

    def _prepare(self) -> None:
        problem = self.problem
        if problem.scenarios:
            raise InputError("continuous: would ignore the joint scenarios; remove either")
        for component in problem.components:
            problem.require_degradation(component, "sampling the continuous law")
        self._curves: list[CostCurve] = self._each(partial(cost_curve, problem), problem.components)
        self.curves = list(self._curves)
        marked = (
            next((o.level for o in component.outcomes or () if o.expected), None)
            for component in problem.components
        )
        self.expected = np.concatenate(
            [
                curve.window_costs(_mean_level(curve) if level is None else level)
                for curve, level in zip(self._curves, marked, strict=True)
            ]
        )
        self.base = np.array([min(curve.planned) for curve in self._curves])
        self.offset = float(self.base.sum())

    def sample(self, count: int, generator: np.random.Generator) -> Scenarios:
        levels = [
            curve.level + generator.gamma(process.shape * interval, process.scale, count)
            for curve in self._curves
            for process, interval in [(curve.renewal.process, curve.renewal.interval)]
        ]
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


def _mean_level(curve: CostCurve) -> float:
    return curve.level + float(curve.renewal.process.mean(curve.renewal.interval))
