"""The registration of `grouping`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from stochmaint.base.errors import InputError
from stochmaint.core.definition import Definition, Method, Solution
from stochmaint.core.result import Result
from stochmaint.core.run import Run
from stochmaint.fitting import components
from stochmaint.grouping import summary
from stochmaint.models.grouping.plan import GroupingPlan, decisions_of
from stochmaint.models.grouping.problem import Component, GroupingProblem
from stochmaint.models.plan import Check
from stochmaint.reports.summary import Section
from stochmaint.two_stage.methods import METHODS, LawSettings

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

    from stochmaint.two_stage.program import Program


class Grouping(Definition[GroupingProblem, GroupingPlan]):
    problem_type = GroupingProblem
    plan_type = GroupingPlan
    methods: ClassVar = {
        "exact": Method(
            "stochmaint.grouping.methods.exact:solve",
            "branch and bound over all scenarios, with no solver",
            uses_solver=False,
        ),
        "ef": replace(METHODS["ef"], target="stochmaint.grouping.methods.modelled:extensive_form"),
        "ph": METHODS["ph"],
        "saa": METHODS["saa"],
    }
    plots: ClassVar = {
        "plan": "stochmaint.grouping.plots:plot_plan",
        "values": "stochmaint.two_stage.plots:plot_values",
        "outcomes": "stochmaint.grouping.plots:plot_outcomes",
    }
    formulations: ClassVar = {"paper": "stochmaint.models.grouping.formulation:build"}
    papers: ClassVar = {"islam2023": "stochmaint.grouping.reproduction:reproduce"}
    evaluation_settings = LawSettings

    def prepare(self, document: dict[str, Any], folder: Path) -> dict[str, Any]:
        return components.with_components(document, folder, GroupingProblem, Component)

    def extend_schema(self, schema: dict[str, Any]) -> None:
        components.extend_schema(schema)

    def choose(self, problem: GroupingProblem, run: Run) -> tuple[str, str]:
        from stochmaint.grouping.methods import sizes

        return sizes.choose(problem, run.options.time_limit)

    def program(self, problem: GroupingProblem, run: Run, continuous: bool = False) -> "Program":
        from stochmaint.grouping.methods.program import ContinuousProgram, GroupingProgram

        program = (ContinuousProgram if continuous else GroupingProgram)(problem, run)
        if run.extend is None:
            return program
        from stochmaint.grouping.methods.modelled import Extended

        return Extended(program)

    def check(self, problem: GroupingProblem, plan: GroupingPlan) -> Check:
        from stochmaint.models.grouping.checker import check

        return check(problem, plan)

    def evaluate(self, problem: GroupingProblem, plan: GroupingPlan, run: Run) -> Solution:
        from stochmaint.grouping.methods import exact, sizes
        from stochmaint.models.grouping.checker import cap_violations
        from stochmaint.models.grouping.costs import Visits
        from stochmaint.two_stage import values

        decisions = decisions_of(problem, plan)
        if broken := cap_violations(Visits.of(problem), decisions):
            return Solution(plan, check=Check(None, broken))
        sampled = run.options.samples is not None or run.settings.continuous
        if plan.rows("fixed_recourse"):
            if sampled:
                raise InputError("plan.fixed_recourse: cannot be priced by sampling; remove it")
            return Solution(plan)
        if not sampled and sizes.suits_enumeration(problem):
            return exact.evaluate(problem, decisions, run)
        program = self.program(problem, run, run.settings.continuous)
        return values.sampled_solution(program, decisions, values.EVALUATION)

    def extract(self, problem: GroupingProblem, model: "ConcreteModel") -> GroupingPlan:
        from stochmaint.models.grouping.formulation import extract

        return extract(model)

    def describe(self, result: Result) -> Sequence[Section]:
        return summary.sections(result)
