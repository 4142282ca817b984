"""The two-stage fleet as a program for the shared methods `ef`, `ph` and `saa`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pyomo.environ import ConcreteModel, Var

from stochmaint.base.errors import InputError, SolverError
from stochmaint.core.run import Run
from stochmaint.fleet.methods.conflicts import counted_conflict
from stochmaint.models.fleet import booking
from stochmaint.models.fleet.arrays import FleetArrays, Floats, Integers, Mask
from stochmaint.models.fleet.checker import violations
from stochmaint.models.fleet.plan import FleetPlan
from stochmaint.models.fleet.problem import FleetProblem
from stochmaint.models.fleet.replay import Replay
from stochmaint.models.plan import Check
from stochmaint.scenario_gen.scenarios import ProductScenarios, Scenarios, ScenarioSet, spell_count
from stochmaint.two_stage import extension
from stochmaint.two_stage.modelled import ModelledProgram, Outcome, Recourse, adopt
from stochmaint.two_stage.program import FirstStage

_MOST_SCHEDULE_ROWS = 20_000


@dataclass(frozen=True)
class _Schedule:
    """A scenario's repairs under a booking, replayed and priced outside the solver."""

    booked: Mask
    startups: Mask
    repairs: Integers
    """Rows of facility, type and period."""
    overdue: Integers
    """Rows of facility and type, for those that end some period below their thresholds."""
    costs: dict[str, float]
    violation: str | None

    @property
    def cost(self) -> float:
        return sum(self.costs.values())


class BookingProgram(ModelledProgram):
    """An outcome holds each uncertain component's value by position, a listed scenario's position,
    or every RUL.
    """

    sample_size = 10
    evaluation_size = 200
    extensible = True

    def __init__(self, problem: FleetProblem, run: Run, continuous: bool = False) -> None:
        super().__init__(run)
        if problem.uncertainty is None:
            raise InputError(
                "extend: needs a fleet with uncertainty; add the rules to the model from build, "
                "and solve that with model="
                if run.extend
                else "uncertainty: is missing, and 'ef', 'ph' and 'saa' need it; "
                "add it or use 'fast'"
            )
        self._law = law = problem.uncertainty
        if continuous and law.rul_cv is None:
            raise InputError("continuous: the RULs have only listed values; give rul_cv instead")
        self._fleet = fleet = FleetArrays.of(problem)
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
            self._listed = ruls = np.array(
                [scenario.rul for scenario in law.scenarios], dtype=float
            )
            weights = _scaled([scenario.probability for scenario in law.scenarios])
            self.scenarios = Scenarios(np.arange(len(ruls))[:, None], weights)
            self._mean = np.average(ruls, axis=0, weights=weights)
        if run.extend is not None:
            pair = booking.extensive_form(fleet, law, [self._mean] * 2, [0.5, 0.5], [1, 2])
            one, other = ([*block.component_data_objects(Var)] for block in pair.scenario.values())
            extension.apply(run.extend, pair)
            extension.require_separable(pair, pair.booked.values(), one, other)

    def sample(self, count: int, generator: np.random.Generator) -> Scenarios:
        if self._law.rul_cv is None:
            return super().sample(count, generator)
        shape, mean = self._law.rul_cv**-2, self._mean.ravel()
        return Scenarios.equally_likely(generator.gamma(shape, mean / shape, (count, mean.size)))

    def coordinates(self, scenarios: Scenarios) -> Floats:
        return np.array([self._due(outcome).ravel() for outcome in scenarios.outcomes], float)

    def key(self, outcome: NDArray[Any]) -> bytes:
        """Only the period in which a component falls due matters, so many draws are one problem.

        Added rules can tell listed scenarios apart, though.
        """
        if self.run.extend is not None and self.scenarios is not None:
            return outcome.tobytes()
        return self._due(outcome).astype(np.int16).tobytes()

    def scenario_model(self, outcome: Outcome) -> ConcreteModel:
        fleet, law, rul = self._fleet, self._law, self._rul(outcome)
        if self.run.extend is None:
            model = booking.scenario_model(fleet, law, rul)
        else:
            number = 0 if outcome is None else self.number(outcome)
            model = booking.extensive_form(fleet, law, [rul], [1.0], [number])
            extension.apply(self.run.extend, model)
        return adopt(model, list(model.booked.values()))

    def expected_model(self) -> ConcreteModel:
        return self.scenario_model(None)

    def extensive_form(self) -> ConcreteModel:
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
        chances, numbers = listed.probabilities.tolist(), range(1, listed.count + 1)
        return booking.extensive_form(self._fleet, self._law, ruls, chances, numbers)

    def stakes(self) -> Floats:
        return np.full(self._fleet.periods, self._fleet.startup_cost)

    def nearest(self, point: Floats) -> FirstStage:
        return (point[: self._fleet.periods] >= 0.5).astype(np.int8)

    def read(self, model: Any, outcome: Outcome, given: FirstStage | None) -> Recourse:
        if self.run.extend is None:
            schedule = self._replay(model, outcome, given)
        else:
            # The rules may force a booking, and the user may have added to the cost.
            found = super().read(model, outcome, given)
            (block,) = model.scenario.values()
            schedule = self._replay(block, outcome, found.first_stage)
            if abs(added := found.cost - schedule.cost) <= 1e-9 * schedule.cost:
                added = 0.0
            schedule = replace(schedule, costs=schedule.costs | {"added_spend": added})
        if schedule.violation:
            raise SolverError(f"a second stage fails the check: {schedule.violation}")
        return Recourse(schedule.cost, schedule.booked.astype(np.int8), schedule)

    def check_solved(self, plan: FleetPlan, model: ConcreteModel) -> Check:
        """Price the schedules that a solved extensive form holds, which added rules may shape."""
        if self.scenarios is None:
            raise InputError(
                "model: is not one that build gave for this problem, whose RULs are continuous"
            )
        listed, booked = self.scenarios.listed(), self.first_stage(plan)
        numbered = enumerate(listed.outcomes, 1)
        schedules = [self._replay(model.scenario[n], outcome, booked) for n, outcome in numbered]
        broken = [f"scenario {n}: {s.violation}" for n, s in enumerate(schedules, 1) if s.violation]
        if broken:
            return Check(None, tuple(broken))
        cost = float(listed.probabilities @ [schedule.cost for schedule in schedules])
        return replace(self._report(booked, listed, schedules), objective=cost)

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
        listed = scenarios.listed()
        schedules = [found.detail for found in self.recourses(first_stage, listed)]
        return self._report(first_stage, listed, schedules)

    def _report(self, first_stage: FirstStage, listed: Scenarios, schedules: list[Any]) -> Check:
        # Added rules may leave a scenario of probability 0 without a schedule.
        rows = np.flatnonzero([schedule is not None for schedule in schedules])
        listed, numbers, recourses = listed[rows], (rows + 1).tolist(), [schedules[r] for r in rows]
        fleet, weights = self._fleet, listed.probabilities
        costs = pd.DataFrame([recourse.costs for recourse in recourses])
        by_scenario = {"scenario": numbers, "probability": weights}
        startups = np.array([recourse.startups for recourse in recourses])
        periods = {
            "period": np.arange(1, fleet.periods + 1),
            "booked": first_stage > 0,
            "startup_probability": weights @ startups,
        }
        tables = {
            "periods": pd.DataFrame(periods),
            "components": self._component_table(recourses, weights),
            "timing": self._timing_table(listed, recourses),
            "scenarios": pd.DataFrame(by_scenario).join(costs).assign(cost=costs.sum(axis=1)),
        }
        if sum(len(recourse.repairs) for recourse in recourses) <= _MOST_SCHEDULE_ROWS:
            repairs = [
                (number, t + 1, fleet.facilities[i], fleet.types[j])
                for number, recourse in zip(numbers, recourses, strict=True)
                for i, j, t in recourse.repairs.tolist()
            ]
            columns = ["scenario", "period", "facility", "component"]
            tables["schedule"] = pd.DataFrame(sorted(repairs), columns=columns)
        return Check(None, metrics={"booked": int(first_stage.sum())}, tables=tables)

    def _component_table(self, recourses: list[_Schedule], weights: Floats) -> pd.DataFrame:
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

    def _timing_table(self, listed: Scenarios, schedules: list[_Schedule]) -> pd.DataFrame:
        """A component is due in the first period that it would end below its threshold."""
        fleet = self._fleet
        due, repaired = np.zeros((2, *self._mean.shape, fleet.periods))
        for outcome, weight, found in zip(
            listed.outcomes, listed.probabilities, schedules, strict=True
        ):
            due += weight * (self._due(outcome)[:, :, None] == np.arange(fleet.periods))
            repaired[tuple(found.repairs.T)] += weight
        i, j, t = np.nonzero(due + repaired)
        return pd.DataFrame(
            {
                "facility": np.array(fleet.facilities)[i],
                "component": np.array(fleet.types)[j],
                "period": t + 1,
                "due_probability": due[i, j, t],
                "repair_probability": repaired[i, j, t],
            }
        )

    def _rul(self, outcome: Outcome) -> Floats:
        if outcome is None:
            return self._mean
        if self._law.scenarios:
            return np.asarray(self._listed[outcome[0]])
        if not self._cells:
            return np.reshape(outcome, self._mean.shape)
        rul = self._fleet.rul.copy()
        for (i, j, values), position in zip(self._cells, outcome, strict=True):
            rul[i, j] = values[position]
        return rul

    def _due(self, outcome: NDArray[Any]) -> Integers:
        return replace(self._fleet, rul=self._rul(outcome)).deadline

    def _replay(self, model: Any, outcome: Outcome, first_stage: FirstStage | None) -> _Schedule:
        """Without a first stage, the start-ups that are used are booked where that is cheaper."""
        fleet = booking.second_stage(self._fleet, self._law, self._rul(outcome))
        replay = Replay(fleet, booking.repairs_in(fleet, model), fleet.rul)
        startups: Mask = np.asarray(replay.down_share.any(axis=0))
        price, late_price = self._fleet.startup_cost, self._law.unbooked_startup_cost
        booked = startups & (price <= late_price) if first_stage is None else first_stage > 0
        costs = {name: float(cost.sum()) for name, cost in replay.costs.items()} | {
            "startup_spend": price * float(booked.sum()),
            "unbooked_startup_spend": late_price * float((startups & ~booked).sum()),
        }
        overdue = np.argwhere(replay.below_threshold.any(axis=2))
        broken = next(violations(replay), None)
        return _Schedule(booked, startups, np.argwhere(replay.repairs), overdue, costs, broken)


def _scaled(probabilities: Sequence[float]) -> Floats:
    weights = np.array(probabilities, dtype=float)
    weights /= weights.sum()
    return weights
