"""A user's model as a program for the shared methods."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from numpy.typing import NDArray

from stochmaint.base.errors import InputError, suggest
from stochmaint.base.intervals import stream
from stochmaint.base.numbers import Floats
from stochmaint.core.run import Run
from stochmaint.models.data import require_unique
from stochmaint.models.plan import Check
from stochmaint.scenario_gen.scenarios import Scenarios, ScenarioSet
from stochmaint.two_stage.modelled import ModelledProgram, Outcome, Recourse, adopt
from stochmaint.two_stage.program import FirstStage
from stochmaint.two_stage.user import checks
from stochmaint.two_stage.user.outcomes import Outcomes
from stochmaint.two_stage.user.problem import Source, TwoStagePlan, TwoStageProblem

_MOST_COMPONENTS = 1_000_000
"""Variables and constraints in one process, which take about 2 GB."""
_MOST_RECOURSE_ROWS = 20_000


def first_outcome(outcomes: Outcomes) -> NDArray[Any]:
    if outcomes.scenarios is not None:
        return outcomes.scenarios.scenario(0)[0]
    row: NDArray[Any] = outcomes.sample(1, stream(0)).outcomes[0]
    return row


def scenario_name(outcomes: Outcomes, row: NDArray[Any]) -> str:
    label = outcomes.label(row)
    name = "a sampled scenario" if label is None else f"scenario {label!r}"
    numbers = [f"{n} = {v:.6g}" for n, v in outcomes.named(outcomes.values(row[None])[0]).items()]
    if outcomes.names == ("scenario",):
        return name
    return f"{name} ({', '.join(numbers[:4])}{', ...' * (len(numbers) > 4)})"


def build(source: Source, parameters: dict[str, Any] | None, row: NDArray[Any]) -> Any:
    """The user's model of one scenario. Their own exception is raised as it is, with a note."""
    outcome = source.outcomes.named(source.outcomes.values(row[None])[0])
    outcome.update(parameters or {})
    try:
        return source.build(outcome)
    except Exception as error:
        error.add_note(f"It was raised while {scenario_name(source.outcomes, row)} was built.")
        raise


class UserProgram(ModelledProgram):
    """A maximised objective is negated, so that costs are always minimised."""

    block_size = 50

    def __init__(self, problem: TwoStageProblem, run: Run) -> None:
        super().__init__(run)
        self._problem, self._source = problem, problem.source
        self._outcomes = outcomes = problem.source.outcomes
        self.scenarios, self.cvar = outcomes.scenarios, problem.cvar
        for name in (problem.parameters or {}).keys() & set(outcomes.names):
            raise InputError(f"parameters: '{name}' is in the scenarios too; rename either")
        row = first_outcome(outcomes)
        model, where = build(self._source, problem.parameters, row), partial(self.name, row)
        checks.new_objective(model, where)
        self._layout = checks.FirstStageLayout(model, problem.first_stage, where)
        self._lists_recourse = False  # Until the size is known.
        self.most_modelled = max(_MOST_COMPONENTS // self.shape.size, 10)
        linear = self.shape.continuous_recourse
        self.sample_size = min(200 if linear else 30, self.most_modelled)
        self.evaluation_size = 5000 if linear else 1000
        self.most_priced = self.most_modelled
        shown = self.block_size if self.scenarios is None else self.scenarios.count
        self._lists_recourse = shown * self.shape.size <= _MOST_RECOURSE_ROWS

    def sample(self, count: int, generator: np.random.Generator) -> Scenarios:
        return self._outcomes.sample(count, generator)

    def coordinates(self, scenarios: Scenarios) -> Floats:
        if self._outcomes.names == ("scenario",):
            raise InputError(
                "reduce_to: needs the scenarios' numbers, which this model keeps hidden"
            )
        return self._outcomes.values(scenarios.outcomes)

    def name(self, outcome: NDArray[Any]) -> str:
        return scenario_name(self._outcomes, outcome)

    def scenario_model(self, outcome: NDArray[Any]) -> Any:
        model = build(self._source, self._problem.parameters, outcome)
        return self._adopted(model, partial(self.name, outcome))

    def expected_model(self) -> Any:
        source, mean = self._source, self._outcomes.mean
        if source.build_expected is not None:
            return self._adopted(source.build_expected(), lambda: "the expected outcome")
        if mean is None:
            self.run.note("The scenarios have no mean, so there are no EV, EEV and VSS.")
            return None
        outcome = self._outcomes.named(mean)
        outcome.update(self._problem.parameters or {})
        try:
            model = self._adopted(source.build(outcome), lambda: "the expected outcome")
        except Exception as error:  # The mean of counts or codes need not be a possible outcome.
            self.run.warn(
                "There are no EV, EEV and VSS, as the model cannot be built at the mean outcome: "
                f"{type(error).__name__}: {error}"
            )
            return None
        if self._outcomes.remark_on_mean:
            self.run.note(self._outcomes.remark_on_mean)
        return model

    def _adopted(self, model: Any, where: Callable[[], str]) -> Any:
        objective = checks.new_objective(model, where)
        if (objective.sense == pyo.maximize) != self._problem.maximizes:
            raise InputError(
                f"build: the objective's sense in {where()} differs from the first scenario's"
            )
        if self._problem.maximizes:
            objective.expr, objective.sense = -objective.expr, pyo.minimize
        first_stage = self._layout.variables(model, where)
        if self._lists_recourse:
            chosen, variables = set(map(id, first_stage)), model.component_data_objects(pyo.Var)
            model._stochmaint_recourse = [(x.name, x) for x in variables if id(x) not in chosen]
        return adopt(model, first_stage)

    def read(self, model: Any, outcome: Outcome, given: FirstStage | None) -> Recourse:
        found = super().read(model, outcome, given)
        if given is None or not self._lists_recourse:
            return found
        decisions = [(name, float(x.value)) for name, x in model._stochmaint_recourse if x.value]
        return replace(found, detail=decisions)

    def plan(self, first_stage: FirstStage) -> TwoStagePlan:
        return TwoStagePlan(first_stage=zip(self._layout.names, first_stage.tolist(), strict=True))

    def first_stage(self, plan: TwoStagePlan) -> FirstStage:
        rows, names = plan.rows("first_stage"), self._layout.names
        require_unique("plan.first_stage", (name for name, _ in rows))
        given = dict(rows)
        for name in sorted(given.keys() - set(names)):
            raise InputError(
                f"plan.first_stage: '{name}' is no first-stage variable; {suggest(name, names)}"
            )
        for name, integer in zip(names, self.shape.integer, strict=True):
            if name not in given:
                raise InputError(f"plan.first_stage: has no value for '{name}'; add one")
            if integer and abs(given[name] - round(given[name])) > 1e-6:
                raise InputError(f"plan.first_stage: '{name}' is an integer, not {given[name]:g}")
        return self.nearest(np.array([given[name] for name in names], float))

    def details(self, first_stage: FirstStage, scenarios: ScenarioSet) -> Check:
        listed, outcomes = scenarios.listed(), self._outcomes
        recourses = self.recourses(first_stage, listed)
        labels = [outcomes.label(row) or n for n, row in enumerate(listed.outcomes, 1)]
        costs = np.array([recourse.cost for recourse in recourses])
        table = pd.DataFrame({"scenario": labels, "probability": listed.probabilities})
        if outcomes.names != ("scenario",):
            numbers = pd.DataFrame(outcomes.values(listed.outcomes), columns=list(outcomes.names))
            taken = {name: f"outcome {name}" for name in (*table.columns, "objective")}
            table = table.join(numbers.rename(columns=taken))
        tables = {"scenarios": table.assign(objective=-costs if self._problem.maximizes else costs)}
        if self._lists_recourse:
            pairs = zip(labels, recourses, strict=True)
            rows = [(label, *decision) for label, found in pairs for decision in found.detail]
            tables["recourse"] = pd.DataFrame(rows, columns=["scenario", "variable", "value"])
        return Check(None, tables=tables)
