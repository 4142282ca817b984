import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import stochmaint as sm
from stochmaint.opportunistic import Component, OpportunisticProblem, Policy, generate, group_cost
from tests.opportunistic import reference
from tests.opportunistic.systems import POLICY, component, system, systems

ABC = [component(name) for name in "abc"]


def test_the_built_in_case_is_the_reference_case(shared):
    assert sm.load("conveyor") == sm.load(shared / "cases" / "conveyor.json")


def test_loading_imports_no_heavy_library():
    code = (
        "import sys, stochmaint; stochmaint.load('conveyor');"
        "print({'numba', 'matplotlib', 'pyomo', 'scipy.stats'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_paths_matrix_and_graph_give_one_structure():
    conveyor = sm.load("conveyor")
    bare = [part.replace(disassembly_path=()) for part in conveyor.components]
    graph = [
        ("coupler 1", "drive motor"),
        *[("belt", "head"), ("coupler 2", "head"), ("head", "head pulley")],
        *[("head pulley", "head bearings"), ("head bearings", "head pulley")],
        *[("belt", "tail pulley"), ("tail pulley", "tail bearings")],
        ("tail bearings", "tail pulley"),
        *[("coupler 1", "gearbox"), ("coupler 2", "gearbox"), ("gearbox", "gearbox housing")],
        *[("gearbox housing", "gearbox bearing 1"), ("gearbox bearing 1", "shaft 1")],
        *[("shaft 1", "gear 1"), ("gear 1", "shaft 1"), ("gearbox housing", "gear 2")],
        *[("gear 2", "gearbox bearing 2"), ("gearbox bearing 2", "shaft 2")],
    ]
    for other in (
        conveyor.replace(components=bare, precedence=graph, subassemblies=["head", "gearbox"]),
        conveyor.replace(components=bare, disassembly_matrix=conveyor.disassembly().tolist()),
    ):
        np.testing.assert_array_equal(other.disassembly(), conveyor.disassembly())
        assert OpportunisticProblem.from_dict(other.to_dict()) == other


@given(st.lists(st.tuples(st.sampled_from("abcxy"), st.sampled_from("abcxy")), max_size=8))
def test_a_path_is_everything_that_precedes_the_component(pairs):
    matrix = system(*ABC, precedence=pairs, subassemblies=["x", "y"]).disassembly()
    for row, name in enumerate("abc"):
        needed = {name}
        for _ in pairs:
            needed |= {first for first, then in pairs if then in needed}
        assert matrix[row].tolist() == [other in needed for other in "abc"]


def test_components_may_come_from_a_table(tmp_path):
    rows = [
        component("a", disassembly_path="b; c"),
        *(c | {"disassembly_path": ""} for c in ABC[1:]),
    ]
    lines = [rows[0].keys(), *(map(str, row.values()) for row in rows)]
    (tmp_path / "parts.csv").write_text("\n".join(map(",".join, lines)))
    expected = system(component("a", disassembly_path=["b", "c"]), *ABC[1:])
    (tmp_path / "p.json").write_text(json.dumps(expected.to_dict() | {"components": "parts.csv"}))
    assert sm.load(tmp_path / "p.json") == expected


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"policy": POLICY.to_dict() | {"economic": 0.2}}, "policy: economic (0.2) is below prev"),
        ({"policy": POLICY.to_dict() | {"structural": 0.5}}, "policy: structural (0.5) is below"),
        ({"policy": POLICY.to_dict() | {"structural": 95}}, "policy.structural: must be at most 1"),
        ({"policy": POLICY.to_dict() | {"interval": 0}}, "policy.interval: must be above 0"),
        (
            {"components": [component("belt"), component("b", disassembly_path=["blet"])]},
            "components[2].disassembly_path (b): 'blet' is not a component; did you mean 'belt'?",
        ),
        ({"components": [component(rate=2)]}, "components[1] (a): give only one of 'rate'"),
        ({"components": [component(shape=1e-200)]}, "components[1] (a): the mean wear reaches"),
        ({"components": [component(), component()]}, "the name 'a' is used 2 times"),
        ({"components": [component(level=1), component("b")]}, "components[2].level (b): is miss"),
        ({"disassembly_matrix": [[1, 0, 0]]}, "disassembly_matrix: has 1 rows for 3"),
        ({"disassembly_matrix": [[1, 0, 0], [1], [1]]}, "disassembly_matrix[2]: has 1 entries"),
        ({"disassembly_matrix": [[2, 0, 0]] * 3}, "disassembly_matrix[1][1]: must be at most 1"),
        ({"precedence": [["a", "lid"]]}, "precedence[1]: 'lid' is neither a component nor"),
        ({"precedence": [["a"]]}, "precedence[1]: has 1 entries"),
        ({"precedence": [], "disassembly_matrix": []}, "also given by disassembly_matrix"),
        ({"subassemblies": ["lid"]}, "subassemblies: are nodes of precedence"),
        ({"policy": None}, "policy: is missing"),
    ],
)
def test_bad_input_exits_2_naming_the_field(cli, tmp_path, changes, message):
    file = tmp_path / "bad.json"
    file.write_text(json.dumps(system(*ABC).to_dict() | changes))
    outcome = cli("evaluate", file)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert message in outcome.stderr


def test_reliability_is_the_gamma_distribution_of_the_margin():
    by_scale, by_rate = Component(**component()), Component(**component(scale=None, rate=2))
    for part in (by_scale, by_rate):
        assert part.reliability(14, 10) == pytest.approx(stats.gamma.cdf(6, 10, scale=0.5))
        assert part.reliability(14, 10, shock=2) == pytest.approx(stats.gamma.cdf(4, 10, scale=0.5))
        assert part.reliability([20, 25], 10).tolist() == [0, 0]
    assert by_scale.mean_shock == pytest.approx(stats.halfnorm.mean(1.0, 0.5))


def test_the_head_pulley_and_its_bearings_share_a_whole_path():
    visit = group_cost(sm.load("conveyor"), ["head pulley"], failed=["head bearings"])
    path = 0.4 + 0.8 + 1.0 + 0.4
    assert visit.duration == pytest.approx(0.3 + 0.2 + path)
    assert visit.duration_saving == pytest.approx(path)
    assert visit.cost == pytest.approx(150 + 250 + 100 + 100 * visit.duration)
    assert visit.cost_saving == pytest.approx(150 + 100 * path)


@given(systems(), st.data())
def test_savings_follow_equations_6_and_7(problem, data):
    group = data.draw(st.sets(st.sampled_from(problem.names)))
    failed = group & data.draw(st.sets(st.sampled_from(problem.names)))
    joint = group_cost(problem, group, failed)
    alone = [group_cost(problem, [name], failed & {name}) for name in group]
    assert (joint.cost, joint.duration) == pytest.approx(
        reference.group_cost(problem, group, failed)
    )
    assert joint.cost + joint.cost_saving == pytest.approx(sum(one.cost for one in alone))
    assert joint.duration + joint.duration_saving == pytest.approx(sum(v.duration for v in alone))
    assert all(one.cost_saving == one.duration_saving == 0 for one in alone)
    assert 0 <= joint.cost_saving <= group_cost(problem, problem.names).cost_saving + 1e-9


@given(systems())
def test_without_paths_only_setups_are_saved(problem):
    apart = problem.replace(components=[c.replace(disassembly_path=()) for c in problem.components])
    visit = group_cost(apart, apart.names)
    assert visit.duration_saving == 0
    assert visit.cost_saving == pytest.approx((len(apart.names) - 1) * apart.setup_cost)


def test_special_policies_tie_their_thresholds():
    assert Policy.single_level(5, 0.2, 0.7).thresholds == (0.2, 0.7, 0.7)
    assert Policy.preventive_only(5, 0.2).thresholds == (0.2, 0.2, 0.2)


def test_generated_systems_are_seeded():
    assert generate(20, seed=1) == generate(20, seed=1) != generate(20, seed=2)
    assert generate(20).disassembly().sum() > 20
    with pytest.raises(sm.InputError, match="components: must be a whole number from 1 to 1000"):
        generate(0)
