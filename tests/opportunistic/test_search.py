import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import stochmaint as sm
from stochmaint.core.run import Run
from stochmaint.opportunistic import Policy
from stochmaint.opportunistic.methods.space import Space
from stochmaint.opportunistic.simulation.simulator import Purpose, Simulator
from tests.opportunistic import reference
from tests.opportunistic.systems import component, system

SMALL = {"population": 8, "iterations": 4, "inspections": 300, "samples": 5000}


def test_the_default_search_beats_the_papers_policy_on_fresh_numbers(cli, tmp_path):
    file = tmp_path / "best.json"
    found = json.loads(cli("solve", "conveyor", "--json", "--output", file).stdout)
    assert (found["status"], found["bound"], found["gap"]) == ("feasible", None, None)
    assert found["confidence"]["high"] < 16.5
    assert found["objective"] != found["metrics"]["search_cost"]
    # The belt forces a visit at every inspection, so the higher preventive threshold is free.
    assert found["plan"]["policy"]["preventive"] == found["plan"]["policy"]["economic"]
    again = json.loads(cli("evaluate", "conveyor", "--plan", file, "--json").stdout)
    assert again["objective"] == found["objective"]


@pytest.mark.parametrize("method", ["pso", "de"])
def test_both_methods_find_the_optimum_of_renewal_theory(method):
    problem = system(component(shape=0.4, scale=1.25), inspection_cost=2)

    def cost(point):
        return reference.renewal(problem, Policy.preventive_only(*point))[0]

    best = optimize.minimize(cost, [6, 0.95], method="L-BFGS-B", bounds=[(3, 10), (0.8, 0.999)])
    options = {"population": 12, "iterations": 15, "inspections": 20_000, "samples": 10_000}
    policy = sm.solve(problem, method, family="preventive_only", **options).plan.policy
    assert cost((policy.interval, policy.preventive)) == pytest.approx(best.fun, rel=0.01)


@given(st.lists(st.floats(0, 1), min_size=4, max_size=4))
def test_every_point_is_a_policy_of_its_family(point):
    for family, free in (("multi_level", 3), ("single_level", 2), ("preventive_only", 1)):
        policy = Space(family, 2.0, 50.0).policy(np.array(point[: 1 + free]))
        assert 2 <= policy.interval <= 50
        assert 0 < policy.preventive <= policy.economic <= policy.structural < 1
        assert len(set(policy.thresholds[free - 1 :])) == 1


def test_a_baseline_is_optimised_and_compared_in_pairs():
    result = sm.solve("conveyor", "pso", baseline="single_level", **SMALL)
    metrics, log = result.metrics, result.tables["search"]
    assert metrics["baseline_economic"] == metrics["baseline_structural"]
    assert metrics["saving_percent"] == pytest.approx(
        100 * (1 - result.objective / metrics["baseline_cost"])
    )
    assert log.groupby("family")["best"].is_monotonic_decreasing.tolist() == [True, True]
    assert log["iteration"].tolist() == [1, 2, 3, 4] * 2
    assert "Against the baseline" in result.summary()


def test_a_family_does_no_worse_in_the_search_than_its_special_case():
    tiny = SMALL | {"population": 5, "iterations": 1, "baseline": "preventive_only"}
    adopted = 0
    for seed in range(6):
        result = sm.solve("conveyor", "pso", seed=seed, **tiny)
        lowest = result.tables["search"].groupby("family")["best"].min()
        assert result.metrics["search_cost"] <= lowest.min() * (1 + 1e-9)
        adopted += result.metrics["saving_percent"] == 0
    assert adopted > 0


def test_the_interval_keeps_to_its_limits():
    assert sm.solve("conveyor", min_interval=59, max_interval=59, **SMALL).metrics["interval"] == 59
    assert sm.solve("conveyor", min_interval=900, **SMALL).metrics["interval"] >= 900
    with pytest.raises(sm.InputError, match="min_interval: 9 is above max_interval"):
        sm.solve("conveyor", min_interval=9, max_interval=8)


def test_an_optimum_at_the_edge_of_the_default_range_is_flagged():
    with pytest.warns(sm.StochmaintWarning, match="the longest searched"):
        sm.solve(system(lost_production_cost=0), "pso", **SMALL | {"iterations": 15})


@pytest.mark.parametrize("method", ["pso", "de"])
def test_no_policy_is_returned_when_none_leaves_time_to_operate(method):
    result = sm.solve(system(component(replace_time=1e6)), method, **SMALL)
    assert (result.status, result.plan) == ("no_solution", None)
    assert any("durations_per_time_unit" in note for note in result.notes)


@pytest.mark.parametrize("method", ["pso", "de"])
def test_a_time_limit_cuts_simulations_short_and_still_prices_the_policy(method):
    huge = {"population": 5, "inspections": 10**9, "samples": 10**9}
    with pytest.warns(sm.StochmaintWarning, match="no saving is reported"):
        result = sm.solve("conveyor", method, time_limit=1e-6, baseline="single_level", **huge)
    assert result.status == "feasible"
    assert "Stopped at the time limit." in result.notes
    assert 10**5 < result.confidence.samples < 10**7


def test_a_stopped_run_does_not_work_through_the_whole_population():
    problem = sm.load("conveyor")
    simulator = Simulator(problem, Run(interrupted=True))
    tallies = simulator.simulate([problem.policy] * 40, simulator.luck(Purpose.SEARCH, 1), 100)
    assert [tally.inspections for tally in tallies] == [100] * 5 + [0] * 35


@pytest.mark.parametrize("field", ["min_interval", "max_interval"])
def test_a_vanishing_limit_on_the_interval_is_refused(field):
    with pytest.raises(sm.InputError, match=f"{field}: 1e-30 must be"):
        sm.solve("conveyor", **{field: 1e-30})


def test_ctrl_c_keeps_the_best_of_the_finished_iterations(monkeypatch):
    def interrupt_after_two(run):
        run.interrupted = len(shown) >= 2
        return run.interrupted

    shown = []
    two = sm.solve("conveyor", "pso", **SMALL | {"iterations": 2})
    monkeypatch.setattr(
        "stochmaint.core.progress.Display.show_count", lambda *words: shown.append(words)
    )
    monkeypatch.setattr(Run, "should_stop", interrupt_after_two)
    result = sm.solve("conveyor", "pso", **SMALL)
    assert result.interrupted
    assert result.tables["search"].equals(two.tables["search"])
    assert shown[1][2:] == (2, 4)


SCRIPT = f"""
import json, sys
import stochmaint as sm
from stochmaint.core import mpi
from stochmaint.opportunistic.simulation.simulator import Simulator

starts, start = [], Simulator.start
Simulator.start = lambda *given: starts.append(1) or start(*given)
results = [
    sm.solve("conveyor", method, seed=5, threads=2, **{SMALL}).to_dict() for method in ("pso", "de")
]
work = len(starts)
results.append(sm.evaluate("conveyor", seed=5, samples=5000).to_dict())
everyone = mpi.world().allgather([work, results])
if mpi.world().rank == 0:
    print(json.dumps(everyone))
"""


def test_one_seed_gives_one_result_on_any_number_of_ranks_and_threads(mpiexec):
    def essence(document):
        return [document[key] for key in ("plan", "objective", "confidence", "metrics", "tables")]

    alone = [sm.solve("conveyor", method, seed=5, threads=1, **SMALL) for method in ("pso", "de")]
    alone.append(sm.evaluate("conveyor", seed=5, samples=5000, threads=3))
    expected = [essence(json.loads(json.dumps(result.to_dict()))) for result in alone]
    job = mpiexec(3, "-c", SCRIPT)
    assert job.returncode == 0, job.stderr
    everyone = json.loads(job.stdout)
    assert [list(map(essence, results)) for _, results in everyone] == [expected] * 3
    shares = [work for work, _ in everyone]
    simulations = 2 * (8 * 4 + 1 + 32)
    assert sum(shares) == simulations
    assert max(shares) < 0.4 * simulations


def test_an_overdue_run_cuts_its_warm_up_and_its_replications(monkeypatch):
    monkeypatch.setattr(Run, "overdue", lambda run: True)
    with pytest.warns(sm.StochmaintWarning, match="warm-up was cut short"):
        result = sm.evaluate("conveyor", warm_up=100_000)
    assert result.metrics["replications"] == 4
    assert result.confidence.low < 17.14 < result.confidence.high
