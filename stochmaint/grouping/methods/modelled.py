"""The shared Pyomo methods, and grouping under the rules that `extend` adds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyomo.environ import ConcreteModel

from stochmaint.base.errors import OutOfTime
from stochmaint.base.numbers import Floats
from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.grouping.methods import sizes
from stochmaint.grouping.methods.program import GroupingProgram
from stochmaint.models.grouping import checker, formulation, recourse
from stochmaint.models.grouping.plan import Decision, GroupingPlan, decisions_of, plan_from
from stochmaint.models.grouping.problem import GroupingProblem
from stochmaint.models.plan import Check
from stochmaint.scenario_gen.scenarios import Scenarios, ScenarioSet
from stochmaint.two_stage import ef, extension, values
from stochmaint.two_stage.modelled import ModelledProgram, Outcome, Recourse, adopt, objective_of
from stochmaint.two_stage.program import FirstStage

_TIE = 1e-9


def extensive_form(problem: GroupingProblem, run: Run) -> Solution:
    """`ef`, behind a size check that comes before any cost is computed."""
    if not (run.settings.sample_size or run.settings.reduce_to):
        sizes.require_at_most(problem, "ef", sizes.most_modelled(problem))
    return ef.solve(problem, run)


class Extended(ModelledProgram):
    """A first stage holds every component's `defer`, and then every component's `commit`.

    Without added rules, committing never beats insuring. With them it can, so it is a decision.
    """

    extensible = True
    evaluation_size = 1000

    def __init__(self, plain: GroupingProgram) -> None:
        super().__init__(plain.run)
        self._plain, self._problem = plain, plain.problem
        self.scenarios, self.offset, self.cvar = plain.scenarios, plain.offset, plain.cvar
        self.most_modelled = self.most_priced = plain.most_modelled
        self.sample_size = min(plain.sample_size, 50, self.most_modelled)
        pair = self._model([plain.expected] * 2, [1, 2])
        own = [[*pair.maintain[number, :, :], *pair.visit[number, :]] for number in (1, 2)]
        shared = [*pair.commit.values(), *pair.insure.values(), *pair.defer.values()]
        extension.require_separable(pair, shared, *own)

    def _model(self, window_costs: Sequence[Floats], numbers: Sequence[int]) -> ConcreteModel:
        plain, count = self._plain, len(numbers)
        costs = np.array(window_costs) - plain.base[:, None]
        model = formulation.formulate(self._problem.names, plain.visits, costs, numbers)
        formulation.minimise_cost(model, np.full(count, 1 / count), constant=self.offset)
        assert self.run.extend is not None
        extension.apply(self.run.extend, model)
        objective_of(model).expr -= self.offset
        return adopt(model, [*model.defer.values(), *model.commit.values()])

    def scenario_model(self, outcome: NDArray[Any]) -> ConcreteModel:
        certain = self._plain.cost_table(Scenarios.equally_likely(outcome[None]))
        return self._model([*certain.table[certain.rows]], [self.number(outcome)])

    def expected_model(self) -> ConcreteModel:
        return self._model([self._plain.expected], [0])

    def sample(self, count: int, generator: np.random.Generator) -> Scenarios:
        return self._plain.sample(count, generator)

    def coordinates(self, scenarios: Scenarios) -> Floats:
        return self._plain.coordinates(scenarios)

    def infeasibility(self) -> str | None:
        return self._plain.infeasibility()

    def stakes(self) -> Floats:
        return np.tile(self._plain.stakes(), 2)

    def nearest(self, point: Floats) -> FirstStage:
        deferred, committed = point[: 2 * len(self._problem.names)].reshape(2, -1) >= 0.5
        return np.concatenate([deferred, committed & ~deferred]).astype(np.int8)

    def plan(self, first_stage: FirstStage) -> GroupingPlan:
        return plan_from(self._problem, _decisions(first_stage))

    def first_stage(self, plan: GroupingPlan) -> FirstStage:
        if plan.rows("fixed_recourse"):
            self.run.note("The plan's fixed_recourse is set aside; each scenario chooses at best.")
        return _stage(decisions_of(self._problem, plan))

    def read(self, model: Any, outcome: Outcome, given: FirstStage | None) -> Recourse:
        found = super().read(model, outcome, given)
        chosen = np.array([(variable.value or 0) > 0.5 for variable in model.maintain.values()])
        return Recourse(found.cost, found.first_stage, chosen.reshape(-1, self._problem.windows))

    def expected_value(self) -> tuple[FirstStage, float] | None:
        """With a certain future no insurance is bought, unless the rules call for it."""
        if (found := super().expected_value()) is None:
            return None
        decisions, cost = _decisions(found[0]), found[1]
        at_once = self.solve([None], None)[0].detail[:, 0]
        for j in np.flatnonzero(decisions == Decision.INSURE):
            plainer = decisions.copy()
            plainer[j] = Decision.COMMIT if at_once[j] else Decision.DEFER
            if self.solve([None], _stage(plainer))[0].cost <= cost + _TIE * abs(cost):
                decisions = plainer
        return _stage(decisions), cost

    def refine(self, first_stage: FirstStage, scenarios: Scenarios) -> FirstStage:
        """Commit what never waits. A sample cannot show that, so there insuring is preferred."""
        decisions = _decisions(first_stage)
        prepared = decisions != Decision.DEFER
        decisions[prepared] = Decision.INSURE
        seconds, every = self.run.time_left() / 4, self.scenarios
        try:
            costs = values.price(self, first_stage, scenarios, seconds)
            exhaustive = every and len(np.unique(scenarios.outcomes, axis=0)) == every.count
            if exhaustive and np.isfinite(costs).all():
                windows = [found.detail for found in self.recourses(first_stage, scenarios)]
                decisions[prepared & np.all(windows, axis=0)[:, 0]] = Decision.COMMIT
            plainer = values.price(self, _stage(decisions), scenarios, seconds)
        except OutOfTime:
            return first_stage
        return _stage(decisions) if np.allclose(plainer, costs, _TIE, 0) else first_stage

    def details(self, first_stage: FirstStage, scenarios: ScenarioSet) -> Check:
        listed = scenarios.listed()
        listed = listed[np.flatnonzero(listed.probabilities)]
        found = self.recourses(first_stage, listed)
        chosen, weights = np.array([each.detail for each in found]), listed.probabilities
        usage, visited = np.tensordot(weights, chosen, 1), weights @ chosen.any(axis=1)
        summed = recourse.Recourse(np.array([each.cost for each in found]), usage, visited)
        return self._plain.with_cost_rates(checker.report(self._problem, None, summed))


def _decisions(first_stage: FirstStage) -> NDArray[np.int8]:
    choices = [Decision.DEFER, Decision.COMMIT]
    return np.select(list(first_stage.reshape(2, -1) > 0), choices, Decision.INSURE).astype(np.int8)


def _stage(decisions: NDArray[np.int8]) -> FirstStage:
    return np.append(decisions == Decision.DEFER, decisions == Decision.COMMIT).astype(np.int8)
