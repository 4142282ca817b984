"""What a run gives when time runs out. The real clock is left to the benchmarks."""

import itertools

import pytest

import stochmaint as sm
from stochmaint.core.run import Run
from stochmaint.grouping import generate
from stochmaint.grouping.methods import expectation
from stochmaint.models.grouping import curves

pytestmark = pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")


def overdue_after(monkeypatch, polls):
    counter = itertools.count()
    monkeypatch.setattr(Run, "overdue", lambda run: next(counter) >= polls)


@pytest.mark.parametrize("polls", [0, 3, 12, 25, 40])
def test_exact_cut_within_a_pricing_keeps_a_plan_and_an_honest_bound(monkeypatch, polls):
    problem = generate(4, seed=2, setup_cost=8)
    best = sm.solve(problem).objective
    monkeypatch.setattr(expectation, "_SCENARIOS_PER_PIECE", 30)
    overdue_after(monkeypatch, polls)
    result = sm.solve(problem, "exact", threads=1, samples=2000)
    monkeypatch.undo()
    cost = sm.evaluate(problem, result).objective
    if result.confidence is None:
        assert result.bound <= best * (1 + 1e-12)
        assert result.objective == pytest.approx(cost, rel=1e-12)
        assert result.status == "feasible" or cost == pytest.approx(best, rel=1e-6)
    else:
        assert (result.status, result.bound) == ("feasible", None)
        assert result.confidence.low < cost < result.confidence.high


@pytest.mark.parametrize("continuous", [False, True])
def test_pricing_the_components_stops_in_time(monkeypatch, continuous):
    priced, alive = set(), curves.CostCurve._alive
    monkeypatch.setattr(
        curves.CostCurve, "_alive", lambda *given: priced.add(given[0].level) or alive(*given)
    )
    overdue_after(monkeypatch, 2)
    result = sm.solve(generate(200), "saa", continuous=continuous, threads=1)
    assert result.status == "no_solution"
    assert "only 6 of 200 components" in result.notes[0]
    assert len(priced) == 6


def test_a_stated_rule_gives_up_the_continuous_law_before_its_plan():
    result = sm.solve("pumps", time_limit=1e-9)
    assert result.objective is not None
    assert "There was no time to price the plan under the continuous law." in result.notes


def test_auto_samples_what_it_could_not_go_through_in_time():
    assert sm.solve(generate(13), time_limit=1e-9, samples=100).method == "saa"


@pytest.mark.parametrize("make", [generate, sm.opportunistic.generate])
@pytest.mark.parametrize("size", [10**8, 0, 2.5, True])
def test_a_generator_refuses_a_size_beyond_the_limits(make, size):
    with pytest.raises(sm.InputError, match="components: must be a whole number from 1 to"):
        make(size)
