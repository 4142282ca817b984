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
