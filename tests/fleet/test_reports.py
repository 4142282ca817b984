import pyomo.environ as pyo
import pytest

import stochmaint as sm
from stochmaint.fleet.reproduction import reproduce
from tests.fleet.fleets import fleet


@pytest.fixture(scope="module")
def subsea():
    return sm.solve("subsea")


def test_the_paper_is_reproduced_and_each_difference_has_a_reason():
    comparisons = {c.quantity: c for c in reproduce(full=False).comparisons}
    for quantity in ("repairs at 10%", "repairs at 5%", "drop in downtime from 10% to 5%, %"):
        assert comparisons[quantity].verdict == "matches"
    assert comparisons["months with repairs"].verdict == "differs"
    assert all(c.reason for c in comparisons.values() if c.verdict != "matches")


def test_plots_show_the_plan(subsea):
    assert len(subsea.plot().axes[0].patches) == 7
    assert len(sm.fleet.plot_facility(subsea, "XT4").axes[0].patches) == 3
    bars = subsea.plot("output").axes[0].containers[0]
    assert [bar.get_height() for bar in bars] == subsea.tables["periods"]["output"].tolist()
    costs = subsea.plot("costs").axes[0].patches
    assert sum(bar.get_height() for bar in costs) == pytest.approx(subsea.objective)
    track = sm.fleet.plot_rul(subsea, [("XT8", "AVV")]).axes[0].lines[0].get_ydata()
    assert track.tolist() == list(range(26, 13, -1))
    assert subsea.plot("progress").axes[0].lines[0].get_ydata()[-1] == subsea.objective
    with pytest.raises(sm.InputError, match="'XT9' is not in the problem"):
        sm.fleet.plot_facility(subsea, "XT9")


def test_a_fleet_with_nothing_due_is_still_reported():
    result = sm.solve(fleet([[40]]))
    assert (result.status, result.objective) == ("optimal", 0)
    assert "no component falls due" in result.summary()
    assert all(result.plot(kind).axes for kind in ("schedule", "facility", "rul", "costs"))


def test_a_study_keeps_and_draws_its_infeasible_runs():
    study = sm.fleet.output_study(fleet([[3], [3]], min_output=10), [0, 1, 1.5])
    assert study["status"].tolist() == ["optimal", "optimal", "infeasible"]
    assert study["startups"].tolist()[:2] == [1, 2]
    assert [t.get_text() for t in sm.fleet.plot_study(study).axes[0].texts] == [" infeasible"]


def test_totals_never_clash_with_a_swept_key():
    table = sm.sweep(fleet([[3]]), {"startup_cost": [7]})
    assert table[["startup_spend", "maintenance_actions"]].iloc[0].tolist() == [7, 1]
    assert not [column for column in table if column.startswith("result.")]


def test_values_are_drawn_for_two_stages_only(subsea):
    problem = fleet([[4]])
    futures = [{"probability": 0.5, "rul": [[rul]]} for rul in (3, 40)]
    law = {"unbooked_startup_cost": 30, "overdue_cost": 12, "scenarios": futures}
    result = sm.solve(problem.replace(uncertainty=law))
    assert result.plot("values").axes[0].lines[2].get_xdata() == [result.values.rp]
    with pytest.raises(sm.InputError, match="needs a fleet with uncertainty"):
        subsea.plot("values")


def test_the_default_model_can_be_asked_for_a_needless_repair():
    problem = fleet([[40]])
    model = sm.build(problem)
    model.asked = pyo.Constraint(expr=sum(model.repair.values()) >= 1)
    assert sm.solve(problem, model=model).metrics["maintenance_actions"] == 1
