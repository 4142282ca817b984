"""The best first stage and the best bound of a search over listed scenarios."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from stochmaint.base.errors import OutOfTime
from stochmaint.base.numbers import Floats
from stochmaint.core import mpi
from stochmaint.models.risk import objective_value
from stochmaint.scenario_gen.scenarios import Scenarios
from stochmaint.two_stage import values
from stochmaint.two_stage.program import FirstStage, Program

Outcome = TypeVar("Outcome")

_PRICINGS_KEPT_BACK = 1.5


class Incumbent:
    """Every rank must make the same calls. An infinite bound means that no plan is feasible.

    `exact` says that the scenarios are the problem's own, so that progress may be shown.
    """

    def __init__(self, program: Program, scenarios: Scenarios, seconds: float, exact: bool) -> None:
        self.program, self.scenarios, self._exact = program, scenarios, exact
        self.first_stage: FirstStage | None = None
        self.cost, self.bound = math.inf, -math.inf
        self.pricing_seconds = 0.0
        self.foreseen: Floats | None = None
        """Each scenario's least cost under any first stage, where that is proven."""
        self._deadline = program.run.elapsed() + seconds
        self._priced: dict[bytes, tuple[float, str | None]] = {}

    def cost_of(self, first_stage: FirstStage) -> float | None:
        """None unless it was offered and priced."""
        return self._priced.get(first_stage.tobytes(), (None, None))[0]

    def fails_in(self, first_stage: FirstStage) -> str | None:
        """The scenarios in which a priced first stage has no recourse."""
        return self._priced.get(first_stage.tobytes(), (None, None))[1]

    def offer(self, first_stage: FirstStage) -> None:
        """Price a first stage, time permitting, and keep it unless a cheaper one is known."""
        program, scenarios, started = self.program, self.scenarios, self.program.run.elapsed()
        if self.cost_of(first_stage) is not None:
            return
        # A plan from a sample is priced again on fresh draws, which must have their time.
        seconds = math.inf if self._exact else self._deadline - started
        with suppress(OutOfTime):
            costs = values.price(program, first_stage, scenarios, seconds)
            cost = objective_value(costs, scenarios.probabilities, program.cvar)
            failing = values.without_recourse(program, costs, scenarios)
            self._priced[first_stage.tobytes()] = cost, failing
            self.pricing_seconds = program.run.elapsed() - started
            if cost <= self.cost and failing is None:
                self.first_stage, self.cost = first_stage, cost
                self.report(cost, None)

    def prove(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self.report(None, self.bound)

    def report(self, cost: float | None, bound: float | None) -> None:
        if self._exact:
            self.program.run.report(cost, bound)

    def foresight_bound(self, rows: NDArray[np.intp]) -> float:
        """On the cost less the offset, given that one of these scenarios occurs."""
        if self.foreseen is None:
            return -math.inf
        chances, program = self.scenarios.probabilities[rows], self.program
        least = objective_value(self.foreseen[rows], chances / chances.sum(), program.cvar)
        return least - program.offset

    def value_at_risk_limits(self) -> tuple[float, float | None] | None:
        """Where the value at risk of any first stage as good as ours lies, less the offset."""
        risk, offset = self.program.cvar, self.program.offset
        if risk is None or self.foreseen is None:
            return None
        floor = float(self.foreseen.min())
        if not risk.weight or self.cost == math.inf:
            return floor - offset, None
        return floor - offset, floor + max(self.cost - floor, 0) / risk.weight - offset

    def seconds_left(self) -> float:
        """For searching: the time to price one more first stage is kept back."""
        run = self.program.run
        left = min(self._deadline - run.elapsed(), run.time_left())
        return max(left - _PRICINGS_KEPT_BACK * self.pricing_seconds, 0.0)

    def proves(self, cost: float) -> bool:
        """Whether the bound is within the run's gap of a cost."""
        run = self.program.run
        allowed = max(run.options.gap * abs(cost), 1e-11 * max(abs(cost), run.cost_scale))
        return self.bound == math.inf or (cost < math.inf and cost - self.bound <= allowed)

    def finished(self) -> bool:
        """Whether the search should end, which all ranks decide together."""
        return mpi.world().any(self.proves(self.cost) or self.seconds_left() <= 0)

    def on_first_rank(self, search: Callable[["Incumbent"], Outcome]) -> Outcome:
        """Let one rank search, and tell the others what it found."""

        def alone(_: int) -> tuple[Outcome, dict[str, object]]:
            outcome = search(self)
            found = ("first_stage", "cost", "bound", "_priced")
            return outcome, {name: getattr(self, name) for name in found}

        outcome, found = mpi.world().map(alone, [0])[0]
        vars(self).update(found)
        return outcome
