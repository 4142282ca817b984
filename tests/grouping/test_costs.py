import numpy as np
import pytest
from scipy import integrate, stats

import stochmaint as sm
from stochmaint.base.intervals import mean_estimate, stream
from stochmaint.models.grouping.cost_rate import Renewal, cost_rate
from stochmaint.models.grouping.curves import cost_curve


@pytest.fixture(scope="module")
def pumps():
    return sm.load("pumps")


def planned(window):
    return 1 + (1000 - 3 * window) * 1.01527


def test_a_living_component_costs_what_equation_3_says(pumps):
    def failed(time):
        return stats.gamma.sf(150 - 76.82, 0.1 * time, scale=100)

    expected = [planned(1)] + [
        planned(m) + 2 * failed(3 * m - 3) + 10 * integrate.quad(failed, 0, 3 * m - 3)[0]
        for m in (2, 3)
    ]
    assert cost_curve(pumps, pumps.components[0]).window_costs(76.82)[0] == pytest.approx(expected)


@pytest.mark.parametrize(("today", "seen", "crossing"), [(50, 350, 1), (50, 150, 3), (160, 160, 0)])
def test_a_failed_component_is_down_from_its_crossing(pumps, today, seen, crossing):
    curve = cost_curve(pumps, pumps.components[0].replace(level=today, outcomes=None))
    expected = [planned(m) + 2 + 10 * (3 * m - crossing) for m in (1, 2, 3)]
    assert curve.window_costs(seen)[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("shape", "level"), [(0.02, 50), (0.1, 50), (2, 110), (60, 100), (60, 149)]
)
def test_interpolated_costs_are_close_to_direct_ones(pumps, shape, level):
    component = pumps.components[0].replace(
        shape=shape, rate=shape / 10, level=level, outcomes=None
    )
    curve = cost_curve(pumps, component)
    seen = level + stream(0).gamma(3 * shape, 10 / shape, 500)
    assert np.abs(curve.window_costs(seen, True) - curve.window_costs(seen)).max() < 1e-3


def simulated_rate(renewal, threshold, cycles=40_000, steps=30):
    """The policy itself: inspect every window, and maintain one window after the alarm."""
    generator, process, step = stream(5), renewal.process, renewal.interval / steps
    level, length, down = np.zeros((3, cycles))
    alarmed, running = level >= threshold, np.ones(cycles, bool)
    while running.any():
        for _ in range(steps):
            was_failed = level[running] >= renewal.failure_threshold
            level[running] += generator.gamma(process.shape * step, process.scale, running.sum())
            down[running] += step * (
                was_failed / 2 + (level[running] >= renewal.failure_threshold) / 2
            )
        length[running] += 1
        running &= ~alarmed
        alarmed = level >= threshold
    cost = renewal.planned_cost + renewal.inspection_cost * length + renewal.downtime_cost * down
    cost += renewal.breakdown_cost * (level >= renewal.failure_threshold)
    time = length * renewal.interval
    rate = cost.sum() / time.sum()
    return mean_estimate(rate + (cost - rate * time) / time.mean(), 0.999)


@pytest.mark.parametrize(
    ("shape", "given"), [(0.1, None), (0.1, 100), (0.02, None), (3, None), (0.1, 0), (0.1, 0.01)]
)
def test_the_cost_rate_agrees_with_a_simulation(shape, given):
    renewal = Renewal(sm.GammaProcess(shape, rate=shape / 10), 150, 3, 5, 2, 10, 0.1)
    found = cost_rate(renewal, given)
    simulated = simulated_rate(renewal, found.preventive_threshold)
    assert simulated.low < found.value < simulated.high
    assert found.error < 1e-3 * found.value


def test_the_preventive_threshold_is_the_best_one():
    renewal = Renewal(sm.GammaProcess(0.15, rate=0.015), 150, 3, 5, 2, 10, 0.1)
    best = cost_rate(renewal)
    assert cost_rate(renewal, best.preventive_threshold).value == pytest.approx(
        best.value, rel=1e-4
    )
    assert all(cost_rate(renewal, level).value > best.value for level in (0, 25, 40, 150))


def test_very_costly_downtime_means_maintenance_in_every_window():
    renewal = Renewal(sm.GammaProcess(0.15, rate=0.015), 150, 3, 5, 2, 1000, 0.1)
    best = cost_rate(renewal)
    assert best.preventive_threshold == 0
    assert best.value < cost_rate(renewal, 1e-6).value / 2


def test_recourse_adds_up_to_the_expected_cost(pumps):
    result = sm.solve(pumps)
    tables = [sm.grouping.recourse(pumps, result, scenario=number) for number in range(1, 10)]
    totals = [table.cost.sum() + table.setup_share.sum() for table in tables]
    assert np.mean(totals) == pytest.approx(result.objective, rel=1e-12)
    by_level = sm.grouping.recourse(pumps, result, levels={"pump 1": 50.18, "pump 2": 132.53})
    by_outcome = sm.grouping.recourse(pumps, result, outcomes={"pump 1": 1, "pump 2": 3})
    assert by_level.equals(tables[2])
    assert by_outcome.equals(tables[2])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"levels": {"pump 1": 60}}, "nothing for 'pump 2'"),
        ({"levels": {"pump 1": 60, "pump2": 60}}, "did you mean 'pump 2'"),
        ({"levels": {"pump 1": 60, "pump 2": 10}}, "cannot fall"),
        ({"levels": {"pump 1": 60, "pump 2": float("nan")}}, "levels.pump 2"),
        ({"outcomes": {"pump 1": 0, "pump 2": 1}}, "from 1 to 3"),
        ({"scenario": 10}, "from 1 to 9"),
        ({}, "exactly one"),
    ],
)
def test_recourse_names_bad_input(pumps, keys, words):
    with pytest.raises(sm.InputError, match=words):
        sm.grouping.recourse(pumps, sm.solve(pumps), **keys)
