import subprocess
import sys

import pytest

import stochmaint as sm
from tests.factory.strategies import component_type, factory

PAPER = {"standby_sd": 0.005, "operating_sd": 0.05}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"restored_rul": 8}, "restored_rul: 8 is not above the threshold"),
        ({"required": 3}, "required: is 3"),
        ({"threshold": 0}, "threshold"),
        ({"standby_rate": 1}, "standby_rate"),
        ({"operating_rate": [0.3, 0.2]}, r"component_types\[1\].operating_rate: has 2 values"),
        ({"initial_rul": [[20, 20], [20]]}, "system 2 has 1 components"),
        ({"treshold": 3}, "did you mean 'threshold'"),
    ],
)
def test_a_bad_component_type_is_explained(changes, message):
    with pytest.raises(sm.InputError, match=message):
        factory([component_type([[20, 20]]) | changes])


@pytest.mark.parametrize(
    ("levels", "message"),
    [
        ({"gamma1": 0.1}, "gamma2 is missing"),
        ({"standby_gamma1": 0.1, "standby_gamma2": 0.9}, "give gamma1 or operating_gamma1"),
        ({"gamma1": 0.1, "gamma2": 0.9, "max_risk": 0.05}, "not both"),
        ({"gamma1": 0, "gamma2": 1}, "gamma1"),
        ({"max_risk": 5}, "max_risk"),
        ({"operating_sd": 0.6, "gamma1": 0.1, "gamma2": 0.9}, "leaves no RUL"),
    ],
)
def test_bad_uncertainty_is_explained(levels, message):
    with pytest.raises(sm.InputError, match=message):
        factory([component_type([[20]])], uncertainty=PAPER | levels)


def test_structure_must_be_consistent_and_of_bounded_size():
    kind = component_type([[20]])
    with pytest.raises(sm.InputError, match="has 1 lists for 2 systems"):
        sm.factory.Process(name="P", systems=2, component_types=[kind])
    with pytest.raises(sm.InputError, match="'K1' is used 2 times"):
        factory([kind, kind])
    with pytest.raises(sm.InputError, match="limit of 1,000,000"):
        factory([component_type([[20] * 60] * 20)], periods=1000)


@pytest.mark.parametrize(("cost", "budget", "actions"), [(0.1, 0.3, 3), (100, 299, 2), (0, 0, 4)])
def test_the_budget_counts_whole_actions(cost, budget, actions):
    problem = factory([component_type([[20]])], maintenance_cost=cost, budget=budget)
    assert problem.max_actions == actions


def test_a_type_may_have_its_own_deviation():
    kinds = [component_type([[20]]), component_type([[20]], name="K2", operating_sd=0)]
    problem = factory(kinds, uncertainty=PAPER | {"gamma1": 0.1, "gamma2": 0.9})
    kept = [group.units[0].operating[0].high for group in problem.groups()]
    assert kept == pytest.approx([0.7 - 0.05 * 1.281552, 0.7])


def kinds(problem):
    return [kind for process in problem.processes for kind in process.component_types]


@pytest.mark.parametrize(
    ("family", "size"), [("A1", (4, 12)), ("A2", (4, 24)), ("A3", (8, 12)), ("A4", (8, 24))]
)
def test_generated_instances_keep_to_the_papers_ranges(family, size):
    problem = sm.factory.generate(family, seed=3)
    assert problem == sm.factory.generate(family, seed=3) != sm.factory.generate(family, seed=4)
    assert (len(problem.processes), problem.periods) == size
    assert (problem.budget, problem.max_maintenance_per_period) == (2000, 5)
    assert all(p.systems <= 5 and len(p.component_types) <= 5 for p in problem.processes)
    for kind in kinds(problem):
        assert kind.count <= 8
        assert kind.threshold in range(1, 11)
        assert 50 <= kind.restored_rul <= 80
        assert 0.001 <= kind.standby_rate <= 0.005
        assert 0.2 <= kind.operating_rate[-1] < kind.operating_rate[0] <= 0.35
        assert all(10 <= rul <= 50 for ruls in kind.initial_rul for rul in ruls)


@pytest.mark.parametrize(
    ("test", "field"), [("B", "initial_rul"), ("C", "threshold"), ("D", "operating_rate")]
)
def test_the_levels_of_a_test_differ_in_its_parameter_alone(test, field):
    low, high = (kinds(sm.factory.generate(f"{test}{level}", seed=1)) for level in (1, 3))
    for one, other in zip(low, high, strict=True):
        assert getattr(one, field) < getattr(other, field)
        assert one.replace(**{field: getattr(other, field)}) == other


def test_the_budget_and_cap_grow_with_a_larger_factory():
    problem = sm.factory.generate(processes=16, periods=52)
    assert (problem.budget, problem.max_maintenance_per_period) == (8700, 10)
    assert min(kind.operating_rate[-1] for kind in kinds(problem)) >= 0.2
    with pytest.raises(sm.InputError, match="family"):
        sm.factory.generate("E1")


def test_loading_a_factory_imports_no_heavy_library():
    code = (
        "import sys, stochmaint; stochmaint.load('dairy'); "
        "print({'pyomo', 'numba', 'matplotlib', 'scipy.stats'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_huge_factory_is_refused_before_it_is_drawn():
    with pytest.raises(sm.InputError, match=r"component-periods; ask for at most \d+ processes"):
        sm.factory.generate(processes=1000, periods=1000)
    with pytest.raises(sm.InputError, match="processes"):
        sm.factory.generate(processes=10**8)
