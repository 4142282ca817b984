"""The answer does not depend on the units of cost, level and time."""

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import stochmaint as sm
from stochmaint.scenario_gen import WienerProcess

pytestmark = pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")

_COSTS = ("repair_cost", "preparation_cost", "breakdown_cost", "inspection_cost")
_SAMPLED = {"samples": 500, "sample_size": 20, "candidates": 1, "replications": 2}
RUNS = {
    "exact": ("exact", {}),
    "ef": ("ef", {}),
    "saa": ("saa", _SAMPLED),
    "continuous": ("saa", _SAMPLED | {"continuous": True}),
}


def powers(low, high):
    return st.integers(low, high).map(lambda power: 10.0**power)


def factors():
    """Of cost, level and time, which keep costs per time unit below the largest number allowed."""
    drawn = st.tuples(powers(-13, 12), powers(-9, 9), powers(-6, 6))
    return drawn.map(lambda units: (*units[:2], max(units[2], units[0] / 1e13)))


def in_other_units(problem, cost, level, time, wiener=False):
    def convert(part):
        keys = {key: cost * getattr(part, key) for key in _COSTS}
        keys |= {"shape": part.shape / time, "rate": part.rate / level}
        if wiener:
            drift = keys["shape"] / keys["rate"]
            law = WienerProcess(drift, (drift / keys["rate"]) ** 0.5, 0.2 * drift)
            keys |= {"shape": None, "rate": None, "law": law, "cost_rate": cost / time}
        return part.replace(
            level=level * part.level,
            failure_threshold=level * part.failure_threshold,
            downtime_cost=cost / time * part.downtime_cost,
            **keys,
        )

    return problem.replace(
        setup_cost=cost * problem.setup_cost,
        window_length=time * problem.window_length,
        horizon=time * problem.horizon,
        components=list(map(convert, problem.components)),
    )


@pytest.mark.parametrize("run", RUNS)
@settings(max_examples=settings().max_examples // 10)
@given(
    seed=st.integers(0, 99),
    units=factors(),
    cap=st.sampled_from([None, 2]),
    wiener=st.booleans(),
)
@example(seed=1, units=(1e-13, 1e9, 1e-6), cap=None, wiener=False)
@example(seed=2, units=(1e12, 1e-9, 1e6), cap=None, wiener=True)
def test_values_scale_with_the_costs_and_no_bound_passes_them(run, seed, units, cap, wiener):
    method, options = RUNS[run]
    problem = sm.grouping.generate(3, seed=seed).replace(max_tasks_per_visit=cap)
    usual, other = (
        sm.solve(in_other_units(problem, *scales, wiener), method, **options)
        for scales in ((1, 1, 1), units)
    )
    cost = units[0]
    assert other.status == usual.status == ("feasible" if method == "saa" else "optimal")
    scaled = {name: value / cost for name, value in vars(other.values).items()}
    assert scaled == pytest.approx(vars(usual.values), abs=1e-4 * problem.setup_cost, rel=0)
    if method != "saa":
        assert other.bound / cost <= usual.objective * (1 + 1e-9)
        laws = [result.metrics["continuous_RP"] for result in (usual, other)]
        assert laws[1] / cost == pytest.approx(laws[0], rel=1e-7)
