"""The opportunistic model as the API and the command line see it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

from stochmaint.core.definition import Definition, Method, Solution
from stochmaint.core.result import Result
from stochmaint.core.run import Run
from stochmaint.fitting import components
from stochmaint.models.opportunistic.decision import stated_policy
from stochmaint.models.opportunistic.plan import OpportunisticPlan
from stochmaint.models.opportunistic.problem import Component, OpportunisticProblem
from stochmaint.models.plan import Check
from stochmaint.opportunistic import summary
from stochmaint.opportunistic.methods.settings import (
    EvaluationSettings,
    SearchSettings,
    SwarmSettings,
)
from stochmaint.reports.summary import Section

_HOME = "stochmaint.opportunistic"


class Opportunistic(Definition[OpportunisticProblem, OpportunisticPlan]):
    problem_type = OpportunisticProblem
    plan_type = OpportunisticPlan
    evaluation_settings = EvaluationSettings
    methods: ClassVar[Mapping[str, Method]] = {
        "de": Method(
            f"{_HOME}.methods.search:differential_evolution",
            "SciPy's differential evolution on the simulated cost rate",
            SearchSettings,
            uses_solver=False,
            distributed=True,
        ),
        "pso": Method(
            f"{_HOME}.methods.search:particle_swarm",
            "the paper's particle swarm on the simulated cost rate",
            SwarmSettings,
            uses_solver=False,
            distributed=True,
        ),
    }
    plots: ClassVar[Mapping[str, str]] = {
        kind: f"{_HOME}.plots:plot_{kind}"
        for kind in ("trace", "costs", "interval", "search", "convergence")
    }
    papers: ClassVar[Mapping[str, str]] = {"dinh2022": f"{_HOME}.reproduction:reproduce"}

    def prepare(self, document: dict[str, Any], folder: Path) -> dict[str, Any]:
        return components.with_components(
            document, folder, OpportunisticProblem, Component, lists=("disassembly_path",)
        )

    def extend_schema(self, schema: dict[str, Any]) -> None:
        components.extend_schema(schema)

    def choose(self, problem: OpportunisticProblem, run: Run) -> tuple[str, str]:
        return "de", "it has no weights to tune, and does as well as the swarm"

    def check(self, problem: OpportunisticProblem, plan: OpportunisticPlan) -> Check:
        check = self.evaluate(problem, plan, Run(settings=EvaluationSettings())).check
        assert check is not None
        return check

    def evaluate(
        self, problem: OpportunisticProblem, plan: OpportunisticPlan, run: Run
    ) -> Solution:
        from stochmaint.opportunistic.simulation.evaluation import price
        from stochmaint.opportunistic.simulation.simulator import Simulator

        simulator = Simulator(problem, run, run.settings.warm_up)
        with run.catching_interrupt():
            return price(simulator, plan.policy, run.settings.baseline)

    def stated_plan(self, problem: OpportunisticProblem) -> OpportunisticPlan:
        return OpportunisticPlan(policy=stated_policy(problem, None))

    def describe(self, result: Result) -> Sequence[Section]:
        return summary.sections(result)
