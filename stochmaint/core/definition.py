"""What a model provides so that the API and the command line can serve it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import pandas as pd

from stochmaint.base.errors import InputError
from stochmaint.core.result import Confidence, Metric, Result, Risk, Values
from stochmaint.core.run import Run
from stochmaint.models.data import Data, Problem
from stochmaint.models.plan import Check, Plan

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

    from stochmaint.reports.summary import Section
    from stochmaint.two_stage.program import Program

ProblemType = TypeVar("ProblemType", bound=Problem)
PlanType = TypeVar("PlanType", bound=Plan)


@dataclass(frozen=True)
class Method:
    """A method. `target` names a function `(problem, run) -> Solution` as "module:name"."""

    target: str
    summary: str
    settings: type[Data] = Data
    uses_solver: bool = True
    distributed: bool = False
    extensible: bool = False
    """Whether it honours the rules that `extend` adds."""


@dataclass(frozen=True)
class Solution:
    """What a method found. The API checks the plan and derives the status from the bound.

    With no plan, a `cause` means proven infeasible. `bound` is a proven lower bound or None.
    `check` is the solver-free pricing, where the method had to do it itself, as for a sample.
    """

    plan: Plan | None = None
    bound: float | None = None
    cause: str | None = None
    check: Check | None = None
    values: Values | None = None
    confidence: Confidence | None = None
    risk: Risk | None = None
    metrics: Mapping[str, Metric] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)


class Definition(ABC, Generic[ProblemType, PlanType]):
    """One model. Functions named as "module:name" are imported when first used."""

    problem_type: type[ProblemType]
    plan_type: type[PlanType]
    methods: ClassVar[Mapping[str, Method]]
    plots: ClassVar[Mapping[str, str]]
    """Functions `(result) -> Figure` by name; the first is the default."""
    formulations: ClassVar[Mapping[str, str]] = {}
    """Functions `(problem) -> ConcreteModel` by name; the first is the default."""
    papers: ClassVar[Mapping[str, str]] = {}
    """Functions `(full) -> Reproduction` by the paper's short name."""
    evaluation_settings: ClassVar[type[Data]] = Data

    def prepare(self, document: dict[str, Any], folder: Path) -> dict[str, Any]:
        """Replace a problem file's references to other files, which are relative to `folder`."""
        return document

    def extend_schema(self, schema: dict[str, Any]) -> None:
        """Add to the problem's JSON Schema the keys and forms that only `prepare` accepts."""

    @abstractmethod
    def choose(self, problem: ProblemType, run: Run) -> tuple[str, str]:
        """The method that `auto` stands for, and the reason."""

    @abstractmethod
    def check(self, problem: ProblemType, plan: PlanType) -> Check:
        """Replay and price a plan outside the solver."""

    def check_solved(self, problem: ProblemType, plan: PlanType, model: "ConcreteModel") -> Check:
        """Check the plan of a solved model, with any recourse that the model holds."""
        return self.check(problem, plan)

    def evaluate(self, problem: ProblemType, plan: PlanType, run: Run) -> Solution:
        """Judge a given plan. Models with uncertainty add their out-of-sample figures here."""
        return Solution(plan)

    def stated_plan(self, problem: ProblemType) -> PlanType:
        """The plan that `evaluate` takes when it is given none."""
        raise InputError("plan: is missing; give a plan, or a result file with --plan RESULT.json")

    def extract(self, problem: ProblemType, model: "ConcreteModel") -> PlanType:
        """The plan held by the variables of a solved model from `formulations`."""
        raise InputError(f"'{problem.model}' has no Pyomo model; use one of its methods")

    def program(self, problem: ProblemType, run: Run, continuous: bool = False) -> "Program":
        """The problem as a two-stage program; with `continuous`, under its undiscretized law."""
        raise InputError(f"'{problem.model}' is not a two-stage model")

    @abstractmethod
    def describe(self, result: Result) -> Sequence["Section"]:
        """The part of the summary that says what to do. Called only when there is a plan."""
