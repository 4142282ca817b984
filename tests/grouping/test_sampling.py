import numpy as np
import pytest
from scipy import stats

import stochmaint as sm


def tabulated(problem):
    """With its costs written out, so that repeated runs need not compute them."""
    components = []
    for name, rows in sm.grouping.window_costs(problem).groupby("component"):
        costs = rows.filter(like="window_").to_numpy().tolist()
        pairs = zip(rows.probability, costs, strict=True)
        outcomes = [{"probability": chance, "window_costs": row} for chance, row in pairs]
        components.append(problem.components[problem.names.index(name)].replace(outcomes=outcomes))
    return problem.replace(components=components)


def test_intervals_cover_the_exact_values_at_about_their_stated_rate():
    problem, runs = sm.grouping.generate(5, seed=3, setup_cost=8), 200
    problem = tabulated(problem.replace(discretization={"method": "bracket_mean"}))
    best = sm.solve(problem, "exact").values
    covered = dict.fromkeys(("RP", "EEV", "VSS", "WS", "EVPI", "gap"), 0)
    suboptimal = 0
    for seed in range(runs):
        # Tiny samples give plans that are often not optimal, so the gap limit has work to do.
        result = sm.solve(
            problem, "saa", seed=seed, samples=500, sample_size=8, candidates=1, replications=10,
            threads=1,
        )  # fmt: skip
        cost = sm.evaluate(problem, result).objective
        true = {"RP": cost, "EEV": best.eev, "VSS": best.eev - cost, "WS": best.ws}
        for name, value in {**true, "EVPI": cost - best.ws}.items():
            low, high = result.confidence.intervals[name]
            covered[name] += low - 1e-9 <= value <= high + 1e-9
        covered["gap"] += cost - best.rp <= result.confidence.gap_upper + 1e-9
        suboptimal += cost > best.rp + 1e-6
    fewest, most = stats.binom.interval(0.999, runs, 0.95)
    assert suboptimal > runs / 4
    assert covered.pop("gap") >= fewest
    assert all(fewest <= count <= most for count in covered.values()), covered


def test_auto_samples_a_large_fleet_and_says_why():
    problem = sm.grouping.generate(25, seed=1)
    one, two = (sm.solve(problem, samples=6000, sample_size=200, threads=n) for n in (1, 2))
    assert (one.method, one.status, one.bound) == ("saa", "feasible", None)
    assert "too many" in one.notes[0]
    assert (one.plan, one.values, one.confidence) == (two.plan, two.values, two.confidence)
    again = sm.evaluate(problem, one, samples=6000).confidence
    assert again.low != one.confidence.low
    assert again.low < one.confidence.high
    assert one.confidence.low < again.high


def test_the_continuous_law_is_the_limit_of_fine_discretizations():
    problem = sm.grouping.generate(2, seed=4)
    fine = sm.solve(problem.replace(discretization={"points": 300}))
    sampled = sm.solve(problem, "saa", continuous=True, samples=40_000, sample_size=300)
    assert sampled.confidence.low < fine.objective < sampled.confidence.high
    assert sampled.plan == fine.plan


@pytest.mark.filterwarnings("ignore:The discretization is too coarse")
def test_a_single_point_costs_what_the_expected_value_plan_does():
    pumps = sm.load("pumps")
    free = [component.replace(outcomes=None) for component in pumps.components]
    problem = pumps.replace(components=free, discretization={"method": "bracket_mean", "points": 1})
    loss = sm.grouping.discretization_cost(problem, samples=20_000)
    vss = sm.solve(problem.replace(discretization={"points": 300})).values.vss
    assert 0 < loss.low < vss < loss.high


def test_saa_honours_a_cap():
    problem = sm.grouping.generate(4, seed=1).replace(max_tasks_per_visit=2)
    best = sm.solve(problem, "exact").objective
    result = sm.solve(problem, "saa", samples=2000, sample_size=15, replications=4, candidates=2)
    assert result.tables["visits"].expected_tasks.max() <= 2 + 1e-9
    assert sm.evaluate(problem, result).objective <= best + result.confidence.gap_upper + 1e-9


def test_saa_minimises_cvar_rather_than_the_mean():
    neutral = sm.load("bearings").replace(setup_cost=1)
    problem = neutral.replace(cvar={"weight": 0.9, "level": 0.95})
    best = sm.solve(problem, "ef").objective
    result = sm.solve(problem, "saa", samples=2000, sample_size=100, replications=2, candidates=2)
    for_the_mean = sm.evaluate(problem, sm.solve(neutral, "exact").plan).objective
    assert best - 1e-6 <= sm.evaluate(problem, result).objective < (best + for_the_mean) / 2
    # Samples that were solved for their mean would bound the CVaR far too low.
    assert result.confidence.gap_upper < for_the_mean - best


def test_a_stopped_saa_claims_no_gap():
    result = sm.solve("pumps", "saa", time_limit=1e-9)
    assert result.confidence.gap_upper is None
    assert result.confidence.low < result.objective < result.confidence.high


def test_individual_maintenance_of_one_component_costs_its_cost_rate():
    problem = sm.grouping.generate(1, seed=0)
    problem = problem.replace(components=[problem.components[0].replace(level=0)])
    simulation = sm.grouping.simulate(problem, periods=150, paths=12, seed=1)
    individual = simulation.costs.set_index("policy").loc["individual"]
    assert individual.low < sm.grouping.cost_rates(problem).cost_rate[0] < individual.high


def test_policies_are_compared_on_common_paths():
    problem = sm.grouping.generate(4, seed=0, setup_cost=10)
    simulation = sm.grouping.simulate(problem, periods=12, paths=10, seed=2)
    rates = simulation.paths.pivot(index="path", columns="policy", values="cost") / 36
    assert simulation.savings.saving[1] == pytest.approx(
        np.mean(rates.individual - rates.stochastic)
    )
    assert np.corrcoef(rates.stochastic, rates.expected_value)[0, 1] > 0.5
    assert simulation.paths.equals(
        sm.grouping.simulate(problem, periods=12, paths=10, seed=2).paths
    )
    assert len(simulation.plot().axes) == 2


def test_a_large_fleet_is_simulated_by_sampling():
    simulation = sm.grouping.simulate(sm.grouping.generate(11, seed=0), periods=3, paths=2)
    assert (simulation.paths.tasks > 0).all()
