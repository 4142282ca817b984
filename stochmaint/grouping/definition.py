"""The registration of `grouping`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from stochmaint.base.errors import InputError, suggest
from stochmaint.core.definition import Definition, Method, Solution
from stochmaint.core.result import Result
from stochmaint.core.run import Run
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
        "ph": replace(
            METHODS["ph"], target="stochmaint.grouping.methods.modelled:progressive_hedging"
        ),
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
        document = dict(document)
        defaults = _defaults(document.pop("component_defaults", {}))
        if "readings" in document:
            document["components"] = _from_readings(document, defaults, folder)
        elif isinstance(document.get("components"), str | Mapping):
            from stochmaint.files.components import read_components

            fields = [name for name in Component.model_fields if name != "outcomes"]
            document["components"] = read_components(document["components"], folder, fields)
        if defaults and isinstance(document.get("components"), list):
            document["components"] = [_filled(c, defaults) for c in document["components"]]
        for key in document.keys() - GroupingProblem.model_fields.keys():
            known = [*GroupingProblem.model_fields, "readings", "component_defaults"]
            raise InputError(f"unknown key '{key}'; {suggest(key, known)}")
        return document

    def extend_schema(self, schema: dict[str, Any]) -> None:
        from stochmaint.files import schema as edit
        from stochmaint.files.readings import ReadingsSource

        edit.add_defaults(schema, "component_defaults", like="components")
        edit.add_key(schema, "readings", ReadingsSource)
        edit.allow_table(schema, "components")
        edit.make_optional(schema, "components")

    def choose(self, problem: GroupingProblem, run: Run) -> tuple[str, str]:
        from stochmaint.grouping.methods import sizes

        return sizes.choose(problem)

    def program(self, problem: GroupingProblem, run: Run, continuous: bool = False) -> "Program":
        from stochmaint.grouping.methods.program import ContinuousProgram, GroupingProgram

        return (ContinuousProgram if continuous else GroupingProgram)(problem, run)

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


def _defaults(given: object) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError("component_defaults: must be a table of keys and values")
    try:
        # Checked here, so that a mistake is reported where it was typed.
        Component.from_dict({"name": "default", "preparation_cost": 0, **given})
    except InputError as error:
        raise InputError(f"component_defaults: {error}") from None
    return given


def _filled(component: Any, defaults: Mapping[str, Any]) -> Any:
    if not isinstance(component, Mapping):
        return component
    overridden = {"rate", "scale"} if {"rate", "scale"} & component.keys() else set()
    return {**{key: v for key, v in defaults.items() if key not in overridden}, **component}


def _from_readings(
    document: dict[str, Any], defaults: Mapping[str, Any], folder: Path
) -> list[dict[str, Any]]:
    from stochmaint.files.readings import fit_units

    if "components" in document:
        raise InputError("give either 'components' or 'readings', not both")
    for key in ("name", "shape", "rate", "scale", "level"):
        if key in defaults:
            raise InputError(f"component_defaults.{key}: comes from the readings; remove it")
    fit, levels = fit_units(document.pop("readings"), folder)
    fitted = {"shape": fit.process.shape, "rate": fit.process.rate}
    return [{"name": name, "level": level, **fitted} for name, level in levels.items()]
