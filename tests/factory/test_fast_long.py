"""`fast` against enumeration at 13 to 18 periods, where patterns are not priced one by one."""

import numpy as np
import pytest

import stochmaint as sm
from stochmaint.factory.methods.fast import counts, search
from stochmaint.factory.methods.fast.count_milp import CountMilp
from stochmaint.factory.methods.fast.ordering import REFUTED
from stochmaint.factory.methods.fast.prover import Prover
from tests.factory.long_oracle import case
from tests.factory.test_fast_bounds import lagrangian_bound, study


@pytest.mark.parametrize("seed", [*range(6), *range(8, 14), 15])
def test_no_relaxation_cuts_off_the_best_plan_for_any_number_of_actions(seed):
    problem, outcomes = case(seed)
    given = study(problem)
    plant, prover = given.plant, Prover(given.plant, given.tracer, given.floors, given.incumbent)
    offers = counts.tabulate(plant, prover.floors())
    mixes = counts.list_mixes(plant, offers, 0, problem.periods + 1, lambda: None)
    listed = dict(zip(map(tuple, mixes.periods), mixes.actions, strict=True))
    for _, actions, shares in outcomes:
        mix = tuple(shares.count(level) for level in plant.levels)
        assert listed[mix].sum() <= actions <= plant.max_actions
        assert prover.decide(np.array(mix), listed[mix].copy(), actions, 10**6)[0] != REFUTED
    if outcomes:
        CountMilp(plant, prover.floors(), given.incumbent).solve(0, 60, 0.0)
        assert given.incumbent.bound <= outcomes[0].loss
        assert lagrangian_bound(problem) <= outcomes[0].loss + 1e-9


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 5, 9, 10])
def test_fast_proves_the_enumerated_optimum(seed, monkeypatch):
    problem, outcomes = case(seed)
    if seed == 9:
        monkeypatch.setattr(search, "_MOST_LISTABLE", 0)
    result = sm.solve(problem, "fast")
    assert result.status == ("optimal" if outcomes else "infeasible")
    assert not outcomes or result.objective == pytest.approx(100 * outcomes[0].loss)
