"""A program that knows its scenarios only as Pyomo models, and prices them with a solver."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.repn import generate_standard_repn

from stochmaint.base.errors import InputError, OutOfTime, SolverError
from stochmaint.base.intervals import stream
from stochmaint.base.numbers import Floats
from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.models.data import Problem
from stochmaint.scenario_gen.scenarios import Scenarios, spell_count
from stochmaint.solvers.backend import Answer, UnboundedError
from stochmaint.solvers.milp import Milp
from stochmaint.two_stage import values
from stochmaint.two_stage.extensive_form import SMALL_MODEL, value_of
from stochmaint.two_stage.program import FirstStage, Program

Outcome = NDArray[Any] | None
"""None stands for the expected outcome."""

_EXACT = 1e-9
_BOUND_TOLERANCE = 1e-9
_GRACE_SHARE, _GRACE_SECONDS = 0.04, 0.7
_MOST_KEPT = 500
_RECENTLY_USED = 60
_MOST_INTEGER_SCENARIOS = 300
_LARGEST_EF = 100_000
"""Variables and constraints."""


@dataclass(frozen=True)
class Recourse:
    """One scenario's best decisions. With no feasible ones the cost is infinite."""

    cost: float
    first_stage: FirstStage | None = None
    detail: Any = None


@dataclass(frozen=True)
class Shape:
    """What one scenario's model shows of them all."""

    integer: NDArray[np.bool_]
    """Which first-stage variables are."""
    binary: bool
    """Whether all of them are."""
    stakes: Floats
    continuous_recourse: bool
    size: int
    """Variables and constraints."""


def objective_of(model: Any) -> Any:
    """A scenario model's one objective, which is inactive while the model is in a batch."""
    if not hasattr(model, "_stochmaint_objective"):
        model._stochmaint_objective = list(model.component_data_objects(pyo.Objective, active=True))
    return model._stochmaint_objective[0]


def adopt(model: Any, first_stage: Sequence[Any]) -> Any:
    """Mark a model's first stage. A fixed variable gets bounds, which bind other scenarios too."""
    model._stochmaint_first_stage = first_stage
    for variable in first_stage:
        if variable.fixed:
            variable.bounds = (variable.value, variable.value)
            variable.unfix()
    return model


class ModelledProgram(Program):
    """Each distinct scenario is solved once for each first stage, and the solution is checked."""

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        # A run of its own, as neither Ctrl-C nor the limit may leave a plan without its price.
        self._pricing = Run(run.options.replace(time_limit=None, threads=1))
        limit = run.options.time_limit or math.inf
        self._deadline = max(limit, run.elapsed()) + _GRACE_SHARE * limit + _GRACE_SECONDS
        self._solved: dict[tuple[bytes | None, bytes | None], Recourse] = {}
        self._kept: dict[tuple[bytes | None, ...], _Batch] = {}
        self._spare: dict[bytes, Any] = {}
        self._recent: dict[tuple[bytes | None, ...], _Batch] = {}

    @abstractmethod
    def expected_model(self) -> Any:
        """The model of the expected outcome, or None if there is none."""

    @abstractmethod
    def first_stage(self, plan: Any) -> FirstStage:
        """A given plan's."""

    def first_stage_variables(self, model: Any) -> Sequence[Any]:
        variables: Sequence[Any] = model._stochmaint_first_stage
        return variables

    def spare_model(self, outcome: NDArray[Any]) -> Any:
        """One that was built for pricing, which needs only its variables from then on."""
        model = self._spare.pop(outcome.tobytes(), None)
        if model is None:
            return self.scenario_model(outcome)
        if (batch := model.parent_block()) is not None:
            batch.del_component(model)
        objective_of(model).activate()
        return model

    def key(self, outcome: NDArray[Any]) -> bytes:
        """Equal for outcomes that have the same model."""
        return outcome.tobytes()

    def read(self, model: Any, outcome: Outcome, given: FirstStage | None) -> Recourse:
        """What to keep of a solved model. `given` is the first stage, unless the model chose it."""
        if given is None:
            point = np.array([*map(value_of, self.first_stage_variables(model))])
            given = self.nearest(point)
        return Recourse(pyo.value(objective_of(model)) + self.offset, given)

    @cached_property
    def shape(self) -> Shape:
        model = self.scenario_model(self.sample(1, stream(0)).outcomes[0])
        first_stage = self.first_stage_variables(model)
        places = {id(variable): place for place, variable in enumerate(first_stage)}
        stakes, terms = np.zeros(len(places)), generate_standard_repn(objective_of(model).expr)
        for variable, cost in zip(terms.linear_vars, terms.linear_coefs, strict=True):
            if id(variable) in places:
                stakes[places[id(variable)]] = abs(cost)
        variables = list(model.component_data_objects(pyo.Var))
        recourse = (v for v in variables if id(v) not in places and not v.fixed)
        return Shape(
            integer=np.array([variable.is_integer() for variable in first_stage]),
            binary=all(variable.is_binary() for variable in first_stage),
            stakes=stakes,
            continuous_recourse=not any(variable.is_integer() for variable in recourse),
            size=len(variables) + model.nconstraints(),
        )

    def stakes(self) -> Floats:
        return self.shape.stakes

    def nearest(self, point: Floats) -> FirstStage:
        point = point[: len(self.shape.integer)]
        return np.asarray(np.where(self.shape.integer, np.floor(point + 0.5), point) + 0.0)

    def costs(self, first_stage: FirstStage, scenarios: Scenarios) -> Floats:
        return np.array([found.cost for found in self.solve(scenarios.outcomes, first_stage)])

    def foresight_costs(self, scenarios: Scenarios) -> Floats:
        return np.array([found.cost for found in self.solve(scenarios.outcomes, None)])

    def expected_value(self) -> tuple[FirstStage, float] | None:
        if self._expected_batch is None:
            return None
        best = self.solve([None], None)[0]
        if best.first_stage is None:
            self.run.note(
                "The problem is infeasible at the expected outcome, so it has no EV plan."
            )
            return None
        return best.first_stage, best.cost

    def recourses(self, first_stage: FirstStage, scenarios: Scenarios) -> list[Recourse]:
        """Those of a first stage that was priced, from the ranks that priced it."""
        deadline, self._deadline = self._deadline, math.inf
        blocks = values.in_blocks(self, lambda b: self.solve(b.outcomes, first_stage), scenarios)
        self._deadline = deadline
        return list(chain.from_iterable(blocks))

    def solve(self, outcomes: Any, first_stage: FirstStage | None) -> list[Recourse]:
        """Each outcome's best recourse; without a first stage, under foresight."""
        self.run.solver_used = True
        stage = None if first_stage is None else first_stage.tobytes()
        keys = [None if outcome is None else self.key(outcome) for outcome in outcomes]
        distinct = list(dict(zip(keys, outcomes, strict=True)).items())
        # Linear programs are quicker side by side in one model; integer programs are far slower.
        linear = self.shape.continuous_recourse and not (stage is None and self.shape.integer.any())
        size = self.block_size if linear else 1
        for start in range(0, len(distinct), size):
            group = dict(distinct[start : start + size])
            if any((key, stage) not in self._solved for key in group):
                found = self._solve_group(group, first_stage)
                self._solved.update(((k, stage), r) for k, r in zip(group, found, strict=True))
        return [self._solved[key, stage] for key in keys]

    def _solve_group(
        self, group: dict[bytes | None, Outcome], first_stage: FirstStage | None
    ) -> list[Recourse]:
        batch = self._batch(group)
        try:
            answer = batch.solve(first_stage, self._seconds_left())
        except UnboundedError:
            answer = None
        self.run.doubt = self.run.doubt or self._pricing.doubt
        if (answer is None or answer.infeasible) and len(group) > 1:
            return [self.solve([outcome], first_stage)[0] for outcome in group.values()]
        if answer is None:
            raise InputError(
                f"model: the objective is unbounded in {self._called(*group.values())}; "
                "bound the variables that improve it without end"
            )
        if answer.infeasible:
            return [Recourse(math.inf)]
        if not answer.finished:
            self._seconds_left()
            raise SolverError("the solver did not finish a second stage")
        if broken := batch.milp.violation():
            raise SolverError(f"a second stage fails the check: it breaks {broken}")
        pairs = zip(batch.models, group.values(), strict=True)
        found = [self.read(model, outcome, first_stage) for model, outcome in pairs]
        if not self.run.cost_scale:
            self.run.cost_scale = _size_of_terms(objective_of(batch.models[0]))
        return found

    def _called(self, outcome: Outcome) -> str:
        if outcome is not None:
            return self.name(outcome)
        # If a scenario is at fault too, its name is of more use.
        every = self.scenarios
        few = every is not None and every.count <= self.block_size
        self.foresight_costs(every.listed() if every and few else self.sample(10, stream(0)))
        return "the expected outcome"

    def _seconds_left(self) -> float:
        left = self._deadline - self.run.elapsed()
        if left <= 0.01:
            raise OutOfTime("The time ran out before a plan was priced.")
        return left

    @cached_property
    def _expected_batch(self) -> "_Batch | None":
        model = self.expected_model()
        return None if model is None else _Batch(self, [model], self._pricing)

    def _batch(self, group: dict[bytes | None, Outcome]) -> "_Batch":
        """The first batches stay in the solver for good, and of the others the latest."""
        key = tuple(group)
        batch = self._expected_batch if key == (None,) else None
        if batch := batch or self._kept.get(key) or self._recent.get(key):
            return batch
        models, outcomes = [], [outcome for outcome in group.values() if outcome is not None]
        for outcome in outcomes:
            self._seconds_left()
            models.append(self.scenario_model(outcome))
        batch = _Batch(self, models, self._pricing)
        if len(self._kept) < min(_MOST_KEPT, self.most_modelled / len(models)):
            self._kept[key] = batch
            if self.run.options.solver == "highs":  # Others may need the model, if not linear.
                self._spare.update(zip((o.tobytes() for o in outcomes), models, strict=True))
        else:
            self._recent[key] = batch
            if len(self._recent) > _RECENTLY_USED / len(models):
                del self._recent[next(iter(self._recent))]
        return batch


def choose(problem: Problem, run: Run) -> tuple[str, str]:
    """What `auto` stands for where a problem is known only by its Pyomo models."""
    program = values.program_for(problem, run)
    assert isinstance(program, ModelledProgram)
    if program.scenarios is None:
        return "saa", "the scenarios can only be sampled"
    count, shape = program.scenarios.count, program.shape
    if count > program.most_modelled:
        return "saa", f"{spell_count(count)} scenarios are too many to hold, so they are sampled"
    if shape.continuous_recourse and count * shape.size > _LARGEST_EF:
        return "lshaped", f"{count:,} scenarios with continuous recourse are quicker apart"
    if shape.continuous_recourse or count <= _MOST_INTEGER_SCENARIOS:
        return "ef", f"its {count:,} scenarios fit into one model"
    if shape.binary:
        return "ph", f"{count:,} scenarios are quicker in bundles than in one model"
    return "saa", f"{count:,} scenarios with integer recourse are too hard together"


def evaluate(problem: Problem, plan: Any, run: Run) -> Solution:
    """Price a given plan by the problem's Pyomo models."""
    program = values.program_for(problem, run, getattr(run.settings, "continuous", False))
    assert isinstance(program, ModelledProgram)
    if cause := program.infeasibility():
        return Solution(cause=cause)
    return values.evaluate(program, program.first_stage(plan))


class _Batch:
    """Scenario models side by side in one solver, each with a first stage of its own."""

    def __init__(self, program: Program, models: Sequence[Any], run: Run) -> None:
        self.models, objectives = models, [objective_of(model) for model in models]
        self._variables = [v for model in models for v in program.first_stage_variables(model)]
        self._bounds = [variable.bounds for variable in self._variables]
        self._lower, self._upper = np.array(self._bounds, float).T  # None becomes NaN.
        if len(models) == 1:
            self.milp = Milp(models[0], run)
            return
        whole = pyo.ConcreteModel()
        for number, model in enumerate(models):
            whole.add_component(f"scenario{number}", model)
        whole.cost = pyo.Objective(expr=sum(objective.expr for objective in objectives))
        for objective in objectives:
            objective.deactivate()
        self.milp = Milp(whole, run)

    def solve(self, first_stage: FirstStage | None, seconds: float) -> Answer:
        bounds = self._bounds
        if first_stage is not None:
            levels = np.tile(first_stage, len(self.models))
            slack = _BOUND_TOLERANCE * np.abs(levels)
            if np.any(levels < self._lower - slack) or np.any(levels > self._upper + slack):
                return Answer(infeasible=True, finished=True)
            bounds = [(level, level) for level in levels.tolist()]
        self.milp.set_bounds((v, *b) for v, b in zip(self._variables, bounds, strict=True))
        try:
            return self.milp.solve(seconds=seconds, gap=_EXACT, highs_options=SMALL_MODEL)
        finally:
            for variable, limits in zip(self._variables, self._bounds, strict=True):
                variable.bounds = limits


def _size_of_terms(objective: Any) -> float:
    """What an objective that cancels to about zero is measured against."""
    terms = generate_standard_repn(objective.expr)
    pairs = zip(terms.linear_coefs, terms.linear_vars, strict=True)
    return float(abs(terms.constant) + sum(abs(cost * value_of(x)) for cost, x in pairs))
