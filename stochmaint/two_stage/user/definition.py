"""The registration of `TwoStage`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from stochmaint.base.errors import InputError
from stochmaint.core.definition import Definition, Solution
from stochmaint.core.result import Result
from stochmaint.core.run import Run
from stochmaint.models.plan import Check
from stochmaint.reports.summary import Section
from stochmaint.two_stage.methods import LSHAPED, METHODS
from stochmaint.two_stage.user.problem import TwoStagePlan, TwoStageProblem

if TYPE_CHECKING:
    from stochmaint.two_stage.user.program import UserProgram


class UserModel(Definition[TwoStageProblem, TwoStagePlan]):
    problem_type = TwoStageProblem
    plan_type = TwoStagePlan
    methods: ClassVar = {**METHODS, "lshaped": LSHAPED}
    plots: ClassVar = {
        "values": "stochmaint.two_stage.plots:plot_values",
        "plan": "stochmaint.two_stage.user.plots:plot_plan",
        "outcomes": "stochmaint.two_stage.user.plots:plot_outcomes",
        "progress": "stochmaint.reports.progress_plot:plot_progress",
    }
    formulations: ClassVar = {"ef": "stochmaint.two_stage.user.definition:extensive_form"}

    def choose(self, problem: TwoStageProblem, run: Run) -> tuple[str, str]:
        from stochmaint.two_stage import modelled

        return modelled.choose(problem, run)

    def program(
        self, problem: TwoStageProblem, run: Run, continuous: bool = False
    ) -> "UserProgram":
        from stochmaint.two_stage.user.program import UserProgram

        if run.extend is not None:
            raise InputError("extend: is for built-in models; add the rules in your build function")
        if continuous:
            raise InputError("continuous: is for built-in models; give TwoStage the law itself")
        return UserProgram(problem, run)

    def evaluate(self, problem: TwoStageProblem, plan: TwoStagePlan, run: Run) -> Solution:
        from stochmaint.two_stage import modelled

        return modelled.evaluate(problem, plan, run)

    def check(self, problem: TwoStageProblem, plan: TwoStagePlan) -> Check:
        return self.evaluate(problem, plan, Run()).check or Check(None)

    def describe(self, result: Result) -> Sequence[Section]:
        table, lines = result.plan.first_stage, []
        if len(table) > 12 and (zeros := int((table.value == 0).sum())):
            table, lines = table[table.value != 0], [f"{zeros:,} variables are 0 and not shown."]
        if risk := result.problem.cvar:
            lines.append(
                f"All values give the worst {100 * (1 - risk.level):.6g}% of the outcomes the "
                f"weight {risk.weight:g}, and the mean the rest."
            )
        return [Section("What to do now", lines, table)]


def extensive_form(problem: TwoStageProblem) -> Any:
    """mpi-sppy's extensive form, with a block for each scenario."""
    import pyomo.environ as pyo

    from stochmaint.two_stage.extensive_form import ExtensiveForm

    program = UserModel().program(problem, Run())
    if program.scenarios is None or program.scenarios.count > program.most_modelled:
        raise InputError(
            f"scenarios: one model holds at most {program.most_modelled:,} listed scenarios; "
            "give a sample as a DataFrame"
        )
    model = ExtensiveForm(program, program.scenarios.listed(), program.run).model
    if problem.maximizes:
        model.EF_Obj.expr, model.EF_Obj.sense = -model.EF_Obj.expr, pyo.maximize
    return model
