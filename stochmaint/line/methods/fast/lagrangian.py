"""A lower bound from letting production and each stage keep calendars of their own.

Production pays each stage a price for every period in which it runs, and a stage earns that price
for every period in which it works. In a true plan the calendars agree and the payments cancel, so
the sum of the separate optima is a bound at any prices. A surcharge on actions stands for the
budget.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stochmaint.base.numbers import Floats
from stochmaint.line.methods.fast.bundle import Bundle
from stochmaint.line.methods.fast.calendars import Poll
from stochmaint.line.methods.fast.curves import Curve
from stochmaint.line.methods.fast.graph import StageGraph
from stochmaint.line.methods.fast.production import Production
from stochmaint.line.methods.fast.wear import Wear
from stochmaint.models.line.problem import LineProblem

_SURCHARGE_SCALE = 0.3  # Its subgradient counts actions, and would dwarf those of the prices.


@dataclass(frozen=True)
class Priced:
    """The subproblems solved at some prices, with their least costs from each period on."""

    prices: Floats
    """By stage and period."""
    per_action: float
    constant: float
    stages_ahead: list[Floats]
    production_ahead: list[Curve]
    values: Floats
    """Those of the stages, of production and of the constant."""
    slopes: Floats

    @property
    def bound(self) -> float:
        return float(self.values.sum())


class Lagrangian:
    """`best` has the highest bound so far."""

    def __init__(
        self,
        problem: LineProblem,
        stages: Sequence[Wear],
        graphs: Sequence[StageGraph],
        production: Production,
        poll: Poll,
    ) -> None:
        self.problem, self.graphs, self.production, self.poll = problem, graphs, production, poll
        self.due_at_once = sum(stage.due_at_once for stage in stages)
        self.allowance = problem.max_actions - self.due_at_once
        # At first a stage earns what a run costs it in the long run.
        rates = [problem.maintenance_cost * stage.required / stage.life[0] for stage in stages]
        self._opening = np.append(np.repeat(rates, problem.periods), 0.0)
        self._bundle: Bundle | None = None
        self.best = self._solve(self._opening)

    def improve(self, cost: float) -> None:
        """One step towards better prices. `cost` is that of the best plan."""
        if self._bundle is None:
            hoped_gain = 10 * (cost - self.best.bound)
            self._bundle = Bundle(self._opening, self.best.values, self.best.slopes, hoped_gain)
        point = self._bundle.propose()
        priced = self._solve(point)
        if self._bundle.learn(point, priced.values, priced.slopes):
            self.best = priced

    def _solve(self, point: Floats) -> Priced:
        """`point` holds the prices and then the surcharge."""
        count, periods = len(self.graphs), self.problem.periods
        scale = 0.0 if self.problem.budget is None else _SURCHARGE_SCALE
        prices, surcharge = point[:-1].reshape(count, periods), scale * point[-1]
        per_action = self.problem.maintenance_cost + surcharge
        values, slopes = np.zeros(count + 2), np.zeros((count + 2, len(point)))
        stages_ahead = []
        for stage, graph in enumerate(self.graphs):
            self.poll()
            per_period = np.column_stack([np.zeros(periods), -prices[stage]])
            stages_ahead.append(graph.costs_ahead(per_action, per_period))
            _, moves, actions = graph.cheapest(stages_ahead[-1], per_action, per_period)
            values[stage] = stages_ahead[-1][0, graph.start]
            slopes[stage, stage * periods : (stage + 1) * periods] = -1.0 * (moves > 0)
            slopes[stage, -1] = scale * actions
        production_ahead, calendar = self.production.at_prices(prices.sum(axis=0), self.poll)
        values[count], slopes[count, :-1] = production_ahead[0].least(), np.tile(calendar, count)
        # A negative surcharge only makes actions cheaper, which leaves the bound valid.
        refund = self.allowance * (surcharge >= 0)
        constant = self.problem.maintenance_cost * self.due_at_once - surcharge * refund
        values[-1], slopes[-1, -1] = constant, -scale * refund
        return Priced(prices, per_action, constant, stages_ahead, production_ahead, values, slopes)
