"""The `line` model, as the API and the command line see it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from stochmaint.core.definition import Definition, Method, Solution
from stochmaint.core.result import Result
from stochmaint.core.run import Run
from stochmaint.line.summary import describe
from stochmaint.models.line.checker import check, inventory_violations
from stochmaint.models.line.plan import LinePlan, production_rows, to_quantities
from stochmaint.models.line.problem import Component, LineProblem
from stochmaint.models.plan import Check
from stochmaint.reports.summary import Section

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


class Line(Definition[LineProblem, LinePlan]):
    problem_type = LineProblem
    plan_type = LinePlan
    methods: ClassVar[Mapping[str, Method]] = {
        "fast": Method(
            "stochmaint.line.methods.fast.search:solve",
            "dynamic programming inside branch and bound",
            uses_solver=False,
        ),
        "paper": Method("stochmaint.line.methods.paper:solve", "the paper's big-M model"),
    }
    plots: ClassVar[Mapping[str, str]] = {
        "production": "stochmaint.line.plots:production",
        "schedule": "stochmaint.line.plots:schedule",
        "rota": "stochmaint.line.plots:schedule",  # Its name in the first release.
        "rul": "stochmaint.line.plots:rul",
        "states": "stochmaint.line.plots:states",
        "progress": "stochmaint.reports.progress_plot:plot_progress",
    }
    formulations: ClassVar[Mapping[str, str]] = {
        "paper": "stochmaint.models.line.formulation:build"
    }
    papers: ClassVar[Mapping[str, str]] = {"he2022": "stochmaint.line.reproduction:reproduce"}

    def prepare(self, document: dict[str, Any], folder: Path) -> dict[str, Any]:
        stages = document.get("stages")
        if not isinstance(stages, list):
            return document
        return document | {"stages": [_with_components(stage, folder) for stage in stages]}

    def extend_schema(self, schema: dict[str, Any]) -> None:
        from stochmaint.files.schema import allow_table

        allow_table(schema, "stages.components")

    def choose(self, problem: LineProblem, run: Run) -> tuple[str, str]:
        return "fast", "it has a plan at once and proves the optimum far sooner than 'paper'"

    def check(self, problem: LineProblem, plan: LinePlan) -> Check:
        return check(problem, plan)

    def evaluate(self, problem: LineProblem, plan: LinePlan, run: Run) -> Solution:
        """Inventory is no decision: it follows from the quantities and this problem's demand."""
        production = list(production_rows(problem, to_quantities(problem, plan)))
        if stale := next(inventory_violations(plan, [row[-1] for row in production]), None):
            run.note(f"The inventory was recomputed: {stale}.")
        schedule = {name: plan.rows(name) for name in ("working", "maintenance")}
        return Solution(LinePlan(**schedule, production=production))

    def extract(self, problem: LineProblem, model: "ConcreteModel") -> LinePlan:
        from stochmaint.models.line.formulation import extract

        return extract(problem, model)

    def describe(self, result: Result) -> Sequence[Section]:
        return describe(result)


def _with_components(stage: Any, folder: Path) -> Any:
    """A stage whose components may be the name of a table."""
    source = stage.get("components") if isinstance(stage, dict) else None
    if not (isinstance(source, str) or (isinstance(source, dict) and "file" in source)):
        return stage
    from stochmaint.files.components import read_components

    return stage | {"components": read_components(source, folder, Component.model_fields)}
