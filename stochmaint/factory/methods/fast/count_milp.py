"""The counting relaxation in a MILP solver, for factories with too many mixes to list."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stochmaint.factory.methods.fast.incumbent import Incumbent
from stochmaint.factory.methods.fast.plant import Integers, Plant
from stochmaint.models.factory import relaxation
from stochmaint.solvers.milp import Milp

_SOLVER_TOLERANCE = 1e-5


class Counted(NamedTuple):
    mix: Integers
    runs: Integers
    """By system."""


class CountMilp:
    def __init__(self, plant: Plant, floors: Integers, incumbent: Incumbent) -> None:
        self._plant, self._incumbent = plant, incumbent
        by_process = [floors[first:end].tolist() for first, end in pairwise(plant.first_system)]
        self._model = relaxation.build(
            plant.levels.tolist(), plant.need.tolist(), by_process, plant.max_actions
        )
        self._milp = Milp(self._model, incumbent.run)
        self.is_solved = False

    def solve(self, reserve: int, seconds: float, gap: float) -> Counted | None:
        """The best counts found that leave `reserve` actions unspent; with none, also a bound."""
        model, budget = self._model, max(self._plant.max_actions - reserve, 0)
        self._milp.set_bounds([(model.actions, 0, budget)])
        answer = self._milp.solve(
            seconds=seconds,
            gap=gap,
            on_bound=None if reserve else self._incumbent.prove_roughly,
            stop=self._incumbent.is_over,
        )
        if not reserve:
            self.is_solved = answer.finished and gap == 0
            if answer.infeasible:
                self._incumbent.take_infeasible()
            elif answer.bound is not None:
                self._incumbent.prove_roughly(answer.bound)
        if answer.objective is None:
            return None
        runs = [
            sum(model.runs_at[*system, level].value or 0 for level in model.levels)
            for system in model.systems
        ]
        mix = np.array([round(count.value) for count in model.periods_at.values()])
        return Counted(mix, np.ceil(np.array(runs) - _SOLVER_TOLERANCE).astype(np.int64))
