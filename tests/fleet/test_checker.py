import pytest

import stochmaint as sm
from tests.fleet.fleets import fleet, kind, plan


def test_a_facility_is_down_for_its_longest_repair_and_losses_add_up():
    kinds = [kind(repair_time=0.25, crew_size=2, crew_cost=1), kind("seal", repair_time=2.5)]
    repairs = plan(("A", "pump", 1), ("A", "seal", 1), ("B", "pump", 3))
    result = sm.evaluate(fleet([[3, 3], [4, 9]], kinds), repairs)
    assert result.tables["facilities"]["down_share"].tolist() == [1, 1, 0.5, 0, 0, 0, 0.25, 0]
    assert result.tables["periods"]["output"].tolist() == [10, 10, 12.5, 20]
    split = [result.metrics[f"{name}_spend"] for name in ("startup", "spare", "crew", "downtime")]
    assert split == pytest.approx([60, 9, 4, 2.75])
    assert result.objective == pytest.approx(75.75)
    tracks = result.tables["rul"].groupby(["facility", "component"])["rul"].agg(list)
    assert tracks["A", "seal"] == [3, 51.5, 50.5, 49.5, 48.5]
    assert tracks["B", "pump"] == [4, 3, 2, 49.25, 48.25]


def test_stock_depletes_and_is_restocked():
    problem = fleet([[5], [5]], [kind(spare_stock=1, restock=[0, 0, 1, 0])])
    resources = sm.evaluate(problem, plan(("A", "pump", 1), ("B", "pump", 4))).tables["resources"]
    assert resources["stock_left"].tolist() == [0, 0, 1, 0]
    assert not resources["available"].any()
    assert sm.solve(problem).plan.maintenance["period"].min() >= 3


@pytest.mark.parametrize(
    ("own", "fleet_wide", "words"),
    [
        ({"threshold": 4}, {}, "A pump ends period 1 with a RUL of 3, below its threshold of 4"),
        ({"requires": ["seal"]}, {}, "A pump is repaired in period 2 without seal"),
        ({"spares": [2, 1, 2, 2]}, {}, "period 2 uses 2 pump spares of 1"),
        ({"spare_stock": 0, "restock": [1, 0, 5, 5]}, {}, "more pump spares than are left"),
        ({"crew_size": 2, "crew_available": 3}, {}, "period 2 uses 4 pump crews of 3"),
        ({"repair_time": 3.5}, {}, "ends after the horizon"),
        ({}, {"shared_crew_available": 1}, "period 2 uses 2 shared crews of 1"),
        ({"repair_time": 0.5}, {"min_output": 11}, "period 2 produces 10, below the minimum"),
    ],
)
def test_each_rule_is_checked(own, fleet_wide, words):
    problem = fleet([[4, 9], [4, 9]], [kind(**own), kind("seal")], **fleet_wide)
    result = sm.evaluate(problem, plan(("A", "pump", 2), ("B", "pump", 2)))
    assert result.status == "infeasible"
    assert words in result.cause


def test_an_overrun_is_priced_to_the_end_of_the_horizon():
    problem = fleet([[5]], [kind(repair_time=2)])
    assert sm.solve(problem).objective == 45
    assert sm.solve(problem.replace(allow_overrun=True)).objective == 24


@pytest.mark.parametrize(
    ("repairs", "words"),
    [
        ([("Z", "pump", 1)], "facility: 'Z' is not in the problem"),
        ([("A", "pmp", 1)], "did you mean 'pump'"),
        ([("A", "pump", 5)], "5 is past the horizon"),
        ([("A", "pump", 1)] * 2, "listed twice"),
    ],
)
def test_a_plan_for_another_problem_is_bad_input(repairs, words):
    with pytest.raises(sm.InputError, match=words):
        sm.evaluate(fleet([[5]]), plan(*repairs))


@pytest.mark.parametrize(
    ("ruls", "own", "words"),
    [
        ([[5, 5]], {}, r"facilities\[1\].rul: has 2 values for 1 component"),
        ([[5]], {"design_life": 2}, "not above the threshold"),
        ([[5]], {"requires": ["pump"]}, "names itself"),
        ([[5]], {"requires": ["seal"]}, "'seal' is not in the problem"),
        ([[5]], {"restock": 1}, "give spare_stock too"),
        ([[5]], {"spares": [1, 1]}, "has 2 values for 4 periods"),
        ([[-1]], {}, "rul"),
    ],
)
def test_bad_problems_are_refused(ruls, own, words):
    with pytest.raises(sm.InputError, match=words):
        fleet(ruls, [kind(**own)])


def test_the_generator_is_seeded_and_scales_resources():
    assert sm.fleet.generate(8, 15, seed=1) == sm.fleet.generate(8, 15, seed=1)
    assert sm.fleet.generate(8, 15, seed=1) != sm.fleet.generate(8, 15, seed=2)
    assert sm.fleet.SIZES["F120C90T12"] == (120, 90, 12)
    assert min(sm.fleet.generate(240, 1).component_types[0].spares) >= 6
    with pytest.raises(sm.InputError, match="is more than 20,000,000"):
        sm.fleet.generate(100_000, 1000)


def test_a_large_fleet_keeps_only_the_tracks_of_repaired_components():
    result = sm.solve(sm.fleet.generate(80, 60), "vns", iterations=1)
    assert len(result.tables["rul"]) == 13 * result.metrics["maintenance_actions"]
    assert len(sm.fleet.rul_tracks(result)) == 13 * 80 * 60
