"""Laws other than the stationary gamma process."""

import numpy as np
import pytest

import stochmaint as sm
from stochmaint.base.intervals import stream
from stochmaint.core.run import Run
from stochmaint.opportunistic import Policy, compare_policies, decide, trace
from stochmaint.scenario_gen import PacedGammaProcess, WienerProcess
from tests.opportunistic.systems import POLICY, component, system
from tests.scenario_gen.laws import PROCESSES

pytestmark = pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")


def under(law, name="a", **changes):
    return component(name, shape=None, scale=None, law=law, **changes)


def overlap(first, second):
    return first[0] < second[1] and second[0] < first[1]


def test_a_gamma_process_given_as_another_law_costs_the_same():
    b = component("b", shape=0.3, scale=2, disassembly_path=["a"])
    paper = sm.evaluate(system(component(), b))
    drawn = sm.evaluate(system(under(PacedGammaProcess(1, 2)), b), samples=200_000)
    levels = [
        result.tables["levels"].set_index("component").to_numpy() for result in (paper, drawn)
    ]
    assert levels[1] == pytest.approx(levels[0], rel=1e-3)
    assert drawn.confidence.high - drawn.confidence.low < 0.01 * paper.objective
    assert overlap(*[(r.confidence.low, r.confidence.high) for r in (paper, drawn)])
    for name in ("failure_rate", "availability"):
        assert overlap(paper.confidence.intervals[name], drawn.confidence.intervals[name])
    assert not drawn.notes


def renewal_rate(law, interval, threshold, lives=20_000, steps=16, inspections=60):
    """`component()` alone under `system()`'s costs, from whole paths of its law."""
    times = interval / steps * np.arange(1, steps * inspections + 1)
    wear = law.sample_paths(times, lives, seed=stream(5))
    crossed = np.maximum.accumulate(wear, axis=1) >= 20
    due = crossed[:, steps - 1 :: steps] | (wear[:, steps - 1 :: steps] >= threshold)
    assert due[:, -1].mean() > 0.9999
    count = due.argmax(axis=1) + 1
    down = np.maximum(count * interval - (times[crossed.argmax(axis=1)] - times[0] / 2), 0)
    failed = crossed[np.arange(lives), count * steps - 1]
    cost = 5 * count + 40 + 10 * 3 + np.where(failed, 90 + 25 * down, 30)
    return cost.sum() / (count * interval - 3 / 24).sum()


@pytest.mark.parametrize("name", ["gamma+power+pace", "wiener", "blend"])
def test_one_component_costs_what_its_renewal_cycles_do(name):
    result = sm.evaluate(
        system(under(PROCESSES[name])), POLICY.replace(interval=4), samples=100_000
    )
    expected = renewal_rate(PROCESSES[name].new(), 4, result.tables["levels"].preventive[0], 5000)
    assert result.objective == pytest.approx(expected, rel=0.015)


def test_a_stationary_law_keeps_its_own_reliability():
    (part,) = system(under(PROCESSES["inverse_gaussian"])).components
    levels, intervals = np.array([[0.0], [11], [17.5], [20]]), np.array([1.5, 7])
    exact = 1 - part.process.failure_probability(intervals, 20 - levels)
    assert part.reliability(levels, intervals) == pytest.approx(exact, abs=0.003)


def test_wear_that_speeds_up_is_replaced_before_it_fails():
    law = PacedGammaProcess(0.05, 20, exponent=3)
    policy = Policy.preventive_only(2, 0.99)
    result = sm.evaluate(system(under(law)), policy, samples=20_000)
    assert result.metrics["failures"] < 0.01 * result.metrics["visits"]
    assert "acts on levels alone" in result.notes[0]


def test_the_search_finds_a_policy_for_the_law_itself():
    problem = system(under(PROCESSES["gamma+pace"]))
    sizes = {"population": 10, "iterations": 8, "inspections": 500, "samples": 3200}
    one, two = (sm.solve(problem, threads=threads, **sizes) for threads in (1, 2))
    assert (one.plan, one.confidence) == (two.plan, two.confidence)
    assert compare_policies(problem, one, POLICY, samples=20_000).saving_percent.low > 0
    assert one.metrics["search_cost"] == pytest.approx(one.objective, rel=0.1)


def test_gauge_noise_is_said_to_be_left_out():
    with pytest.warns(sm.StochmaintWarning, match="cannot honour the gauge noise of a"):
        sm.evaluate(system(under(WienerProcess(1, 0.5, noise=0.3))), samples=3200)


def test_a_falling_level_is_the_mirror_of_a_rising_one():
    law = PROCESSES["wiener"]
    rising = system(under(law, level=16))
    falling = system(under(law, level=84, failure_threshold=80, new_level=100, direction="falling"))
    up, down = (sm.evaluate(problem, samples=3200) for problem in (rising, falling))
    assert down.objective == up.objective
    assert down.tables["levels"].preventive[0] == pytest.approx(
        100 - up.tables["levels"].preventive[0]
    )
    assert list(down.tables["decision"].action) == ["preventive"]
    assert list(trace(falling).level) == pytest.approx(list(100 - trace(rising).level))


def test_a_decision_says_what_a_units_own_history_shows():
    fast = PROCESSES["gamma+pace"].after(3, 9)
    (row,) = decide(
        system(under(fast, level=9)), policy=POLICY.replace(interval=5)
    ).table.itertuples()
    own = 1 - fast.failure_probability(5, 11)
    assert own < row.reliability - 0.2
    assert row.reason.endswith(f"(by its own history it is {own:.3g})")


def test_a_law_that_never_fails_is_refused():
    with pytest.raises(sm.InputError, match="never reach failure_threshold"):
        system(under(WienerProcess(-1, 0.1)))


def test_tabulating_many_laws_stops_in_time(monkeypatch):
    monkeypatch.setattr(Run, "overdue", lambda run: True)
    parts = [under(WienerProcess(1, 1 + number), f"c{number}") for number in range(6)]
    result = sm.solve(system(*parts))
    assert result.status == "no_solution"
    assert any("Only 4 of 6 laws" in note for note in result.notes)
