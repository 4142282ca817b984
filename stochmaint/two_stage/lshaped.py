"""Method `lshaped`: Van Slyke and Wets's method, with a cut for each bundle.

mpi-sppy's `LShapedMethod` forms the root problem, but the cuts are made here. Its own loop has no
time limit, needs mpi4py, and takes first-stage costs and rules from one scenario alone.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats
from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.models.data import Problem
from stochmaint.solvers.milp import Milp
from stochmaint.two_stage import sampling, sppy, values
from stochmaint.two_stage.bundles import Bundle, Bundles, solve_in_bundles
from stochmaint.two_stage.extensive_form import value_of
from stochmaint.two_stage.program import Program

_TOLERANCE = 1e-7
"""In the root's units: the spread of a variable, and the first gap."""


@dataclass(frozen=True)
class Cut:
    """A bundle's cost is at least `level + slopes @ (x - point)`.

    For a feasibility cut the same holds for the distance to a first stage with a recourse.
    """

    point: Floats
    level: float
    slopes: Floats
    feasibility: bool = False

    def at(self, point: Floats) -> float:
        return self.level + float(self.slopes @ (point - self.point))


def solve(problem: Problem, run: Run) -> Solution:
    return solve_in_bundles(_iterate, problem, run, _require_suitable)


def _require_suitable(program: Program) -> None:
    outcome = sampling.draw(program, 1, values.CANDIDATE).outcomes[0]
    _require_continuous_recourse(program, program.scenario_model(outcome))


def _require_continuous_recourse(program: Program, model: Any) -> None:
    first_stage = {id(variable) for variable in program.first_stage_variables(model)}
    for variable in model.component_data_objects(pyo.Var):
        if variable.is_integer() and not variable.fixed and id(variable) not in first_stage:
            name = variable.getname(fully_qualified=True, relative_to=model)
            raise InputError(
                f"method: 'lshaped' needs continuous recourse, but {name} is an integer; "
                "use 'ef' or 'ph'"
            )


def _iterate(bundles: Bundles) -> int:
    incumbent, program = bundles.incumbent, bundles.program
    if not np.isfinite(bundles.bounds).all():
        return 0
    root = _Root(bundles)
    subproblems: dict[int, _Subproblem] = {}
    bundles.each(lambda number, bundle: subproblems.update({number: _Subproblem(bundles, bundle)}))
    point: Floats | None = root.rounded(bundles.centre)
    best, least, iteration = None, math.inf, 0
    while point is not None and iteration < program.run.settings.iterations:
        iteration += 1
        made = bundles.each(lambda number, _, at=point: subproblems[number].cut(at))  # type: ignore[misc]
        cuts = [cut for cut in made if cut is not None]
        if len(cuts) < bundles.count:
            break
        cost = bundles.expected(np.array([math.inf if c.feasibility else c.level for c in cuts]))
        if cost < least:
            best, least = point, cost
            incumbent.report(cost, None)
        if not root.add(cuts) or bundles.ranks.any(incumbent.proves(least)):
            break
        point, bound = root.solve()
        incumbent.prove(bound)
        if incumbent.finished() or bundles.ranks.any(incumbent.proves(least)):
            break
    if best is not None and least < incumbent.cost:
        incumbent.offer(program.nearest(best))
    return iteration


class _Root:
    """The first stage, and for each bundle a variable that its cuts hold above its least cost."""

    def __init__(self, bundles: Bundles) -> None:
        self._bundles, incumbent = bundles, bundles.incumbent
        gap = incumbent.cost - bundles.expected(bundles.bounds)
        scale = np.ptp(bundles.bounds) or np.abs(bundles.bounds).max() or 1.0
        self._unit = float(gap if 0 < gap < math.inf else scale)
        self._model, self._variables = self._first_stage_problem()
        self._etas = list(self._model.eta.values())
        weighted = zip(bundles.probabilities.tolist(), self._etas, strict=True)
        self._model.obj.expr = sum(chance * eta for chance, eta in weighted)
        self._model.lshaped_cuts = pyo.ConstraintList()
        self._solution: tuple[Floats, Floats] | None = None

    def _first_stage_problem(self) -> tuple[Any, list[Any]]:
        program, scenarios = self._bundles.program, self._bundles.incumbent.scenarios
        outcome = scenarios.outcomes[np.argmax(scenarios.probabilities)]
        names = [sppy.scenario_name(number) for number in range(self._bundles.count)]
        models = []
        for _ in range(2):  # mpi-sppy keeps one model, and strips the other to its first stage.
            block = pyo.ConcreteModel()
            block.scenario = sppy.annotated_model(program, outcome, 1.0)
            sppy.annotate(block, sppy.shared_variables(block.scenario), 1.0)
            sppy.load().deact_objs(block)
            block.cost = pyo.Objective(expr=0.0)  # The cuts carry the first-stage cost too.
            models.append(block)
        options = {
            "root_solver": "stochmaint",
            "sp_solver": "stochmaint",
            "turn_off_names_check": True,
            "valid_eta_lb": dict.fromkeys(names, 0.0),
        }
        with sppy.quiet():
            method = sppy.load("opt.lshaped").LShapedMethod(
                options, names[:1], lambda _: models.pop(), mpicomm=sppy.Communicator()
            )
        method.all_scenario_names = names
        method.create_root()
        return method.root, method.root_vars

    def rounded(self, point: Floats) -> Floats:
        return np.where(
            [variable.is_integer() for variable in self._variables], point.round(), point
        )

    def add(self, cuts: list[Cut]) -> bool:
        """Add the cuts that the last solution breaks, and say whether there were any."""
        added = False
        for number, cut in enumerate(cuts):
            floor, unit = (0, 1) if cut.feasibility else (self._bundles.bounds[number], self._unit)
            if self._solution is not None:
                point, etas = self._solution
                allowed = 0.0 if cut.feasibility else etas[number]
                if (cut.at(point) - floor) / unit <= allowed + _TOLERANCE:
                    continue
            constant = float((cut.level - cut.slopes @ cut.point - floor) / unit)
            slopes = (cut.slopes / unit).tolist()
            terms = zip(slopes, self._variables, self._bundles.spread, strict=True)
            # A slope of mere rounding error would mislead the solver's scaling.
            height = constant + sum(
                slope * (x if abs(slope * spread) > 1e-11 else float(at))
                for (slope, x, spread), at in zip(terms, cut.point, strict=True)
            )
            self._model.lshaped_cuts.add(
                height <= (0 if cut.feasibility else 1) * self._etas[number]
            )
            added = True
        return added

    def solve(self) -> tuple[Floats | None, float]:
        """The next point, if there is one, and the bound. The first rank solves for all."""
        bundles = self._bundles
        self._solution, bound = bundles.ranks.map(lambda _: self._solve(), [0])[0]
        bound = bundles.expected(bundles.bounds) + self._unit * bound
        return None if self._solution is None else self._solution[0], bound

    def _solve(self) -> tuple[tuple[Floats, Floats] | None, float]:
        run = self._bundles.program.run.sub_run(self._bundles.incumbent.seconds_left())
        answer = Milp(self._model, run).solve(gap=0.0)
        bound = math.inf if answer.infeasible else max(answer.bound or 0.0, 0.0)
        if answer.objective is None:
            return None, bound
        point, etas = (np.array([*map(value_of, part)]) for part in (self._variables, self._etas))
        return (point, etas), bound


class _Subproblem:
    """A bundle as a linear program, with its first stage tied to a target.

    The slack in the ties is freed only to measure how far an infeasible target is from feasible.
    """

    def __init__(self, bundles: Bundles, bundle: Bundle) -> None:
        self._bundles, self._bundle = bundles, bundle
        for scenario in bundle.form.scenario_models:
            _require_continuous_recourse(bundles.program, scenario)
            for variable in sppy.shared_variables(scenario):
                variable.bounds, variable.domain = variable.bounds, pyo.Reals
        model, places = bundle.model, range(len(bundle.form.shared))
        spread = bundles.spread.tolist()
        model.target = pyo.Var(places)
        model.slack = pyo.Var(places, (1, -1), domain=pyo.NonNegativeReals)
        model.tie = pyo.Constraint(
            places,
            rule=lambda m, i: (
                bundle.form.shared[i] / spread[i] - m.target[i] + m.slack[i, 1] - m.slack[i, -1]
                == 0
            ),
        )
        model.distance = pyo.Objective(expr=sum(model.slack.values()))
        model.distance.deactivate()
        # Only HiGHS gives the duals, so the chosen solver has the root problem alone.
        bundle.run = bundle.run.sub_run()
        bundle.run.options = bundle.run.options.replace(solver="highs")
        self._measure_distance(False)

    def cut(self, point: Floats) -> Cut | None:
        """None if the time has run out."""
        cut, infeasible = self._solve(point, feasibility=False)
        if not infeasible:
            return cut
        self._measure_distance(True)
        cut, _ = self._solve(point, feasibility=True)
        nearest = self._bundle.form.point()
        self._measure_distance(False)
        if cut is not None and cut.level <= _TOLERANCE:  # It was infeasible by rounding alone.
            return self._solve(nearest, feasibility=False)[0]
        return cut

    def _solve(self, point: Floats, feasibility: bool) -> tuple[Cut | None, bool]:
        model, milp, spread = self._bundle.model, self._bundle.milp, self._bundles.spread
        targets = (point / spread).tolist()
        milp.set_bounds(zip(model.target.values(), targets, targets, strict=True))
        answer = milp.solve(seconds=self._bundles.incumbent.seconds_left())
        if answer.objective is None or not answer.finished:
            return None, answer.infeasible
        slopes = np.asarray(milp.duals(model.tie.values())) / spread
        return Cut(point, answer.objective, slopes, feasibility), False

    def _measure_distance(self, measuring: bool) -> None:
        model, milp = self._bundle.model, self._bundle.milp
        (model.cost if measuring else model.distance).deactivate()
        (model.distance if measuring else model.cost).activate()
        milp.set_objective()
        milp.set_bounds((slack, 0, None if measuring else 0) for slack in model.slack.values())
