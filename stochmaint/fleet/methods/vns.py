"""Plain variable neighbourhood search: the paper's baseline, which uses no solver."""

import numpy as np
import pandas as pd

from stochmaint.base.intervals import stream
from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.fleet.methods.conflicts import counted_conflict
from stochmaint.fleet.methods.construction import Draft, by_period, typical_stop_cost
from stochmaint.fleet.methods.search import STEP_COLUMNS, Incumbent, certain_fleet
from stochmaint.models.fleet.problem import FleetProblem


def solve(problem: FleetProblem, run: Run) -> Solution:
    fleet = certain_fleet(problem)
    if cause := counted_conflict(fleet, run):
        return Solution(cause=cause)
    best = Incumbent.constructed(fleet, run)
    if best.schedule is None:
        run.note(
            "'vns' could not construct a first plan; 'fast' finds one or proves there is none."
        )
        return best.solution()
    draft = Draft.of(fleet, best.schedule, run.should_stop)
    random = stream(run.options.seed, 1)
    busy = np.flatnonzero((fleet.deadline < fleet.periods).any(axis=1))
    largest = min(run.settings.max_facilities, len(busy))
    steps = []
    for iteration in range(1, run.settings.iterations + 1):
        size = 1
        while size <= largest and not best.settled:
            chosen = random.choice(busy, size, replace=False).tolist()
            improved = _shake_and_descend(draft, chosen, random, run) and best.offer(
                draft.schedule()
            )
            steps.append((iteration, size, improved, best.cost, run.elapsed()))
            size = 1 if improved else size + 1
        if best.settled:
            break
    return best.solution(search=pd.DataFrame(steps, columns=STEP_COLUMNS))


def _shake_and_descend(
    draft: Draft, facilities: list[int], random: np.random.Generator, run: Run
) -> bool:
    """Reschedule some facilities at random, improve on that, and keep it only if it pays."""
    fleet, before = draft.fleet, draft.cost
    saved = {i: draft.clear(i) for i in facilities}
    scale = random.exponential(typical_stop_cost(fleet) + fleet.startup_cost / len(facilities))
    if draft.complete(facilities, by_period((scale * random.random(fleet.periods)).tolist())):
        moved = True
        while moved and not run.should_stop():
            moved = sum(draft.relocate(i) for i in facilities) > 0
        if draft.is_cheaper_than(before):
            return True
    for i, repairs in saved.items():
        draft.reset(i, repairs)
    return False
