"""The registration of `replacement`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

from stochmaint.core.definition import Definition, Method, Solution
from stochmaint.core.result import Result
from stochmaint.core.run import Run
from stochmaint.fitting import components
from stochmaint.models.plan import Check
from stochmaint.models.replacement.plan import ReplacementPlan
from stochmaint.models.replacement.problem import Component, ReplacementProblem
from stochmaint.models.replacement.system import System
from stochmaint.replacement import summary
from stochmaint.replacement.methods import sizes
from stochmaint.reports.summary import Section

_HOME = "stochmaint.replacement"


class Replacement(Definition[ReplacementProblem, ReplacementPlan]):
    problem_type = ReplacementProblem
    plan_type = ReplacementPlan
    methods: ClassVar = {
        "exact": Method(
            f"{_HOME}.methods.exact:solve",
            "dynamic programming over all components together",
            sizes.ExactSettings,
            uses_solver=False,
        ),
        "fast": Method(
            f"{_HOME}.methods.fast:solve",
            "a policy from value functions by component, with a proven lower bound",
            sizes.FastSettings,
            uses_solver=False,
        ),
    }
    plots: ClassVar = {
        kind: f"{_HOME}.plots:plot_{kind}" for kind in ("regions", "history", "costs")
    }
    papers: ClassVar = {"zhu2021": f"{_HOME}.reproduction:reproduce"}

    def prepare(self, document: dict[str, Any], folder: Path) -> dict[str, Any]:
        return components.with_components(document, folder, ReplacementProblem, Component)

    def extend_schema(self, schema: dict[str, Any]) -> None:
        components.extend_schema(schema)

    def choose(self, problem: ReplacementProblem, run: Run) -> tuple[str, str]:
        if sizes.suits(System.of(problem)):
            return "exact", "the components' joint states are few enough"
        return "fast", "the components have too many joint states for 'exact' to be quick"

    def check(self, problem: ReplacementProblem, plan: ReplacementPlan) -> Check:
        check = self.evaluate(problem, plan, Run()).check
        assert check is not None
        return check

    def evaluate(self, problem: ReplacementProblem, plan: ReplacementPlan, run: Run) -> Solution:
        from stochmaint.replacement.policies import restored
        from stochmaint.replacement.pricing import priced

        with run.catching_interrupt():
            solution = priced(problem, restored(System.of(problem), plan.policy), run)
        if solution.plan != plan:
            run.note("The policy was priced, and it decides otherwise today than first_stage says.")
        return solution

    def describe(self, result: Result) -> Sequence[Section]:
        return summary.sections(result)
