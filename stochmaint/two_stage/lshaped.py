"""Method `lshaped`: Van Slyke and Wets's method, with a linear program for each bundle.

mpi-sppy's `LShapedMethod` forms the root problem, but the cuts are made here. Its own loop has no
time limit, needs mpi4py, and takes first-stage costs and rules from one scenario alone.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from stochmaint.base.errors import InputError, SolverError
from stochmaint.base.numbers import Floats
from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.models.data import Problem
from stochmaint.solvers.milp import Milp
from stochmaint.two_stage import sampling, sppy, values
from stochmaint.two_stage.bundles import Bundle, Bundles, bundle_count, relax, solve_in_bundles
from stochmaint.two_stage.extensive_form import SMALL_MODEL, proven, value_of
from stochmaint.two_stage.incumbent import Incumbent
from stochmaint.two_stage.program import Program

_TOLERANCE = 1e-7
"""In the root's units: the spread of a variable, and a part of the cost."""
_ROUGH_GAP = 1e-4
_MOST_GUESSES = 4
_MOST_FEASIBILITY_CUTS = 5
_ROOT_OPTIONS = SMALL_MODEL | {  # Its rows are dense and its search is short.
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
}


@dataclass(frozen=True)
class Cut:
    """A cost is at least `level + slopes @ (x - point)`.

    For a feasibility cut the same holds for the distance to a first stage with a recourse.
    """

    point: Floats
    level: float
    slopes: Floats
    cost: float
    """At the point: infinite without a recourse, and above `level` if the solver left a gap."""

    @property
    def feasibility(self) -> bool:
        return self.cost == math.inf

    def at(self, point: Floats) -> float:
        return self.level + float(self.slopes @ (point - self.point))


@dataclass(frozen=True)
class _Guess:
    """A solution of the root, with the most that its point may cost for it to be right."""

    point: Floats
    cost: float

    def breaks(self, cut: Cut) -> bool:
        return cut.at(self.point) > (_TOLERANCE if cut.feasibility else self.cost)


def solve(problem: Problem, run: Run) -> Solution:
    return solve_in_bundles(_search, problem, run, _require_suitable)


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


def _search(incumbent: Incumbent) -> tuple[int, int]:
    bundles = Bundles(incumbent, bundle_count(incumbent), relaxed=True)
    if not np.isfinite(bundles.bounds).all():
        return bundles.count, 0
    search = _Search(bundles)
    try:
        search.run()
    except SolverError as error:
        if search.iterations < 2:
            raise
        bundles.program.run.warn(f"The search ended early, as {error}; look for huge costs.")
    if search.best is not None and search.least < incumbent.cost:
        incumbent.offer(bundles.program.nearest(search.best))
    return bundles.count, search.iterations


class _Search:
    """Cuts are cheap to gather on a linear root, so the integer one is solved only in between.

    The linear root is first the relaxation, and later has the integer root's choices fixed.
    """

    def __init__(self, bundles: Bundles) -> None:
        self._bundles, self._incumbent = bundles, bundles.incumbent
        self._options = bundles.program.run.options
        self._linear = _Root(bundles, relaxed=True)
        self._integer = self._linear.integer
        self._roots = [self._linear, _Root(bundles)] if self._integer.any() else [self._linear]
        self._subproblems: dict[int, _Subproblem] = {}

        def prepare(number: int, bundle: Bundle) -> None:
            self._subproblems[number] = _Subproblem(bundles, bundle, self._linear)

        bundles.each(prepare)
        self.best: Floats | None = None
        self.least, self.iterations = self._incumbent.cost, 0

    def run(self) -> None:
        incumbent, gap = self._incumbent, self._options.gap
        mixed = self._integer.any()
        self._descend(self._bundles.centre, max(gap, _ROUGH_GAP) if mixed else gap)
        while mixed and not self._finished():
            left, before = self.least - incumbent.bound, self._linear.cuts
            slack = max(left / 4, gap * abs(self.least) / 2)
            found, bound = self._roots[-1].solve(slack if slack < math.inf else 0.0)
            incumbent.prove(min(bound, self.least))
            for guess in found:
                if not self._finished():
                    self._linear.fix_integers(guess.point)
                    self._descend(guess.point, gap / 2, guess)
            if self._linear.cuts == before and self.least - incumbent.bound >= left:
                return

    def _descend(self, point: Floats, gap: float, guess: _Guess | None = None) -> None:
        """Minimise over the linear root: the relaxation, or with the integers of a `guess`.

        Its solutions jump about, so cuts are made halfway from the best point to them (Ben-Ameur
        and Neto's in-out rule), and at the solutions themselves once that stops helping.
        """
        centre, least, at_root, relaxation = point, math.inf, False, guess is None
        while (cuts := self._cuts_at(point)) is not None:
            cost = cuts[0].cost
            if guess is None and not self._linear.admits(point):
                cost = math.inf
            if cost < least:
                centre, least = point, cost
            if cost < self.least and np.array_equal(
                point[self._integer], point[self._integer].round()
            ):
                self.best, self.least = point, cost
                self._incumbent.report(cost, None)
            broken = [cut for cut in cuts if guess is None or guess.breaks(cut)]
            for root in self._roots:
                root.add(broken)
            if at_root and not broken:
                return
            found, bound = self._linear.solve()
            if relaxation:
                self._incumbent.prove(min(bound, self.least))
            target = min(least, self.least)
            left = (target - bound) / (abs(target) or 1.0) if target < math.inf else math.inf
            if not found or left <= gap or self._finished():
                return
            guess, at_root = found[0], not broken or least == math.inf or left < _ROUGH_GAP
            point = guess.point if at_root else (guess.point + centre) / 2

    def _cuts_at(self, point: Floats) -> list[Cut] | None:
        """The deepest feasibility cuts, or else one on the whole cost; None if time runs out.

        Shuffled bundles have much the same slopes, so a cut for each would only slow the root.
        """
        self.iterations += 1
        made = self._bundles.each(lambda number, _: self._subproblems[number].cut(point))
        cuts = [cut for cut in made if cut is not None]
        if len(cuts) < len(made):
            return None
        if barring := [cut for cut in cuts if cut.feasibility]:
            return sorted(barring, key=lambda cut: -cut.level)[:_MOST_FEASIBILITY_CUTS]
        level = self._bundles.expected(np.array([cut.at(point) for cut in cuts]))
        cost = self._bundles.expected(np.array([cut.cost for cut in cuts]))
        slopes = self._bundles.probabilities @ [cut.slopes for cut in cuts]
        return [Cut(point, level, slopes, cost)]

    def _finished(self) -> bool:
        spent = self.iterations >= self._bundles.program.run.settings.iterations
        over = self._bundles.ranks.any(spent or self._incumbent.proves(self.least))
        return over or self._incumbent.finished()


class _Root:
    """The first stage, and a variable for what the cuts add to the bundles' first bound.

    The first rank solves it for all.
    """

    def __init__(self, bundles: Bundles, relaxed: bool = False) -> None:
        self._bundles, self._unit = bundles, bundles.cost_unit()
        self._floor = bundles.expected(bundles.bounds)
        self._model, self._variables = self._first_stage_problem()
        self.integer = np.array([variable.is_integer() for variable in self._variables])
        if relaxed:
            relax(self._variables)
        (self._eta,) = self._model.eta.values()
        self._model.obj.expr = self._eta
        self._model.lshaped_cuts = pyo.ConstraintList()
        self._milp = Milp(self._model, bundles.program.run.sub_run())
        scenario = self._model.scenario
        self._bounds = [variable.bounds for variable in self._variables]
        self._rules = {
            pyo.ComponentUID(rule, context=scenario): _signature(rule, self._variables)
            for rule in scenario.component_data_objects(pyo.Constraint, active=True)
        }
        self.cuts = 0

    def _first_stage_problem(self) -> tuple[Any, list[Any]]:
        program, scenarios = self._bundles.program, self._bundles.incumbent.scenarios
        outcome = scenarios.outcomes[np.argmax(scenarios.probabilities)]
        names = [sppy.scenario_name(0)]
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
                options, names, lambda _: models.pop(), mpicomm=sppy.Communicator()
            )
        method.create_root()
        return method.root, method.root_vars

    def relieve(self, scenario: Any) -> None:
        """Take the root's own limits out of a scenario, where their duals would weaken the cuts."""
        variables = sppy.shared_variables(scenario)
        for variable, bounds in zip(variables, self._bounds, strict=True):
            if variable.bounds == bounds:
                variable.bounds = (None, None)
        for name, signature in self._rules.items():
            rule = name.find_component_on(scenario)
            if rule is not None and _signature(rule, variables) == signature:
                rule.deactivate()

    def admits(self, point: Floats) -> bool:
        """Whether a point keeps the limits of which the scenarios were relieved."""
        lower, upper = np.array(self._bounds, float).T  # None becomes NaN, which nothing passes.
        if np.any(point < lower) or np.any(point > upper):
            return False
        for variable, level in zip(self._variables, point.tolist(), strict=True):
            variable.set_value(level, skip_validation=True)
        rules = self._model.scenario.component_data_objects(pyo.Constraint, active=True)
        return all(rule.slack() >= -1e-12 * abs(pyo.value(rule.body)) for rule in rules)

    def fix_integers(self, point: Floats) -> None:
        pairs = zip(self._variables, point.tolist(), self.integer, strict=True)
        self._milp.set_bounds((x, level, level) for x, level, integer in pairs if integer)

    def add(self, cuts: list[Cut]) -> None:
        self.cuts += len(cuts)
        if self._bundles.ranks.rank == 0:
            self._milp.add([self._constraint(cut) for cut in cuts])

    def _constraint(self, cut: Cut) -> Any:
        floor, unit = (0, 1) if cut.feasibility else (self._floor, self._unit)
        # A slope of mere rounding error would mislead the solver's scaling.
        slopes = np.where(abs(cut.slopes * self._bundles.spread) > 1e-11 * unit, cut.slopes, 0)
        height = float((cut.level - slopes @ cut.point - floor) / unit)
        terms = zip((slopes / unit).tolist(), self._variables, strict=True)
        height += sum(slope * x for slope, x in terms if slope)
        return self._model.lshaped_cuts.add(height <= int(not cut.feasibility) * self._eta)

    def solve(self, slack: float = 0.0) -> tuple[list[_Guess], float]:
        """The solutions met, best first, until one was within `slack` of the bound; and that."""
        found, bound = self._bundles.ranks.map(self._solve, [slack / self._unit])[0]
        return found, self._floor + self._unit * bound

    def _solve(self, slack: float) -> tuple[list[_Guess], float]:
        found: dict[bytes, _Guess] = {}

        def keep(eta: float) -> None:
            point = np.array([*map(value_of, self._variables)])
            found.pop(choices := point[self.integer].tobytes(), None)
            found[choices] = _Guess(point, self._floor + self._unit * (eta + _TOLERANCE))

        answer = self._milp.solve(
            seconds=self._bundles.incumbent.seconds_left(),
            gap=0.0,
            absolute_gap=slack,
            on_solution=keep,
            highs_options=_ROOT_OPTIONS,
        )
        if answer.objective is not None:
            keep(answer.objective)
        return [*reversed(found.values())][:_MOST_GUESSES], max(proven(answer), 0.0)


def _signature(rule: Any, first_stage: list[Any]) -> object:
    """Equal for constraints that say the same of their scenarios' first stages."""
    places = {id(variable): place for place, variable in enumerate(first_stage)}
    terms = generate_standard_repn(rule.body)
    weights = zip(map(places.get, map(id, terms.linear_vars)), terms.linear_coefs, strict=True)
    return dict(weights), terms.constant, rule.lb, rule.ub


class _Subproblem:
    """A bundle as a linear program, with its first stage tied to a target.

    The slack in the ties is freed only to measure how far an infeasible target is from feasible.
    """

    def __init__(self, bundles: Bundles, bundle: Bundle, root: _Root) -> None:
        self._bundles, self._bundle = bundles, bundle
        for scenario in bundle.form.scenario_models:
            _require_continuous_recourse(bundles.program, scenario)
            root.relieve(scenario)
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
        bundle.milp = Milp(model, bundle.run)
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
        if answer.objective is None or answer.bound is None or not answer.finished:
            return None, answer.infeasible
        slopes = np.asarray(milp.duals(model.tie.values())) / spread
        # The duals are those of the bound, as the solver may have seen huge costs lowered.
        return Cut(
            point, answer.bound, slopes, math.inf if feasibility else answer.objective
        ), False

    def _measure_distance(self, measuring: bool) -> None:
        model, milp = self._bundle.model, self._bundle.milp
        (model.cost if measuring else model.distance).deactivate()
        (model.distance if measuring else model.cost).activate()
        milp.set_objective()
        milp.set_bounds((slack, 0, None if measuring else 0) for slack in model.slack.values())
