"""The `factory` model, as the API and the command line see it."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

from stochmaint.core.definition import Definition, Method, Solution
from stochmaint.core.result import Result
from stochmaint.core.run import Run
from stochmaint.factory.summary import describe
from stochmaint.models.factory.checker import check
from stochmaint.models.factory.plan import FactoryPlan
from stochmaint.models.factory.problem import FactoryProblem
from stochmaint.models.plan import Check
from stochmaint.reports.summary import Section

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


class Factory(Definition[FactoryProblem, FactoryPlan]):
    problem_type = FactoryProblem
    plan_type = FactoryPlan
    methods: ClassVar[Mapping[str, Method]] = {
        "fast": Method(
            "stochmaint.factory.methods.dispatch:fast", "search for schedules, with a proven bound"
        ),
        "paper": Method(
            "stochmaint.factory.methods.dispatch:paper", "the paper's big-M model, M1 or M2"
        ),
    }
    plots: ClassVar[Mapping[str, str]] = {
        "states": "stochmaint.factory.plots:system_states",
        "output": "stochmaint.factory.plots:output",
        "rul": "stochmaint.factory.plots:rul_tracks",
        "risk": "stochmaint.factory.plots:risk",
        "values": "stochmaint.two_stage.plots:plot_values",
        "progress": "stochmaint.reports.progress_plot:plot_progress",
    }
    formulations: ClassVar[Mapping[str, str]] = {
        "paper": "stochmaint.models.factory.formulation:build"
    }
    papers: ClassVar[Mapping[str, str]] = {"he2023": "stochmaint.factory.reproduction:reproduce"}

    def choose(self, problem: FactoryProblem, run: Run) -> tuple[str, str]:
        return "fast", "it has a plan early and proves far better bounds than 'paper'"

    def check(self, problem: FactoryProblem, plan: FactoryPlan) -> Check:
        return check(problem, plan)

    def evaluate(self, problem: FactoryProblem, plan: FactoryPlan, run: Run) -> Solution:
        from stochmaint.factory.evaluation import evaluate

        return evaluate(problem, plan, run)

    def extract(self, problem: FactoryProblem, model: "ConcreteModel") -> FactoryPlan:
        from stochmaint.models.factory.formulation import extract

        return extract(problem, model)

    def describe(self, result: Result) -> Sequence[Section]:
        return list(describe(result))
