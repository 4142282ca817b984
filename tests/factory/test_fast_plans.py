"""The annealer's plans, and the Lagrangian bound, where the cap and long repairs matter."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stochmaint as sm
from stochmaint.core.run import Run
from stochmaint.factory.methods.fast import lagrangian, plant_of
from stochmaint.factory.methods.fast.annealer import WARM, Annealer
from stochmaint.factory.methods.fast.dispatching import dispatch
from stochmaint.factory.methods.fast.incumbent import Incumbent
from stochmaint.factory.methods.fast.rigid import relaxed_diagram
from stochmaint.factory.methods.fast.schedules import new_scratch
from stochmaint.factory.methods.fast.templates import new_templates
from tests.factory.oracle import optimum
from tests.factory.strategies import component_type, factories, factory
from tests.factory.test_fast import QUANTILE_RATES
from tests.factory.test_fast_bounds import actions_by_pattern, lagrangian_bound


def annealed(problem, sweeps):
    plant = plant_of(problem)
    incumbent, random = Incumbent(problem, plant, Run()), np.random.default_rng(0)
    Annealer(plant, new_templates(plant), incumbent, random, incumbent.offer).restart(sweeps, WARM)
    return 100 * incumbent.loss


def test_components_fall_due_on_the_planned_dates():
    kind = component_type([[20, 30]], restored_rul=60, maintenance_duration=2)
    plant = plant_of(factory([kind], periods=12))
    running, schedule = np.ones(12, bool), np.zeros((1, 12), np.int64)
    scratch = new_scratch(plant, np.random.default_rng(0))

    def fault(*last_uses):
        return dispatch(plant, 0, running, np.isin(np.arange(12), last_uses), schedule[0], scratch)

    assert fault(3, 7) == 0
    assert np.flatnonzero(plant.starts_of(schedule)).tolist() == [4, 8]
    assert fault(0, 7) > 0  # The first component has three uses in it.
    assert fault() > 0


def test_two_components_that_fall_due_together_are_seen_by_plan_and_bound():
    # A cap of one bars the fourth run for good, unless it is in the last period.
    twins = [component_type([[30]], name=name, standby_rate=0) for name in "AB"]
    problem = factory(twins, periods=20, max_maintenance_per_period=1)
    assert annealed(problem, 300) == 1600
    assert 15.9 < lagrangian_bound(problem) < 16 + 1e-9


def test_a_short_run_of_annealing_beats_the_first_releases_best_under_a_cap_of_one():
    assert annealed(sm.factory.generate_family("2oo3_cap1_52", seed=1), 100) < 3016


def test_a_short_run_of_annealing_beats_the_first_releases_best_over_a_year():
    """That was 2,583. The benchmarks give the search its full time."""
    assert annealed(sm.factory.generate_family("cap2_52", seed=1), 100) < 2000


def test_many_rigid_groups_over_a_long_horizon_get_a_valid_plan():
    assert annealed(sm.factory.generate_family("cap2_52", seed=5), 100) < 2600


@pytest.mark.parametrize("cells", [5, 512])
@settings(max_examples=settings().max_examples // 2)
@given(problem=factories(uncertainty=st.none() | QUANTILE_RATES, most_periods=4))
def test_the_lagrangian_bound_holds_on_any_grid(cells, problem):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lagrangian, "_CELLS", cells)
        patch.setattr(lagrangian, "_STEPS", 250)
        bound = 100 * lagrangian_bound(problem)
    expected = optimum(problem)
    assert expected is None or bound <= expected + 1e-7


def test_the_lagrangian_bound_sees_the_cap_on_groups_with_spares():
    kinds = [component_type([[10, 10]], name=name, restored_rul=14) for name in "ABC"]
    capped, free = (
        factory(kinds, periods=12, budget=10**4, max_maintenance_per_period=cap) for cap in (1, 6)
    )
    assert lagrangian_bound(free) < 1e-9
    assert 3 < lagrangian_bound(capped) <= annealed(capped, 300) / 100


@pytest.mark.parametrize("width", [12, 1000])
def test_a_rigid_diagram_keeps_every_pattern_and_is_exact_if_wide_enough(width):
    rates = [0.2, 0.45, 0.3, 0.25, 0.4, 0.35, 0.5, 0.2]
    kinds = [
        component_type([[17]], name="A", operating_rate=rates, maintenance_duration=2),
        component_type([[12]], name="B", operating_rate=rates[::-1], standby_rate=0.07),
    ]
    problem = factory(kinds, periods=8, budget=10**4)
    arcs = relaxed_diagram(plant_of(problem), np.arange(2), width, lambda: None)
    assert np.diff(arcs.first_node).max() <= width
    for pattern, actions in actions_by_pattern(problem).items():
        paths = {(0, 0)}
        for runs in pattern:
            paths = {
                (int(arcs.head[arc]), spent + int(arcs.starts[arc]))
                for node, spent in paths
                for arc in range(*arcs.first_arc[node : node + 2])
                if arcs.runs[arc] == runs
            }
        counts, true = {spent for _, spent in paths}, {actions} - {np.inf}
        assert counts == true if width == 1000 else counts >= true


@pytest.mark.parametrize("scale", [1e-4, 1, 1e21])
def test_tiny_costs_keep_their_optimum(scale):
    problem = sm.load(Path(__file__).parent / "factory-small-costs.json")
    result = sm.solve(problem.replace(loss_penalty=scale * problem.loss_penalty), "fast")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(500e-9 * scale, rel=1e-9, abs=0)
