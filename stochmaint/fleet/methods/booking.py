"""The two-stage fleet as a program for the shared methods `ef`, `ph` and `saa`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stochmaint.base.errors import InputError, SolverError
from stochmaint.core.run import Options, Run
from stochmaint.fleet.methods.conflicts import counted_conflict
from stochmaint.models.fleet.arrays import FleetArrays, Floats, Integers, Mask
from stochmaint.models.fleet.booking import extensive_form, scenario_model
from stochmaint.models.fleet.checker import violations
from stochmaint.models.fleet.plan import FleetPlan
from stochmaint.models.fleet.problem import FleetProblem
from stochmaint.models.fleet.replay import Replay
from stochmaint.models.plan import Check
from stochmaint.scenario_gen.scenarios import ProductScenarios, Scenarios, ScenarioSet, spell_count
from stochmaint.solvers.milp import Milp
from stochmaint.two_stage.program import FirstStage, Program

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

_EXACT = 1e-9
_MOST_SCHEDULE_ROWS = 20_000


@dataclass(frozen=True)
class _Recourse:
    """A scenario's best repairs under a booking, replayed and priced outside the solver."""

    booked: Mask
    startups: Mask
    repairs: Integers
    """Rows of facility, type and period."""
    overdue: Integers
    """Rows of facility and type, for those that end some period below their thresholds."""
    costs: dict[str, float]

    @property
    def cost(self) -> float:
        return sum(self.costs.values())


class BookingProgram(Program):
    """An outcome holds the position of each uncertain component's value, or else every RUL."""

    sample_size = 10
    evaluation_size = 200

    def __init__(self, problem: FleetProblem, run: Run, continuous: bool = False) -> None:
        super().__init__(run)
        if problem.uncertainty is None:
            raise InputError(
                "uncertainty: is missing, and 'ef', 'ph' and 'saa' need it; add it or use 'fast'"
            )
        self._law = law = problem.uncertainty
        if continuous and law.rul_cv is None:
            raise InputError("continuous: the RULs have only listed values; give rul_cv instead")
        self._fleet = fleet = FleetArrays.of(problem)
        self._solved: dict[tuple[bytes, bytes | None], _Recourse] = {}
        self._cells = [
            (fleet.facilities.index(c.facility), fleet.types.index(c.component), c.rul)
            for c in law.components or ()
        ]
        self._mean = fleet.rul.copy()
        if law.components:
            chances = [_scaled(c.probabilities or [1] * len(c.rul)) for c in law.components]
            self.scenarios = ProductScenarios(chances)
            for (i, j, values), weights in zip(self._cells, chances, strict=True):
                self._mean[i, j] = weights @ values
        elif law.scenarios:
            ruls = np.array([scenario.rul for scenario in law.scenarios], dtype=float)
            weights = _scaled([scenario.probability for scenario in law.scenarios])
            self.scenarios = Scenarios(ruls.reshape(len(ruls), -1), weights)
            self._mean = np.average(ruls, axis=0, weights=weights)

    def sample(self, count: int, generator: np.random.Generator) -> Scenarios:
        if self._law.rul_cv is None:
            return super().sample(count, generator)
        shape, mean = self._law.rul_cv**-2, self._mean.ravel()
        return Scenarios.equally_likely(generator.gamma(shape, mean / shape, (count, mean.size)))

    def scenario_model(self, outcome: NDArray[Any]) -> "ConcreteModel":
        return scenario_model(self._fleet, self._law, self._rul(outcome)).model

    def extensive_form(self) -> "ConcreteModel":
        if self.scenarios is None:
            raise InputError(
                "uncertainty.rul_cv: has no list of scenarios to build a model from; give "
                "components or scenarios in its place, or solve with the method 'saa'"
            )
        if self.scenarios.count > self.most_modelled:
            raise InputError(
                f"uncertainty: {spell_count(self.scenarios.count)} scenarios are too many for one "
                f"Pyomo model; give at most {self.most_modelled:,}, or solve with the method 'saa'"
            )
        listed = self.scenarios.listed()
        ruls = [self._rul(outcome) for outcome in listed.outcomes]
        return extensive_form(self._fleet, self._law, ruls, listed.probabilities)

    def first_stage_variables(self, model: "ConcreteModel") -> Sequence[Any]:
        return list(model.booked.values())

    def stakes(self) -> Floats:
        return np.full(self._fleet.periods, self._fleet.startup_cost)

    def costs(self, first_stage: FirstStage, scenarios: Scenarios) -> Floats:
        return np.array([r.cost for r in self._recourses(scenarios, first_stage)])

    def foresight_costs(self, scenarios: Scenarios) -> Floats:
        return np.array([r.cost for r in self._recourses(scenarios, None)])

    def expected_value(self) -> tuple[FirstStage, float]:
        best = self._recourse(self._mean, None)
        return best.booked.astype(np.int8), best.cost

    def plan(self, first_stage: FirstStage) -> FleetPlan:
        return FleetPlan(booked=[(t + 1,) for t in np.flatnonzero(first_stage).tolist()])

    def first_stage(self, plan: FleetPlan) -> FirstStage:
        """A plan's booking. A plan of repairs alone books the periods in which it starts up."""
        fleet, periods = self._fleet, [period for (period,) in plan.rows("booked")]
        if max(periods, default=0) > fleet.periods:
            raise InputError(
                f"plan.booked: period {max(periods)} is past the horizon; use 1 to {fleet.periods}"
            )
        booked = np.isin(np.arange(1, fleet.periods + 1), periods)
        if plan.rows("maintenance"):
            self.run.note("The plan's start-ups are booked; each scenario chooses its own repairs.")
            booked |= fleet.downtime(fleet.repairs(plan)).any(axis=0)
        return booked.astype(np.int8)

    def infeasibility(self) -> str | None:
        return counted_conflict(replace(self._fleet, overdue_cost=self._law.overdue_cost))

    def details(self, first_stage: FirstStage, scenarios: ScenarioSet) -> Check:
        listed, fleet = scenarios.listed(), self._fleet
        recourses, weights = self._recourses(listed, first_stage), listed.probabilities
        costs = pd.DataFrame([recourse.costs for recourse in recourses])
        by_scenario = {"scenario": np.arange(1, listed.count + 1), "probability": weights}
        startups = np.array([recourse.startups for recourse in recourses])
        periods = {
            "period": np.arange(1, fleet.periods + 1),
            "booked": first_stage > 0,
            "startup_probability": weights @ startups,
        }
        tables = {
            "periods": pd.DataFrame(periods),
            "components": self._component_table(recourses, weights),
            "scenarios": pd.DataFrame(by_scenario).join(costs).assign(cost=costs.sum(axis=1)),
        }
        if sum(len(recourse.repairs) for recourse in recourses) <= _MOST_SCHEDULE_ROWS:
            rows = [
                (number, t + 1, fleet.facilities[i], fleet.types[j])
                for number, recourse in enumerate(recourses, 1)
                for i, j, t in recourse.repairs.tolist()
            ]
            columns = ["scenario", "period", "facility", "component"]
            tables["schedule"] = pd.DataFrame(sorted(rows), columns=columns)
        return Check(None, metrics={"booked": int(first_stage.sum())}, tables=tables)

    def _component_table(self, recourses: list[_Recourse], weights: Floats) -> pd.DataFrame:
        repaired, overdue = np.zeros((2, *self._mean.shape))
        for recourse, weight in zip(recourses, weights, strict=True):
            repaired[recourse.repairs[:, 0], recourse.repairs[:, 1]] += weight
            overdue[recourse.overdue[:, 0], recourse.overdue[:, 1]] += weight
        i, j = np.nonzero(repaired + overdue)
        return pd.DataFrame(
            {
                "facility": np.array(self._fleet.facilities)[i],
                "component": np.array(self._fleet.types)[j],
                "repair_probability": repaired[i, j],
                "overdue_probability": overdue[i, j],
            }
        )

    def _rul(self, outcome: NDArray[Any]) -> Floats:
        if not self._cells:
            return np.reshape(outcome, self._mean.shape)
        rul = self._fleet.rul.copy()
        for (i, j, values), position in zip(self._cells, outcome, strict=True):
            rul[i, j] = values[position]
        return rul

    def _recourses(self, scenarios: Scenarios, first_stage: FirstStage | None) -> list[_Recourse]:
        return [self._recourse(self._rul(outcome), first_stage) for outcome in scenarios.outcomes]

    def _recourse(self, rul: Floats, first_stage: FirstStage | None) -> _Recourse:
        # Only the period in which a component falls due matters, so many draws are one problem.
        deadlines = replace(self._fleet, rul=rul).deadline.astype(np.int16).tobytes()
        key = deadlines, None if first_stage is None else first_stage.tobytes()
        if key not in self._solved:
            self._solved[key] = self._solve(rul, first_stage)
        return self._solved[key]

    def _solve(self, rul: Floats, first_stage: FirstStage | None) -> _Recourse:
        covering = scenario_model(self._fleet, self._law, rul)
        if first_stage is not None:
            for variable, value in zip(covering.model.booked.values(), first_stage, strict=True):
                variable.fix(int(value))
        # A run of its own: the time limit must not leave a plan without its price.
        answer = Milp(covering.model, Run(Options(solver=self.run.options.solver))).solve(
            gap=_EXACT
        )
        replay = Replay(covering.fleet, covering.schedule(), rul)
        if broken := next(violations(replay), None if answer.finished else "it is unfinished"):
            raise SolverError(f"a second stage fails the check: {broken}")
        startups: Mask = np.asarray(replay.down_share.any(axis=0))
        price, late_price = self._fleet.startup_cost, self._law.unbooked_startup_cost
        booked = startups & (price <= late_price) if first_stage is None else first_stage > 0
        costs = {name: float(cost.sum()) for name, cost in replay.costs.items()} | {
            "startup_spend": price * float(booked.sum()),
            "unbooked_startup_spend": late_price * float((startups & ~booked).sum()),
        }
        overdue = np.argwhere(replay.below_threshold.any(axis=2))
        return _Recourse(booked, startups, np.argwhere(replay.repairs), overdue, costs)


def _scaled(probabilities: Sequence[float]) -> Floats:
    weights = np.array(probabilities, dtype=float)
    weights /= weights.sum()
    return weights
