"""Solve a matrix in units that suit the solver, and believe only what the solver can resolve."""

from dataclasses import replace

import numpy as np

from stochmaint.base.numbers import Floats
from stochmaint.core.run import Run
from stochmaint.solvers.backend import Backend, Reply, Request, UnboundedError
from stochmaint.solvers.matrix import Matrix
from stochmaint.solvers.scaling import NEGLIGIBLE, CostScale, Units

_LEAST_GAP = 1e-11
"""Below this, rounding keeps a search from closing branches that tie with its plan."""


class ScaledBackend:
    """A back end that takes and gives everything in the model's own units."""

    def __init__(self, backend: Backend, run: Run) -> None:
        self._backend, self._run = backend, run
        self._units: Units | None = None

    def units(self, matrix: Matrix) -> Units:
        if self._units is None or self._units.source is not matrix.rows:
            self._units = Units(matrix)
        return self._units

    def solve(self, matrix: Matrix, request: Request) -> Reply:
        scale = CostScale.of(self.units(matrix).apply(matrix))
        reply = self._solve_at(scale, matrix, request)
        if reply.ending == "infeasible or unbounded":
            return self._tell_apart(matrix, request)
        # The largest costs set the first scale, which is too coarse if the optimum avoids them.
        while reply.ending == "finished" and reply.values is not None and reply.bound is not None:
            cost = matrix.cost(reply.values)
            allowed = max((request.gap + NEGLIGIBLE) * abs(cost), request.absolute_gap)
            if cost <= reply.bound or (scale.resolves(cost) and cost - reply.bound <= allowed):
                break
            if scale.resolves(cost) or (finer := scale.finer(cost)) is None:
                if cost - reply.bound > allowed:
                    self._run.doubt = _mixed_magnitudes(matrix, cost, reply.bound)
                break
            scale = finer
            again = self._solve_at(scale, matrix, replace(request, start=reply.values))
            reply = _best_of(matrix, reply, again)
        return reply

    def _solve_at(self, scale: CostScale, matrix: Matrix, request: Request) -> Reply:
        units, on_solution, on_bound = self.units(matrix), request.on_solution, request.on_bound

        def unscaled(values: Floats) -> Floats:
            return matrix.snapped(values * units.variables)

        reply = self._backend.solve(
            scale.scaled,
            replace(
                request,
                gap=max(request.gap, _LEAST_GAP),
                absolute_gap=request.absolute_gap / scale.unit,
                start=None if request.start is None else request.start / units.variables,
                on_solution=(lambda found: on_solution(unscaled(found))) if on_solution else None,
                on_bound=(lambda bound: on_bound(scale.proven(bound))) if on_bound else None,
            ),
        )
        bound = None if reply.bound is None else scale.proven(reply.bound)
        if reply.values is None:
            return Reply(reply.ending, None, bound)
        values = unscaled(reply.values)
        cost = matrix.cost(values)
        if bound is not None and bound >= cost - scale.resolves(cost) * scale.resolution:
            bound = cost
        duals = None if reply.duals is None else reply.duals * scale.unit / units.rows
        return Reply(reply.ending, values, bound, duals)

    def _tell_apart(self, matrix: Matrix, request: Request) -> Reply:
        if matrix.least_cost() > -np.inf:
            return Reply("infeasible")
        free = replace(matrix, costs=np.zeros_like(matrix.costs))
        reply = self.solve(free, replace(request, start=None, on_solution=None, on_bound=None))
        if reply.values is not None:
            raise UnboundedError
        return Reply(reply.ending)


def _best_of(matrix: Matrix, first: Reply, second: Reply) -> Reply:
    plans = [reply.values for reply in (second, first) if reply.values is not None]
    values = min(plans, key=matrix.cost)
    bounded = [(reply.bound, reply.duals) for reply in (second, first) if reply.bound is not None]
    bound, duals = max(bounded, key=lambda pair: pair[0])  # Duals hold with their own bound only.
    ending = second.ending if second.values is not None else "cut short"
    return Reply(ending, values, min(bound, matrix.cost(values)), duals)


def _mixed_magnitudes(matrix: Matrix, cost: float, bound: float) -> str:
    costs = np.abs(matrix.costs[matrix.costs != 0])
    return (
        f"The solver cannot resolve the last {cost - bound:.2g} of the gap, as the model mixes "
        f"costs from {costs.min():.2g} to {costs.max():.2g}. Bring the extreme ones closer to the "
        "rest for a proof."
    )
