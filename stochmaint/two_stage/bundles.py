"""Scenarios dealt into bundles, and bundles dealt over the MPI ranks."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from stochmaint.base.errors import OutOfTime
from stochmaint.base.intervals import stream
from stochmaint.base.numbers import Floats
from stochmaint.core import mpi
from stochmaint.core.definition import Solution
from stochmaint.core.result import Metric
from stochmaint.core.run import Run
from stochmaint.models.data import Problem
from stochmaint.scenario_gen.scenarios import Scenarios
from stochmaint.solvers.backend import Answer
from stochmaint.solvers.milp import Milp
from stochmaint.two_stage import sppy, values
from stochmaint.two_stage.extensive_form import ExtensiveForm, proven
from stochmaint.two_stage.incumbent import Incumbent
from stochmaint.two_stage.program import Program
from stochmaint.two_stage.solving import solve_by

Outcome = TypeVar("Outcome")

_MOST_SHARES_AT_FIRST = 8
"""In a short run, a few solved bundles give a plan where many begun ones give none."""
_HIGHS_OPTIONS = {"mip_heuristic_run_feasibility_jump": False}
"""That heuristic alone takes longer than the search of a small bundle."""


class Bundle:
    """Some scenarios that share one first stage, in a model that a method may add to."""

    def __init__(self, program: Program, scenarios: Scenarios, run: Run, relaxed: bool) -> None:
        self.form, self.run = ExtensiveForm(program, scenarios, run), run
        if relaxed:
            relax(v for model in self.form.scenario_models for v in sppy.shared_variables(model))
        self.model = pyo.ConcreteModel()
        self.model.scenarios = self.form.model
        self.form.model.EF_Obj.deactivate()
        self.model.cost = pyo.Objective(expr=self.form.model.EF_Obj.expr)
        self.milp = Milp(self.model, run)


def relax(variables: Iterable[Any]) -> None:
    for variable in variables:
        variable.bounds, variable.domain = variable.bounds, pyo.Reals


class Bundles:
    """A search's bundles, each solved by itself at first. Every rank must make the same calls.

    Attributes:
        mine: This rank's bundles by number.
        probabilities: Each bundle's.
        bounds: A lower bound on each bundle's cost, less the program's offset.
        points: The shared variables' values in each bundle's own solution.
        centre, spread: Their mean and standard deviation, which give each variable a unit.
    """

    def __init__(self, incumbent: Incumbent, count: int, relaxed: bool = False) -> None:
        """If the time ends before all are solved, what they give is kept and `OutOfTime` raised.

        `relaxed` bundles have a continuous first stage, and go to HiGHS, which gives their duals.
        """
        self.incumbent, self.program, self.ranks = incumbent, incumbent.program, mpi.world()
        run, scenarios = self.program.run.sub_run(incumbent.seconds_left()), incumbent.scenarios
        if relaxed:
            run.options = run.options.replace(solver="highs")
        self.count, dealt = count, _deal(scenarios, count, run.options.seed)
        self.probabilities = np.array([scenarios.probabilities[rows].sum() for rows in dealt])
        self.mine: dict[int, Bundle] = {}

        def start(number: int) -> tuple[float, Floats | None]:
            try:
                bundle = Bundle(self.program, scenarios[dealt[number]], run, relaxed)
            except OutOfTime:
                return -math.inf, None
            self.mine[number] = bundle
            with bundle.form.naming_unbounded():
                answer = self.solve(number, bundle.milp, _MOST_SHARES_AT_FIRST)
            return proven(answer), None if answer.objective is None else bundle.form.point()

        bounds, points = zip(*self.ranks.map(start, range(count)), strict=True)
        self.bounds = np.maximum(bounds, [*map(incumbent.foresight_bound, dealt)])
        incumbent.prove(self.expected(self.bounds))
        if solved := [point for point in points if point is not None]:
            self._measure([solved[0] if point is None else point for point in points])
        if incumbent.bound < math.inf and self.ranks.any(not solved or run.should_stop()):
            if solved and not relaxed:
                incumbent.offer(self.program.nearest(np.mean(solved, axis=0)))
            raise OutOfTime

    def each(self, work: Callable[[int, Bundle], Outcome]) -> list[Outcome]:
        """Each rank works on its own bundles, and gets the outcomes of all."""
        return self.ranks.map(lambda number: work(number, self.mine[number]), range(self.count))

    def solve(self, number: int, milp: Milp, most_shares: float = math.inf) -> Answer:
        """A bundle gets its share of the time left, so that a hard one starves no other."""
        waiting = len(range(number, self.count, self.ranks.size))
        seconds = self.incumbent.seconds_left() / min(waiting, most_shares)
        gap = self.program.run.options.gap / 4
        return milp.solve(seconds=seconds, gap=gap, highs_options=_HIGHS_OPTIONS)

    def expected(self, bounds: Floats) -> float:
        """The bound on the whole cost that one bound for each bundle gives."""
        if np.isposinf(bounds).any():
            return math.inf
        return float(self.probabilities @ bounds) + self.program.offset

    def cost_unit(self) -> float:
        """The gap; but a tenth of the cost at most, as a first plan may pay a huge penalty."""
        known = np.isfinite(self.bounds)
        size = float(self.probabilities[known] @ np.abs(self.bounds[known]))
        units = self.incumbent.cost - self.incumbent.bound, size / 10
        return min((unit for unit in units if 0 < unit < math.inf), default=1.0)

    def shared(self) -> list[Any]:
        """The shared variables of one bundle, to ask for their kinds."""
        return next(iter(self.mine.values())).form.shared

    def _measure(self, points: list[Floats]) -> None:
        self.points = np.array(points)
        self.centre = self.probabilities @ self.points
        spread = np.sqrt(self.probabilities @ (self.points - self.centre) ** 2)
        # A variable on which the bundles agree is measured by its size, or else by the others.
        spread = np.where(spread > 1e-6 * np.abs(self.centre), spread, 0.1 * np.abs(self.centre))
        decisions = spread[: len(self.program.stakes())]
        usual = np.median(decisions[decisions > 0]) if decisions.any() else 1.0
        self.spread = np.where(spread > 1e-9 * usual, spread, usual)
        if self.program.cvar:
            self.spread[-1] = spread[-1] or np.abs(self.bounds[np.isfinite(self.bounds)]).sum() or 1


def bundle_count(incumbent: Incumbent) -> int:
    """As the settings ask, or about the root of the number of scenarios; and one for each rank."""
    scenarios, ranks = np.count_nonzero(incumbent.scenarios.probabilities), mpi.world().size
    if size := incumbent.program.run.settings.bundle_size:
        return max(math.ceil(scenarios / size), ranks)
    return min(ranks * math.ceil(round(math.sqrt(scenarios)) / ranks), int(scenarios))


def _deal(scenarios: Scenarios, count: int, seed: int) -> list[NDArray[np.intp]]:
    """Shuffled, so that each bundle resembles the whole and the bundles nearly agree."""
    order = stream(seed, values.BUNDLING).permutation(np.flatnonzero(scenarios.probabilities))
    return np.array_split(order, count)


def solve_in_bundles(
    method: Callable[[Incumbent], tuple[int, int]],
    problem: Problem,
    run: Run,
    require: Callable[[Program], None] | None = None,
) -> Solution:
    """Run a method that works on bundles, and returns their number and its iterations."""

    def search(incumbent: Incumbent) -> Mapping[str, Metric]:
        if incumbent.finished():
            return {"iterations": 0}
        if np.count_nonzero(incumbent.scenarios.probabilities) < mpi.world().size:
            run.note("There are more ranks than scenarios, so the first rank searched alone.")
            return incumbent.on_first_rank(search)
        try:
            count, iterations = method(incumbent)
        except OutOfTime:
            run.note(
                "The time ran out before all bundles were solved once; sample_size takes fewer."
            )
            return {"iterations": 0}
        if iterations >= run.settings.iterations and not incumbent.proves(incumbent.cost):
            run.note(f"Stopped after {iterations:,} iterations; `iterations` allows more.")
        return {"bundles": count, "iterations": iterations}

    solution = solve_by(search, problem, run, may_sample=True, require=require)
    run.interrupted = mpi.world().any(run.interrupted)
    return solution
