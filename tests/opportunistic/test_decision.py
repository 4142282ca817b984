import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stochmaint as sm
from stochmaint.models.opportunistic.decision import as_chance
from stochmaint.opportunistic import Policy, decide
from tests.opportunistic import reference
from tests.opportunistic.systems import POLICY, component, hundredths, system, systems

# With POLICY the action levels are 15.93 (preventive), 14.76 (economic) and 12.15 (structural).
FIGURE_7 = system(*(component(n, disassembly_path=["2"] * (n == "3")) for n in "1234"))


@st.composite
def inspections(draw):
    problem = draw(systems())
    shares = {part: draw(hundredths(0, 1.05)) for part in problem.components}
    return problem, {part.name: part.failure_threshold * s for part, s in shares.items()}


def actions(decision):
    table = decision.table
    return {n: a for n, a in zip(table["component"], table["action"], strict=True) if a != "none"}


def test_the_papers_four_component_example():
    decision = decide(FIGURE_7, [15, 13, 17, 13])
    assert actions(decision) == {"1": "economic", "2": "structural", "3": "preventive"}
    assert decision.replaced == ("1", "2", "3")
    assert decision.visit.cost == 40 + 3 * 30 + 10 * (3 * 1 + 3 * 2)
    assert decision.table["reason"].tolist() == [
        "reliability 0.542 is at or below the economic threshold 0.6",
        "comes off for 3; reliability 0.681 after the shock is at or below the structural "
        "threshold 0.95",
        "reliability 0.0839 is at or below the preventive threshold 0.3",
        "reliability 0.891 is above the economic threshold 0.6",
    ]


def test_there_is_no_opportunity_without_a_visit():
    decision = decide(FIGURE_7, [15, 15, 15, 15])
    assert (actions(decision), decision.visit.cost) == ({}, 0)
    assert "above the preventive threshold" in decision.table["reason"][0]
    assert "Nothing is due" in repr(decision)


@pytest.mark.parametrize(
    ("shocks", "action"),
    [(None, "structural"), ({"2": 0.5}, "reassemble"), ({"2": 9}, "corrective")],
)
def test_the_structural_rule_sees_the_shocked_level(shocks, action):
    assert actions(decide(FIGURE_7, [0, 11, 20, 0], shocks=shocks)) == {
        "2": action,
        "3": "corrective",
    }


def test_a_structural_replacement_opens_its_own_path():
    chain = system(
        component("a", disassembly_path=["b"]),
        component("b", disassembly_path=["c"]),
        component("c"),
    )
    assert actions(decide(chain, [17, 0, 0])) == {"a": "preventive", "b": "reassemble"}
    assert actions(decide(chain, [17, 13, 0]))["c"] == "reassemble"


@given(inspections())
def test_action_levels_decide_as_reliabilities_do(inspection):
    problem, levels = inspection
    expected = reference.visit(problem, problem.policy, dict(levels), lambda c: c.mean_shock)
    assert actions(decide(problem, levels)) == expected


@given(inspections())
def test_a_single_level_policy_treats_all_components_alike(inspection):
    problem, levels = inspection
    interval, preventive, opportunistic, _ = problem.policy.to_dict().values()
    decision = decide(problem, levels, Policy.single_level(interval, preventive, opportunistic))
    for part, shock in zip(problem.components, decision.table["shock"], strict=True):
        worn = reference.reliability(part, levels[part.name] + shock, interval) <= opportunistic
        assert (part.name in decision.replaced) == (worn and bool(decision.replaced))
    assert set(decision.replaced) <= set(decide(problem, levels).replaced)


@given(inspections())
def test_without_an_opportunistic_step_only_what_is_due_is_replaced(inspection):
    problem, levels = inspection
    policy = Policy.preventive_only(problem.policy.interval, problem.policy.preventive)
    decision = decide(problem, levels, policy, shocks=dict.fromkeys(problem.names, 0))
    assert decision.replaced == tuple(
        part.name
        for part in problem.components
        if reference.reliability(part, levels[part.name], policy.interval) <= policy.preventive
    )
    assert not {"economic", "structural"} & set(actions(decision).values())


def test_levels_may_be_named_listed_or_kept_in_the_problem(cli, tmp_path):
    levels = {"4": 13, "3": 17, "2": 13, "1": 15}
    measured = FIGURE_7.replace(
        components=[part.replace(level=levels[part.name]) for part in FIGURE_7.components]
    )
    expected = decide(FIGURE_7, [15, 13, 17, 13]).table
    for table in (
        decide(FIGURE_7, levels, POLICY).table,
        decide(FIGURE_7, pd.Series(levels)).table,
        decide(FIGURE_7, pd.Series([15, 13, 17, 13])).table,
        decide(measured).table,
        sm.evaluate(measured, samples=1000).tables["decision"],
    ):
        pd.testing.assert_frame_equal(table, expected)
    sm.save(measured, tmp_path / "today.toml")
    printed = cli("evaluate", tmp_path / "today.toml", "--samples", 1000).stdout
    assert "Replace 3 of 4 components: cost 220" in printed


@pytest.mark.parametrize(
    ("levels", "message"),
    [
        ([1, 2], "levels: has 2 values for 4 components"),
        ({"1": 0}, "levels: '2' is missing"),
        ({"five": 0}, "levels: 'five' is not a component"),
        ([0, 0, -1, 0], r"levels \(3\): must be a finite number, 0 or more, not -1"),
        ([0, 0, float("nan"), 0], r"levels \(3\): must be a finite number"),
        ([0, 0, "worn", 0], r"levels \(3\): must be a finite number"),
    ],
)
def test_bad_levels_are_named(levels, message):
    with pytest.raises(sm.InputError, match=message):
        decide(FIGURE_7, levels)


@pytest.mark.parametrize(
    ("chance", "shown"),
    [(0.4444444, "0.444"), (0.99912, "0.99912"), (0.999999999985, "1 - 1.5e-11"), (1.0, "1")],
)
def test_a_chance_near_one_is_shown_by_what_it_lacks(chance, shown):
    assert as_chance(chance) == shown
