"""Policy optimisation by particle swarm or differential evolution, on common random numbers."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from stochmaint.base.intervals import stream
from stochmaint.base.numbers import Floats
from stochmaint.core import mpi
from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.models.opportunistic.plan import Policy
from stochmaint.models.opportunistic.problem import OpportunisticProblem
from stochmaint.opportunistic.methods.settings import Family, SearchSettings, SwarmSettings
from stochmaint.opportunistic.methods.space import Space
from stochmaint.opportunistic.simulation.estimates import Prices
from stochmaint.opportunistic.simulation.evaluation import price
from stochmaint.opportunistic.simulation.simulator import Purpose, Simulator

_NEAR_THE_EDGE = 1.01
_NO_TIME_TO_OPERATE = (
    "Maintenance left no time to operate under the policies tried; "
    "check durations_per_time_unit, or set a larger max_interval."
)


class _Stopped(Exception):
    """Leaves an optimiser at the time limit or after Ctrl-C, on all ranks at once."""


class _Judge:
    """The objective. Every candidate meets the same luck, and the best one is remembered."""

    def __init__(self, simulator: Simulator, family: Family) -> None:
        self.simulator, self.settings = simulator, simulator.run.settings
        self.space = Space.around(simulator.problem, family, self.settings)
        self.best: Policy | None = None
        self.lowest, self.stopped = math.inf, False
        self.log: list[dict[str, object]] = []
        self._luck = simulator.luck(Purpose.SEARCH, replications=1)
        self._prices = Prices(simulator.problem)

    def __call__(self, points: Floats) -> Floats:
        run = self.simulator.run
        policies = [self.space.policy(point) for point in points]
        rates = self._cost_rates(policies)
        # Simulations that were cut short are no match for whole ones, but are better than none.
        if not self.stopped or self.best is None:
            self._record(policies, rates)
        if self.stopped:
            raise _Stopped
        label = f"{self.space.family}: best {self.lowest:.5g}, iteration"
        run.display.show_count(label, len(self.log), self.settings.iterations)
        return rates

    def prefer_caution(self) -> None:
        """Raise the best policy's preventive threshold to its economic one if that is free.

        Where some component calls for a visit at every inspection, the preventive threshold has
        no effect, and an optimiser leaves it anywhere.
        """
        if self.best is not None:
            cautious = self.best.replace(preventive=self.best.economic)
            (rate,) = self._cost_rates([cautious])
            if not self.stopped and rate <= self.lowest:
                self.best, self.lowest = cautious, float(rate)

    def adopt_if_better(self, other: Self) -> None:
        """A simpler family's winner is a candidate too, already judged on the same luck."""
        if other.space.dimensions < self.space.dimensions and other.lowest < self.lowest:
            self.best, self.lowest = other.best, other.lowest

    def _cost_rates(self, policies: list[Policy]) -> Floats:
        tallies = self.simulator.simulate(policies, self._luck, self.settings.inspections)
        self.stopped = self.simulator.ranks.any(self.simulator.run.should_stop())
        # Equal costs must tie, or rounding would steer the search differently in other units.
        return np.array([float(f"{self._prices.accounts(t).cost_rate:.11e}") for t in tallies])

    def _record(self, policies: list[Policy], rates: Floats) -> None:
        if rates.min() < self.lowest:
            self.best, self.lowest = policies[rates.argmin()], float(rates.min())
        if self.best is not None:
            self.log.append(
                {
                    "family": self.space.family,
                    "iteration": len(self.log) + 1,
                    "best": self.lowest,
                    "median": float(np.median(rates[np.isfinite(rates)])),
                    **self.best.to_dict(),
                }
            )


Optimiser = Callable[[_Judge, Floats, np.random.Generator], None]


def particle_swarm(problem: OpportunisticProblem, run: Run) -> Solution:
    return _optimise(problem, run, _fly)


def differential_evolution(problem: OpportunisticProblem, run: Run) -> Solution:
    return _optimise(problem, run, _evolve)


def _fly(judge: _Judge, position: Floats, random: np.random.Generator) -> None:
    """Eqs. 22 and 23. With the paper's weights, speeds grow without end unless they are limited."""
    settings: SwarmSettings = judge.settings
    velocity = np.zeros_like(position)
    own_best, own_lowest = position.copy(), judge(position)
    for _ in range(settings.iterations - 1):
        swarm_best = own_best[own_lowest.argmin()]
        velocity = (
            settings.inertia * velocity
            + settings.cognitive * random.random(position.shape) * (own_best - position)
            + settings.social * random.random(position.shape) * (swarm_best - position)
        ).clip(-settings.max_speed, settings.max_speed)
        position = (position + velocity).clip(0, 1)
        rates = judge(position)
        improved = rates < own_lowest
        own_best[improved], own_lowest[improved] = position[improved], rates[improved]


def _evolve(judge: _Judge, population: Floats, random: np.random.Generator) -> None:
    from scipy import optimize

    def cost_rates(columns: Floats) -> Any:
        return judge(columns.T)

    corner = np.ones(judge.space.dimensions)
    optimize.differential_evolution(
        cost_rates,
        optimize.Bounds(np.zeros_like(corner), corner),
        strategy="rand1bin",  # SciPy's default settles too early in one valley of the interval.
        init=population,
        maxiter=judge.settings.iterations - 1,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=random,
    )


def _search(simulator: Simulator, family: Family, optimiser: Optimiser) -> _Judge:
    """Every rank runs the same optimiser, and only the simulations are shared out."""
    judge = _Judge(simulator, family)
    random = stream(simulator.run.options.seed, Purpose.OPTIMISER)
    size = judge.settings.population
    strata = np.array([random.permutation(size) for _ in range(judge.space.dimensions)]).T
    latin_hypercube = (strata + random.random(strata.shape)) / size
    with suppress(_Stopped):
        optimiser(judge, latin_hypercube, random)
        judge.prefer_caution()
    return judge


def _optimise(problem: OpportunisticProblem, run: Run, optimiser: Optimiser) -> Solution:
    settings: SearchSettings = run.settings
    simulator = Simulator(problem, run, settings.warm_up, mpi.world())
    search = _search(simulator, settings.family, optimiser)
    log, baseline = search.log, None
    if settings.baseline is not None and not search.stopped:
        rival = _search(simulator, settings.baseline, optimiser)
        if not rival.stopped:
            search.adopt_if_better(rival)
            log, baseline = log + rival.log, rival.best
    solution = Solution() if search.best is None else price(simulator, search.best, baseline)
    if search.best is None or solution.confidence is None:
        run.note(_NO_TIME_TO_OPERATE)
        return Solution()
    if settings.baseline is not None and baseline is None:
        run.warn("The baseline's search did not finish, so no saving is reported.")
    _warn_at_the_edge(run, search.space, search.best)
    tables = {"search": pd.DataFrame(log)}
    return replace(solution, metrics={"search_cost": search.lowest}, tables=tables)


def _warn_at_the_edge(run: Run, space: Space, policy: Policy) -> None:
    """A limit that the user set is a constraint, and needs no warning."""
    if run.settings.min_interval is None and policy.interval < _NEAR_THE_EDGE * space.min_interval:
        run.warn(
            f"The best interval is the shortest searched, {space.min_interval:.4g}; "
            "set min_interval to look further."
        )
    if run.settings.max_interval is None and policy.interval > space.max_interval / _NEAR_THE_EDGE:
        run.warn(
            f"The best interval is the longest searched, {space.max_interval:.4g}; set "
            "max_interval to look further, and check that lost_production_cost is high enough."
        )
