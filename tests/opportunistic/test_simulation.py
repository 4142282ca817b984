import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given

import stochmaint as sm
from stochmaint.core.run import Options, Run
from stochmaint.opportunistic import Policy, compare_policies, trace
from stochmaint.opportunistic.simulation import draws, kernel, simulator
from stochmaint.opportunistic.simulation.estimates import ACTIONS, Prices
from stochmaint.opportunistic.simulation.simulator import Purpose, Simulator
from tests.opportunistic import reference
from tests.opportunistic.systems import POLICY, component, system, systems

CONVEYOR = sm.load("conveyor")
SINGLE_LEVEL = Policy.single_level(59, 0.33, 0.692)


class SameLuck:
    """The simulator's own random numbers, for the reference."""

    def __init__(self, problem, keys):
        self.names, self.interval, self.keys = problem.names, problem.policy.interval, keys

    def bits(self, key, inspection, part):
        place = inspection * len(self.names) + self.names.index(part.name)
        return np.uint64(draws.bits_at(self.keys[key], place))

    def wear(self, inspection, part):
        return part.scale * draws.gamma(part.shape * self.interval, self.bits(0, inspection, part))

    def shock(self, inspection, part):
        deviate, _ = draws.normal(self.bits(1, inspection, part))
        return part.shock_location + part.shock_scale * abs(deviate)

    def failure_time(self, inspection, part, rise, margin):
        place = inspection * len(self.names), self.names.index(part.name)
        shape = part.shape * self.interval
        return self.interval * kernel.failure_moment(
            shape, rise, rise - margin, self.keys[2], *place
        )


def assert_agrees_with_the_reference(problem, inspections):
    policy, simulator = problem.policy, Simulator(problem, Run(Options(threads=1)), warm_up=5)
    (luck,) = simulator.luck(Purpose.PRICING, 1)
    (tally,) = simulator.simulate([policy], [luck], inspections)
    accounts = Prices(problem).accounts(tally)

    level = dict(
        zip(problem.names, luck.wear_at_start * simulator.rule(policy).economic, strict=True)
    )
    reference.simulate(problem, policy, level, range(-5, 0), SameLuck(problem, luck.keys))
    plain = reference.simulate(
        problem, policy, level, range(inspections), SameLuck(problem, luck.keys)
    )
    counts = [[plain.actions[name, action] for action in ACTIONS] for name in problem.names]
    assert tally.actions[0].tolist() == counts
    assert accounts.cost[0] == pytest.approx(plain.cost)
    assert accounts.operating[0] == pytest.approx(plain.operating)
    assert accounts.failed[0] == pytest.approx(plain.lost)


@given(systems(smallest=2))
def test_the_simulator_does_what_the_plain_version_does(problem):
    assert_agrees_with_the_reference(problem, 80)


def test_the_conveyor_does_too_across_polls(monkeypatch):
    monkeypatch.setattr(simulator, "_STEPS_BETWEEN_POLLS", 1000)
    assert_agrees_with_the_reference(CONVEYOR, 500)


@pytest.mark.parametrize(
    ("values", "cost"),
    [
        ((59, 0.368, 0.585, 0.914), 17.13),
        ((59, 0.33, 0.692, 0.692), 17.28),
        ((70, 0.41, 0.68, 0.996), 16.40),
        ((68, 0.34, 0.79, 0.79), 16.60),
    ],
)
def test_conveyor_policies_cost_what_two_other_simulators_found(values, cost):
    policy = dict(zip(Policy.model_fields, values, strict=True))
    result = sm.evaluate(CONVEYOR, {"policy": policy}, samples=200_000)
    assert result.objective == pytest.approx(cost, rel=0.003)


STEADY = system(policy=Policy.preventive_only(10, 0.3))
LUMPY = system(component(shape=0.05, scale=8), policy=Policy.preventive_only(8, 0.8))


@pytest.mark.parametrize("problem", [STEADY, LUMPY], ids=["steady", "lumpy"])
def test_one_component_agrees_with_renewal_theory(problem):
    cost, availability, failure_rate = reference.renewal(problem, problem.policy)
    result = sm.evaluate(problem, samples=2_000_000)
    for exact, estimate, (low, high) in (
        (cost, result.objective, (result.confidence.low, result.confidence.high)),
        (availability, result.metrics["availability"], result.confidence.intervals["availability"]),
        (failure_rate, result.metrics["failure_rate"], result.confidence.intervals["failure_rate"]),
    ):
        assert estimate == pytest.approx(exact, abs=high - low)
        assert high - low < 0.02 * exact


def test_intervals_cover_the_truth_as_often_as_they_claim():
    baseline = Policy.preventive_only(9, 0.4)
    cost, other = (reference.renewal(STEADY, policy)[0] for policy in (STEADY.policy, baseline))
    costs = savings = 0
    for seed in range(150):
        found = compare_policies(
            STEADY, STEADY.policy, baseline, samples=3000, seed=seed, threads=1
        )
        costs += found.cost.low <= cost <= found.cost.high
        savings += found.saving_percent.low <= 100 * (1 - cost / other) <= found.saving_percent.high
    assert 135 <= costs <= 149
    assert 135 <= savings <= 149


def test_replications_start_near_the_long_run_even_before_the_warm_up():
    """Each lasts one and a half lives, so starting new would miss a third of the cost."""
    problem = system(component(shape=20, scale=0.002), inspection_cost=0)
    options = {"samples": 32 * 75, "warm_up": 0, "threads": 1}
    costs = [sm.evaluate(problem, seed=seed, **options).objective for seed in range(20)]
    assert np.mean(costs) == pytest.approx(reference.renewal(problem, POLICY)[0], rel=0.05)


def test_pairing_cancels_shared_luck():
    same = compare_policies(CONVEYOR, SINGLE_LEVEL, SINGLE_LEVEL, samples=20_000).saving_percent
    assert (same.low, same.value, same.high) == (0, 0, 0)
    found = compare_policies(CONVEYOR, CONVEYOR.policy, SINGLE_LEVEL, samples=100_000)
    assert found.saving_percent.value == pytest.approx(
        100 * (1 - found.cost.value / found.baseline_cost.value)
    )
    assert 0.5 < found.saving_percent.low < found.saving_percent.high < 1.2


def test_one_seed_gives_one_result_on_any_number_of_threads():
    def outcome(**options):
        result = sm.evaluate(CONVEYOR, samples=20_011, **options)
        return result.objective, result.confidence, dict(result.metrics)

    assert outcome(threads=1) == outcome(threads=2) == outcome(threads=7) != outcome(seed=1)


def test_memory_does_not_grow_with_the_inspections():
    def peak(samples):
        tracemalloc.start()
        sm.evaluate(STEADY, samples=samples, threads=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(10_000)
    assert peak(2_000_000) < 1.5 * peak(10_000)


def test_the_command_reports_figures_that_add_up(cli):
    outcome = cli("evaluate", "conveyor", "--samples", 20_001, "--json")
    document = json.loads(outcome.stdout)
    assert (outcome.exit_code, document["status"], document["bound"]) == (0, "feasible", None)
    assert document["plan"] == {"policy": CONVEYOR.policy.to_dict()}
    sampled, metrics, tables = document["confidence"], document["metrics"], document["tables"]
    assert sampled["low"] < document["objective"] < sampled["high"]
    assert sampled["samples"] == 20_001
    assert sum(row["cost_rate"] for row in tables["costs"]) == pytest.approx(document["objective"])
    assert sum(row["corrective"] for row in tables["components"]) == metrics["component_failures"]
    assert 0 < metrics["failures"] < metrics["component_failures"]


def test_a_costly_failure_that_the_sample_never_met_gives_a_warning():
    belt = CONVEYOR.components[0].replace(disassembly_path=(), corrective_cost=1e7)
    policy = Policy.preventive_only(belt.mean_life / 6, 0.9999)
    with pytest.warns(sm.StochmaintWarning, match="hardly any failures of belt"):
        sm.evaluate(CONVEYOR.replace(components=[belt], policy=policy), samples=2000)
    assert not sm.evaluate(CONVEYOR, samples=50_000).notes


def test_a_short_sample_warns_and_an_unseen_failure_keeps_an_interval():
    with pytest.warns(sm.StochmaintWarning, match="fewer than 30 replacements of .*drive motor"):
        result = sm.evaluate(CONVEYOR, samples=10)
    unseen = result.tables["components"].query("corrective == 0")
    assert len(unseen) > 0
    assert (unseen["high"] > 0).all()


def test_maintenance_that_fills_all_time_is_infeasible(cli, tmp_path):
    sm.save(system(component(replace_time=5000)), tmp_path / "slow.json")
    outcome = cli("evaluate", tmp_path / "slow.json", "--samples", 1000)
    assert outcome.exit_code == 3
    assert "check durations_per_time_unit" in " ".join(outcome.stdout.split())


def test_a_trace_shows_the_decisions_of_decide():
    history = trace(CONVEYOR, inspections=25, seed=3)
    assert set(history["action"]) == {*ACTIONS, "none"}
    for _, rows in history.groupby("inspection"):
        shocks = rows["after"] - rows["level"]
        # A trace does not hold the shock of a component that is then replaced.
        shocks = shocks.where(rows["action"] != "structural", 4).clip(lower=0)
        decision = sm.opportunistic.decide(CONVEYOR, rows["level"], shocks=shocks)
        assert decision.table["action"].tolist() == rows["action"].tolist()
    belt = history[history["component"] == "belt"]
    assert belt["start"].tolist()[1:] == belt["after"].tolist()[:-1]
