"""The `fast` method: annealing for plans; relaxations and an exhaustive search for bounds."""

from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress

import numpy as np

from stochmaint.base.errors import OutOfTime
from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.factory.methods.fast.greedy import first_plan
from stochmaint.factory.methods.fast.incumbent import Found, Incumbent
from stochmaint.factory.methods.fast.plant import Plant, Wear, assemble, within_usable_starts
from stochmaint.models.factory.problem import ComponentType, FactoryProblem
from stochmaint.models.redundancy import THRESHOLD_TOLERANCE

_MOST_PERIODS, _MOST_TEMPLATE_WORDS = 400, 5 * 10**7


def solve(problem: FactoryProblem, run: Run) -> Solution:
    if run.options.solver != "highs":
        from stochmaint.solvers.other import require_solver

        require_solver(run.options.solver)  # Even though most searches end without it.
    plant = within_usable_starts(plant_of(problem))
    incumbent = Incumbent(problem, plant, run)
    if (schedule := first_plan(plant)) is not None:
        incumbent.offer(Found.of(plant, schedule))
    if (
        problem.periods > _MOST_PERIODS
        or plant.operating.size * problem.periods > _MOST_TEMPLATE_WORDS
    ):
        run.note("The factory is too large to search, so only a greedy plan was tried.")
    elif incumbent.loss > 0 or (incumbent.best and incumbent.best.actions):
        _search_in_background(plant, incumbent)
    return incumbent.solution()


def _search_in_background(plant: Plant, incumbent: Incumbent) -> None:
    """Compilation cannot be interrupted, so the search has a thread that need not be waited for."""

    def search() -> None:
        from stochmaint.factory.methods.fast.search import Search

        with suppress(OutOfTime):
            Search(plant, incumbent).run()

    pool = ThreadPoolExecutor(1)
    try:
        outcome = pool.submit(search)
        while not outcome.done() and not incumbent.must_stop():
            wait([outcome], timeout=0.05)
        if wait([outcome], timeout=0.25).done:
            outcome.result()
    finally:
        incumbent.close()
        pool.shutdown(wait=False)


def plant_of(problem: FactoryProblem) -> Plant:
    processes = [[_wear(problem, kind) for kind in p.component_types] for p in problem.processes]
    return assemble(processes, problem.max_actions, problem.max_maintenance_per_period)


def _wear(problem: FactoryProblem, kind: ComponentType) -> Wear:
    standby, operating = problem.steps(kind)
    due = kind.threshold + THRESHOLD_TOLERANCE * kind.threshold
    return Wear(
        required=kind.required,
        duration=kind.maintenance_duration,
        standby=float(-np.log(standby.high)),
        operating=-np.log([step.high for step in operating]),
        restored=float(np.log(kind.restored_rul / due)),
        margin=np.log(np.maximum(np.array(kind.initial_rul) / due, 0.5)),
    )
