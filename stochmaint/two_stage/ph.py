"""Method `ph`: mpi-sppy's progressive hedging on bundles, with Lagrangian bounds.

All ranks hedge, bound and price in step. mpi-sppy's hub and spokes would need three ranks, and
talk through one-sided MPI windows, where on Open MPI the spokes' polling can lock the hub out.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochmaint.base.errors import OutOfTime, SolverError
from stochmaint.base.numbers import Floats
from stochmaint.core import mpi
from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.models.data import Problem
from stochmaint.solvers.backend import Answer
from stochmaint.two_stage import sppy
from stochmaint.two_stage.bundles import Bundle, Bundles, bundle_count, solve_in_bundles
from stochmaint.two_stage.extensive_form import proven
from stochmaint.two_stage.incumbent import Incumbent
from stochmaint.two_stage.program import FirstStage

_MOST_OFFERS = 3
_MOST_DOUBLINGS = 2
_PATIENCE = 6
"""Iterations within which the gap must halve, or the bundles are doubled."""
_OPTIONS = {
    "solver_name": "stochmaint",
    "PHIterLimit": 0,
    "defaultPHrho": 1.0,
    "convthresh": 0.0,
    "verbose": False,
    "display_progress": False,
    "turn_off_names_check": True,
    "linearize_proximal_terms": True,  # HiGHS solves no MIQP. For binaries this is exact.
    "proximal_linearization_tolerance": 1e-8,
}


def solve(problem: Problem, run: Run) -> Solution:
    return solve_in_bundles(_search, problem, run)


def _search(incumbent: Incumbent) -> tuple[int, int]:
    """Integers can leave a gap that no prices close. Larger bundles narrow it."""
    settings, ranks = incumbent.program.run.settings, mpi.world().size
    counts = [bundle_count(incumbent)]
    while not settings.bundle_size and len(counts) <= _MOST_DOUBLINGS and counts[-1] > ranks:
        counts.append(ranks * math.ceil(counts[-1] / ranks / 2))
    used, iterations = counts[0], 0
    for count in counts:
        try:
            bundles = Bundles(incumbent, count)
        except OutOfTime:
            if not iterations:
                raise
            break
        used, gaps = count, []
        for _ in _iterate(bundles):
            iterations += 1
            gaps.append(incumbent.cost - incumbent.bound)
            stalled = len(gaps) > _PATIENCE and not gaps[-1] < gaps[-1 - _PATIENCE] / 2
            if iterations == settings.iterations or (stalled and count != counts[-1]):
                break
        del bundles  # Before the next ones take as much memory again.
        if iterations == settings.iterations or incumbent.finished():
            break
    return used, iterations


def _iterate(bundles: Bundles) -> Iterator[None]:
    """Yields after each iteration, until the search is finished."""
    incumbent = bundles.incumbent
    if incumbent.bound == math.inf:
        return
    offers = _Offers(bundles)
    offers.consider(bundles.points)
    if incumbent.finished() or bundles.count == 1:
        return
    hedging = _Hedging(bundles)
    while not incumbent.finished():
        hedging.update_prices()
        bound, points = hedging.lagrangian()
        # The bound holds for the first stages not yet excluded, and those cost no less than ours.
        incumbent.prove(min(bound, incumbent.cost) if offers.excluded else bound)
        if not incumbent.finished():
            if offers.binary:
                offers.consider(points)
            offers.consider(hedging.hedge())
            offers.exclude_priced()
        yield


class _Offers:
    """Turns the bundles' solutions into first stages to price."""

    def __init__(self, bundles: Bundles) -> None:
        self._bundles, self._incumbent = bundles, bundles.incumbent
        self._decisions = bundles.shared()[: len(bundles.program.stakes())]
        self.binary = all(variable.is_binary() for variable in self._decisions)
        self.excluded = 0
        self._priced: list[FirstStage] = []

    def consider(self, points: Floats) -> None:
        """Offer their mean; and where that is rounded or infeasible, their likeliest new ones."""
        bundles, incumbent = self._bundles, self._incumbent
        nearest = bundles.program.nearest
        mean = nearest(bundles.probabilities @ points)
        self._offer(mean)
        whole = any(variable.is_integer() for variable in self._decisions)
        if not whole and not incumbent.fails_in(mean):
            return
        stages = {stage.tobytes(): stage for stage in map(nearest, points)}
        chances: Counter[bytes] = Counter()
        for point, chance in zip(points, bundles.probabilities, strict=True):
            chances[nearest(point).tobytes()] += chance
        new = [stages[key] for key, _ in chances.most_common()]
        new = [stage for stage in new if incumbent.cost_of(stage) is None][:_MOST_OFFERS]
        if incumbent.fails_in(mean):  # The most or the least of everything often suits all.
            new += [nearest(points.max(axis=0)), nearest(points.min(axis=0))]
        for stage in new:
            self._offer(stage)

    def _offer(self, first_stage: FirstStage) -> None:
        if not self._incumbent.finished():
            self._incumbent.offer(first_stage)
        known = any(np.array_equal(first_stage, stage) for stage in self._priced)
        if self.binary and not known and self._incumbent.cost_of(first_stage) is not None:
            self._priced.append(first_stage)

    def exclude_priced(self) -> None:
        """Cut priced binary first stages off, as in Ahmed's scenario decomposition.

        Prices alone can leave a duality gap; with these cuts the search ends with a proof.
        """
        for bundle in self._bundles.mine.values():
            cuts = []
            for stage in self._priced[self.excluded :]:
                pairs = zip(bundle.form.shared, stage, strict=False)
                differences = sum(1 - x if chosen else x for x, chosen in pairs)
                cuts.append(bundle.model.excluded.add(differences >= 1))
            bundle.milp.add(cuts)
        self.excluded = len(self._priced)


class _Hedging:
    """mpi-sppy's weights and proximal terms, with its subproblems solved by `Milp`.

    It sees each variable that is not binary in units of its spread about its first mean, because
    its linearization has absolute tolerances.
    """

    def __init__(self, bundles: Bundles) -> None:
        self._bundles = bundles
        self._binary = np.array([variable.is_binary() for variable in bundles.shared()])
        self._origin = np.where(self._binary, 0.0, bundles.centre)
        self._unit = np.where(self._binary, 1.0, bundles.spread)
        self._points = bundles.points
        models = {}
        for number, bundle in bundles.mine.items():
            self._prepare(bundle, float(bundles.probabilities[number]))
            models[sppy.scenario_name(number)] = bundle.model
        with sppy.quiet():
            self._ph = sppy.load("phbase").PHBase(
                dict(_OPTIONS), list(models), models.get, mpicomm=sppy.Communicator()
            )
        self._ph.comms["ROOT"] = sppy.Communicator(bundles.ranks)
        self._ph.PH_Prep(defer_attach=False)
        self._ph.reenable_W_and_prox()
        self._cuts_passed = dict.fromkeys(bundles.mine, 0)
        # Prices keep their mean of zero, and so prove a bound, only under equal penalties.
        self._set_penalties(bundles.ranks.broadcast(self._penalties()))
        self._restore_points()

    def _prepare(self, bundle: Bundle, probability: float) -> None:
        model, places = bundle.model, range(len(self._binary))
        model.standard = pyo.Var(
            places, domain=lambda _, i: pyo.Binary if self._binary[i] else pyo.Reals
        )
        origin, unit = self._origin.tolist(), self._unit.tolist()
        model.in_units = pyo.Constraint(
            places,
            rule=lambda m, i: (
                bundle.form.shared[i] / unit[i] - m.standard[i] == origin[i] / unit[i]
            ),
        )
        bundle.milp.add(model.in_units.values())
        if limits := self._bundles.incumbent.value_at_risk_limits():
            bundle.milp.set_bounds([(bundle.form.shared[-1], *limits)])
        model.excluded = pyo.ConstraintList()
        model._solver_plugin = None
        sppy.annotate(model, list(model.standard.values()), probability)

    def _penalties(self) -> Floats:
        """As asked; or Polyak's step, by which the first prices would close the gap."""
        bundles = self._bundles
        if rho := bundles.program.run.settings.rho:
            stakes = np.ones(len(self._unit))  # The value at risk costs itself.
            stakes[: len(bundles.program.stakes())] = bundles.program.stakes()
            stakes *= self._unit
            # A free decision still needs some penalty, or the bundles would never agree on it.
            return np.asarray(rho * np.maximum(stakes, 0.01 * stakes.max() or bundles.cost_unit()))
        deviations = (bundles.points - bundles.centre) / self._unit
        variance = float((bundles.probabilities @ deviations**2).sum())
        return np.full(len(self._unit), bundles.cost_unit() / (variance or 1.0))

    def _set_penalties(self, penalties: Floats) -> None:
        for bundle in self._bundles.mine.values():
            for place, penalty in enumerate(penalties.tolist()):
                bundle.model._mpisppy_model.rho["ROOT", place] = penalty

    def _restore_points(self) -> None:
        """Put each bundle's hedged solution in the variables, where mpi-sppy reads it."""
        for number, bundle in self._bundles.mine.items():
            standard = (self._points[number] - self._origin) / self._unit
            for place, value in enumerate(standard.tolist()):
                bundle.model.standard[place].set_value(value, skip_validation=True)
                if not self._binary[place]:
                    bundle.model._mpisppy_model.xsqvar["ROOT", place].value = value**2

    def update_prices(self) -> None:
        """Move each bundle's prices by its distance from the mean. They keep a mean of zero."""
        self._ph.Compute_Xbar()
        self._ph.Update_W(verbose=False)

    def lagrangian(self) -> tuple[float, Floats]:
        """The bound that the prices prove without the proximal terms, and its solutions."""
        self._ph._disable_prox()
        bounds, points = self._solve()
        self._ph._reenable_prox()
        self._restore_points()
        return self._bundles.expected(bounds), points

    def hedge(self) -> Floats:
        """Each bundle's solution under its prices and the pull towards the mean."""
        self._ph._update_prox_approx()
        _, self._points = self._solve()
        self._restore_points()
        return self._points

    def _solve(self) -> tuple[Floats, Floats]:
        def solve(number: int, bundle: Bundle) -> tuple[float, Any]:
            milp = self._updated(number, bundle)
            try:
                answer = self._bundles.solve(number, milp)
            except SolverError:  # Prices can leave it unbounded or ill-posed, which proves nothing.
                answer = Answer()
            solved = answer.objective is not None
            return proven(answer), bundle.form.point() if solved else self._points[number]

        bounds, points = zip(*self._bundles.each(solve), strict=True)
        return np.array(bounds), np.array(points)

    def _updated(self, number: int, bundle: Bundle) -> Any:
        tangents = list(bundle.model._mpisppy_model.xsqvar_cuts.values())
        bundle.milp.add(tangents[self._cuts_passed[number] :])
        self._cuts_passed[number] = len(tangents)
        bundle.milp.set_objective()
        return bundle.milp
