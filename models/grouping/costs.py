"""A grouping problem as arrays: every outcome's cost in every window."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stochmaint.base.numbers import Floats
from stochmaint.models.data import spread
from stochmaint.models.grouping.component import Component, JointScenario, Outcome
from stochmaint.models.grouping.cost_brackets import follow_cost
from stochmaint.models.grouping.curves import CostCurve, cost_curve
from stochmaint.models.grouping.problem import (
    Discretization,
    GroupingProblem,
)
from stochmaint.models.risk import Cvar
from stochmaint.scenario_gen.scenarios import ProductScenarios, Scenarios, ScenarioSet


@dataclass(frozen=True, eq=False)
class Visits:
    """What does not depend on the scenario."""

    preparation: Floats
    setup: Floats
    capacity: NDArray[np.int64]

    @classmethod
    def of(cls, problem: GroupingProblem) -> "Visits":
        count, cap = len(problem.components), problem.max_tasks_per_visit
        capacity = np.minimum(spread(count if cap is None else cap, problem.windows), count)
        return cls(
            np.array([component.preparation_cost for component in problem.components]),
            spread(problem.setup_cost, problem.windows),
            capacity.astype(np.int64),
        )

    @property
    def capped(self) -> bool:
        return bool(np.any(self.capacity < len(self.preparation)))


@dataclass(frozen=True, eq=False)
class Outcomes:
    """One component's outcomes. `levels` are in wear, or None where costs were given directly."""

    costs: Floats
    probabilities: Floats
    levels: Floats | None
    expected_costs: Floats


@dataclass(frozen=True, eq=False)
class CostTable:
    """Scenario s costs `table[rows[s, j], m]` to maintain component j in window m."""

    table: Floats
    rows: NDArray[np.int32]
    probabilities: Floats

    @classmethod
    def certain(cls, costs: Floats) -> "CostTable":
        """One scenario, from its costs by component and window."""
        return cls(costs, np.arange(len(costs), dtype=np.int32)[None], np.ones(1))


@dataclass(frozen=True, eq=False)
class Costs:
    visits: Visits
    outcomes: Sequence[Outcomes]
    joint: bool = False
    cvar: Cvar | None = None

    @classmethod
    def for_problem(cls, problem: GroupingProblem, outcomes: Sequence[Outcomes]) -> "Costs":
        return cls(Visits.of(problem), outcomes, problem.scenarios is not None, problem.cvar)

    @cached_property
    def scenarios(self) -> ScenarioSet:
        if not self.joint:
            return ProductScenarios([outcomes.probabilities for outcomes in self.outcomes])
        probabilities = self.outcomes[0].probabilities
        positions = np.arange(len(probabilities), dtype=np.int32)[:, None]
        return Scenarios(np.repeat(positions, len(self.outcomes), axis=1), probabilities)

    @cached_property
    def table(self) -> Floats:
        return np.concatenate([outcomes.costs for outcomes in self.outcomes])

    @cached_property
    def first_rows(self) -> NDArray[np.int32]:
        """Where each component's outcomes start in `table`, and then its length."""
        return np.cumsum([0, *(len(outcomes.costs) for outcomes in self.outcomes)], dtype=np.int32)

    @cached_property
    def expected(self) -> Floats:
        return np.array([outcomes.expected_costs for outcomes in self.outcomes])

    def of(self, scenarios: Scenarios) -> CostTable:
        rows = scenarios.outcomes + self.first_rows[:-1]
        return CostTable(self.table, rows.astype(np.int32, copy=False), scenarios.probabilities)

    def in_scenario(self, outcome: NDArray[Any]) -> Floats:
        """The costs by component and window."""
        return np.asarray(self.table[outcome + self.first_rows[:-1]])


def curve_at(problem: GroupingProblem, position: int) -> CostCurve | None:
    component = problem.components[position]
    return cost_curve(problem, component) if problem.priced_by_level(component) else None


def tabulate(problem: GroupingProblem) -> Costs:
    positions = range(len(problem.components))
    outcomes = [outcomes_of(problem, place, curve_at(problem, place)) for place in positions]
    return Costs.for_problem(problem, outcomes)


def discretized(curve: CostCurve, rule: Discretization, separable: bool = True) -> Outcomes:
    if rule.method == "bracket_cost":
        levels, costs, probabilities = follow_cost(curve, rule, separable)
        return Outcomes(costs, probabilities, levels, curve.window_costs(curve.mean_level)[0])
    found = curve.discretize(rule)
    return from_levels(curve, found.points, found.probabilities)


def undiscretized(component: Component, curve: CostCurve) -> Outcomes:
    """The law itself, as the nodes of a fine quadrature."""
    _, weights, levels, costs = curve.nodes
    return Outcomes(costs, weights, levels, expected_costs(component, curve))


def expected_costs(component: Component, curve: CostCurve) -> Floats:
    """Under the law itself: at the outcome that is marked `expected`, or else at the mean."""
    marked = next((o.level for o in component.outcomes or () if o.expected), None)
    return np.asarray(
        curve.window_costs(curve.mean_level if marked is None else component.wear(marked))[0]
    )


def from_levels(
    curve: CostCurve, levels: Floats, probabilities: Floats, expected: int | None = None
) -> Outcomes:
    typical = probabilities @ levels if expected is None else levels[expected]
    costs = curve.window_costs(np.append(levels, typical))
    return Outcomes(costs[:-1], probabilities, levels, costs[-1])


def outcomes_of(problem: GroupingProblem, position: int, curve: CostCurve | None) -> Outcomes:
    events: list[JointScenario | Outcome] = [*(problem.scenarios or ())]
    events += problem.components[position].outcomes or ()
    if not events:
        assert curve is not None
        separable = problem.cvar is None and problem.max_tasks_per_visit is None
        return discretized(curve, problem.discretization, separable)
    probabilities = np.array([event.probability for event in events])
    expected = next((index for index, event in enumerate(events) if event.expected), None)
    given: list[Any]
    if problem.scenarios:
        given = [
            (joint.levels or joint.window_costs or ())[position] for joint in problem.scenarios
        ]
    else:
        given = [o.window_costs or o.level for o in problem.components[position].outcomes or ()]
    stated = np.array(given, dtype=float)
    if curve is not None:
        return from_levels(
            curve, problem.components[position].wear(stated), probabilities, expected
        )
    typical = probabilities @ stated if expected is None else stated[expected]
    return Outcomes(stated, probabilities, None, typical)
