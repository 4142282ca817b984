import json

import pytest

import stochmaint as sm
from stochmaint.core.run import Run
from stochmaint.fleet.methods.conflicts import solved_conflict
from stochmaint.models.fleet.arrays import FleetArrays
from tests.fleet.fleets import fleet, kind


@pytest.mark.parametrize("method", ["fast", "paper", "vns-ilp", "vns"])
@pytest.mark.parametrize(
    ("own", "fleet_wide", "limit"),
    [
        ({"spares": 1}, {}, "the spares of pump"),
        ({"crew_available": 1}, {}, "the crew_available of pump"),
        ({"spare_stock": 2}, {}, "the spare_stock of pump"),
        ({"repair_time": 5}, {}, "allow_overrun"),
        ({"design_life": 2.25, "repair_time": 0.5}, {}, "shorten period_length"),
        ({}, {"shared_crew_available": 1}, "shared_crew_available"),
        ({}, {"min_output": 30}, "min_output"),
    ],
)
def test_the_due_components_and_the_blocking_limit_are_named(own, fleet_wide, limit, method):
    result = sm.solve(fleet([[3], [3], [3], [9]], [kind(**own)], **fleet_wide), method)
    assert result.status == "infeasible"
    assert "A pump (by period 2), B pump (by period 2), C pump (by period 2)" in result.cause
    assert "D pump" not in result.cause
    assert limit in result.cause


@pytest.mark.parametrize("method", ["fast", "paper", "vns-ilp"])
def test_a_conflict_between_limits_is_narrowed_down(method):
    kinds = [kind(spares=[1, 0, 1, 1], crew_available=5), kind("seal", spares=3)]
    result = sm.solve(fleet([[3, 9], [9, 5], [9, 9]], kinds, min_output=[30, 0, 0, 0]), method)
    assert result.cause == (
        "A pump (by period 2) must be repaired, and no schedule does that under "
        "the spares of pump, min_output"
    )


def test_the_search_for_a_conflict_ends_with_the_run():
    problem = fleet([[3], [5]], [kind(spares=0)])
    assert "B pump" not in solved_conflict(FleetArrays.of(problem), Run())
    assert "B pump" in solved_conflict(FleetArrays.of(problem), Run(interrupted=True))


def test_vns_claims_no_proof_that_it_lacks():
    problem = fleet([[3]], [kind(spares=[1, 0, 1, 1])], min_output=[10, 0, 0, 0])
    assert sm.solve(problem, "vns").status == "no_solution"


def test_an_unreachable_minimum_output_exits_3(cli, tmp_path):
    path = tmp_path / "fleet.json"
    path.write_text(json.dumps(fleet([[9]], min_output=11).to_dict()))
    ran = cli("solve", path, "--json")
    assert ran.exit_code == 3
    assert "min_output is 11 in period 1" in json.loads(ran.stdout)["cause"]
