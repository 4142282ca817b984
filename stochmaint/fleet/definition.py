"""The `fleet` model, as the API and the command line see it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from stochmaint.core.definition import Definition, Method, Solution
from stochmaint.core.result import Result
from stochmaint.core.run import Run
from stochmaint.fleet.methods.settings import VnsIlpSettings, VnsSettings
from stochmaint.models.fleet.checker import check
from stochmaint.models.fleet.plan import FleetPlan
from stochmaint.models.fleet.problem import FleetProblem
from stochmaint.models.plan import Check
from stochmaint.reports.summary import Section
from stochmaint.two_stage.methods import METHODS, LawSettings

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

    from stochmaint.fleet.methods.booking import BookingProgram

_MOST_FOR_EF = 100


class Fleet(Definition[FleetProblem, FleetPlan]):
    problem_type = FleetProblem
    plan_type = FleetPlan
    methods: ClassVar[Mapping[str, Method]] = {
        "fast": Method("stochmaint.fleet.methods.fast:solve", "An exact, tight formulation"),
        "paper": Method("stochmaint.fleet.methods.paper:solve", "The published integer program"),
        "vns-ilp": Method(
            "stochmaint.fleet.methods.vns_ilp:solve", "The published matheuristic", VnsIlpSettings
        ),
        "vns": Method(
            "stochmaint.fleet.methods.vns:solve",
            "Plain variable neighbourhood search",
            VnsSettings,
            uses_solver=False,
        ),
        **METHODS,
    }
    plots: ClassVar[Mapping[str, str]] = {
        name: f"stochmaint.fleet.plots:plot_{name}"
        for name in ("schedule", "facility", "output", "rul", "costs", "values")
    } | {"progress": "stochmaint.reports.progress_plot:plot_progress"}
    formulations: ClassVar[Mapping[str, str]] = {
        "paper": "stochmaint.fleet.building:paper",
        "fast": "stochmaint.fleet.building:fast",
    }
    papers: ClassVar[Mapping[str, str]] = {"feng2023": "stochmaint.fleet.reproduction:reproduce"}
    evaluation_settings = LawSettings

    def prepare(self, document: dict[str, Any], folder: Path) -> dict[str, Any]:
        from stochmaint.fleet.tables import with_defaults, with_tables, with_types

        document = with_types(document, folder)
        if "readings" not in document:
            return with_defaults(with_tables(document, folder, ()))
        from stochmaint.fleet.from_readings import sources, with_readings

        read = sources(document)
        return with_defaults(with_readings(with_tables(document, folder, read), read, folder))

    def extend_schema(self, schema: dict[str, Any]) -> None:
        from stochmaint.files.schema import add_key, add_table_key, allow_table, make_optional
        from stochmaint.fleet.from_readings import FleetReadings
        from stochmaint.fleet.tables import FacilityDefaults

        allow_table(schema, "component_types")
        add_table_key(schema, "rul_table", "RULs, with a row per facility and a column per type.")
        add_table_key(
            schema, "output_table", "Outputs, a row per facility and a column per period."
        )
        add_key(schema, "readings", FleetReadings, or_list=True)
        add_key(schema, "facility_defaults", FacilityDefaults)
        for key in (
            "facilities.rul",
            "facilities.output",
            "facilities",
            "component_types.design_life",
        ):
            make_optional(schema, key)

    def choose(self, problem: FleetProblem, run: Run) -> tuple[str, str]:
        if problem.uncertainty is None:
            return "fast", "it is exact, and starts from a constructed plan"
        scenarios = self.program(problem, run).scenarios
        if scenarios is not None and scenarios.count <= _MOST_FOR_EF:
            return "ef", f"its {scenarios.count} scenarios fit into one model"
        return "saa", "there are too many scenarios for one model"

    def program(
        self, problem: FleetProblem, run: Run, continuous: bool = False
    ) -> "BookingProgram":
        from stochmaint.fleet.methods.booking import BookingProgram

        return BookingProgram(problem, run, continuous)

    def evaluate(self, problem: FleetProblem, plan: FleetPlan, run: Run) -> Solution:
        if problem.uncertainty is None:
            return Solution(plan)
        from stochmaint.two_stage import modelled

        return modelled.evaluate(problem, plan, run)

    def check(self, problem: FleetProblem, plan: FleetPlan) -> Check:
        if problem.uncertainty is None:
            return check(problem, plan)
        priced = self.evaluate(problem, plan, Run(settings=LawSettings()))
        return priced.check or Check(None, (str(priced.cause),))

    def check_solved(self, problem: FleetProblem, plan: FleetPlan, model: "ConcreteModel") -> Check:
        if problem.uncertainty is None:
            return check(problem, plan)
        return self.program(problem, Run()).check_solved(plan, model)

    def extract(self, problem: FleetProblem, model: "ConcreteModel") -> FleetPlan:
        from stochmaint.fleet.building import extract

        return extract(problem, model)

    def describe(self, result: Result) -> Sequence[Section]:
        from stochmaint.fleet.summary import describe

        return describe(result)
