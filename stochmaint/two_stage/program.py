"""What a two-stage model provides to the shared methods."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats
from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.models.plan import Check, Plan
from stochmaint.models.risk import Cvar
from stochmaint.scenario_gen.scenarios import Scenarios, ScenarioSet

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

FirstStage = NDArray[Any]


class Program(ABC):
    """A two-stage minimisation. The defaults suit binary first-stage variables.

    A scenario's outcome is a row of numbers whose meaning is the model's own.
    """

    scenarios: ScenarioSet | None = None
    """Every scenario, or None if the law is continuous. Then `sample` must be overridden."""
    offset: float = 0.0
    """A constant left out of `scenario_model`, where it would swamp the solver's relative gap."""
    cvar: Cvar | None = None
    thread_safe: bool = False
    """Whether pricing and `solve_sample` release the GIL and may run on several threads."""
    sample_size: int = 20
    """The default number of scenarios in one sampled problem."""
    evaluation_size: int = 500
    """The default number of scenarios that price a plan."""
    block_size: int = 25
    """Scenarios priced as one piece of work."""
    most_priced: int = 2000
    """The most scenarios that `evaluate` enumerates before it turns to sampling."""
    most_modelled: int = 2000
    """The most scenarios whose Pyomo models one process is asked to hold."""
    extensible: bool = False
    """Whether its models and prices honour the rules that `run.extend` adds."""

    def __init__(self, run: Run) -> None:
        self.run = run

    @abstractmethod
    def scenario_model(self, outcome: NDArray[Any]) -> "ConcreteModel":
        """Both stages for one certain outcome, minimising their cost less `offset`."""

    @abstractmethod
    def first_stage_variables(self, model: "ConcreteModel") -> Sequence[Any]:
        """A scenario model's first-stage variables, in the order of a `FirstStage`."""

    @abstractmethod
    def stakes(self) -> Floats:
        """Roughly what each first-stage variable costs, which is the unit of `ph`'s `rho`."""

    @abstractmethod
    def costs(self, first_stage: FirstStage, scenarios: Scenarios) -> Floats:
        """Each scenario's whole cost under its best recourse, priced outside the solver.

        It is infinite where there is no recourse. A plan is nothing without its price, so this
        goes on after Ctrl-C, and raises `OutOfTime` only if it would overrun the limit by much.
        """

    @abstractmethod
    def foresight_costs(self, scenarios: Scenarios) -> Floats:
        """Each scenario's least whole cost when it chooses its own first stage."""

    @abstractmethod
    def expected_value(self) -> tuple[FirstStage, float] | None:
        """The first stage and cost when the expected outcome is certain, if there are such."""

    @abstractmethod
    def plan(self, first_stage: FirstStage) -> Plan:
        """A first stage as the model's plan."""

    def spare_model(self, outcome: NDArray[Any]) -> "ConcreteModel":
        """A scenario model to solve once and then leave alone, which need not be a new one."""
        return self.scenario_model(outcome)

    def sample(self, count: int, generator: np.random.Generator) -> Scenarios:
        assert self.scenarios is not None
        return self.scenarios.sample(count, generator)

    def solve_sample(self, scenarios: Scenarios, seconds: float) -> tuple[FirstStage | None, float]:
        """A good first stage for these scenarios, and a proven lower bound on their optimum."""
        from stochmaint.two_stage.extensive_form import solve_extensive_form

        return solve_extensive_form(self, scenarios.merged(), seconds)

    def nearest(self, point: Floats) -> FirstStage:
        """The first stage for the variables' values. Values beyond theirs are passed over."""
        return (point[: len(self.stakes())] >= 0.5).astype(np.int8)

    def coordinates(self, scenarios: Scenarios) -> Floats:
        """A row of numbers for each scenario, such that similar scenarios lie close together."""
        return scenarios.outcomes.astype(float)

    def number(self, outcome: NDArray[Any]) -> int:
        """An outcome's place among the scenarios, from 1; or 0 if it is none of them."""
        return 0 if self.scenarios is None else self.scenarios.index(outcome) + 1

    def name(self, outcome: NDArray[Any]) -> str:
        """A scenario as a message calls it."""
        return f"scenario {number}" if (number := self.number(outcome)) else "a sampled scenario"

    def review(self, first_stage: FirstStage, solution: Solution) -> Solution:
        """The last word on a final plan. It must be quick, and make no collective MPI call."""
        return solution

    def refine(self, first_stage: FirstStage, scenarios: Scenarios) -> FirstStage:
        """A plainer first stage that costs the same in these scenarios."""
        return first_stage

    def details(self, first_stage: FirstStage, scenarios: ScenarioSet) -> Check:
        """The metrics and tables to report with a first stage. The objective is not read."""
        return Check(None)

    @property
    def threads(self) -> int:
        return self.run.threads if self.thread_safe else 1

    def infeasibility(self) -> str | None:
        """Why no first stage has a feasible recourse, if that is so. It is asked first."""
        return None

    def require_sample_size(self, size: int) -> None:
        """Refuse a sampled problem that would not fit in memory."""
        if size > self.most_modelled:
            raise InputError(
                f"sample_size: must be at most {self.most_modelled:,} for this problem"
            )
