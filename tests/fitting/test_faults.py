"""Tables that release 0.1 refused or misread, with their right results."""

import json
import shutil
import warnings
from pathlib import Path

import pytest

import stochmaint as sm

FAULTS = Path(__file__).parents[1] / "files" / "faults"

pytestmark = pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")


@pytest.fixture
def fit(cli, tmp_path):
    """Run the command, and give the fit that it saves and its warnings."""

    def fit(path, *flags):
        with warnings.catch_warnings():
            warnings.simplefilter("always")
            run = cli("fit", path, *flags, "--output", tmp_path / "fit.json")
        assert run.exit_code == 0, run.stderr
        return sm.load_fit(tmp_path / "fit.json"), " ".join(run.stderr.split())

    return fit


def test_a_wobbling_gauge_is_allowed_for(fit):
    fitted, _ = fit(FAULTS / "wear-wobble.csv")
    assert (fitted.readings.count, len(fitted.readings.lives)) == (20, 4)
    assert not fitted.process.as_read().monotone
    assert float(fitted.process.mean(12)) == pytest.approx(84, rel=0.25)


def test_names_that_differ_in_case_are_both_named(fit):
    assert "'A' and 'a' look alike" in fit(FAULTS / "wear-letter-case.csv")[1]


def test_columns_in_another_order_are_found(fit, shared):
    fitted, said = fit(shared / "data" / "alloya.csv")
    assert len(fitted.readings) == 21
    assert "'specimen' as unit, 'megacycles' as time, 'inches' as level" in said


def test_a_falling_indicator_is_fitted(fit, shared):
    columns = "--unit", "device", "--time", "hours", "--level", "powerdrop"
    fitted, _ = fit(shared / "data" / "deviceb.csv", *columns)
    assert (fitted.direction, len(fitted.readings), fitted.readings.count) == ("falling", 34, 570)
    last = {unit: history.levels[-1] for unit, history in fitted.readings.items()}
    later = fitted.forecast(at=8000, quantiles=0.5)
    assert (later["level"] < later["unit"].map(last)).all()


def test_one_unit_needs_no_column_of_units(fit, shared):
    fitted, _ = fit(shared / "data" / "nasa_B0005.csv", "--time", "循环次数", "--level", "容量")
    assert (fitted.direction, len(fitted.readings), fitted.readings.count) == ("falling", 1, 168)


def test_a_start_level_brings_in_units_that_were_read_once(fit, shared):
    fitted, _ = fit(shared / "data" / "liner.csv", "--start-level", 0)
    assert len({life.unit for life in fitted.readings.lives if len(life.times) > 1}) == 32
    assert fitted.mean_rate == pytest.approx(0.822, abs=5e-4)
    without, said = fit(shared / "data" / "liner.csv")
    assert without.mean_rate == pytest.approx(0.678, abs=5e-4)
    assert "15 of 32 units were read only once" in said


def test_times_at_fixed_levels_are_asked_for_and_fitted(cli, fit, shared):
    path = shared / "data" / "wafo_virkler.csv"
    assert "set the option layout to crossings" in " ".join(cli("fit", path).stderr.split())
    readings = fit(path, "--layout", "crossings", "--level", 1, "--process", "gamma")[0].readings
    assert (len(readings), readings["1"].times[1], readings["1"].levels[1]) == (68, 5529, 9.2)


def test_lifetimes_are_fitted_as_lifetimes(fit, shared):
    fitted, _ = fit(shared / "data" / "relife_power_transformer.csv")
    assert (len(fitted.lifetimes), fitted.lifetimes.event.sum()) == (1650, 318)
    law = fitted.lifetime.to_dict()
    assert (law["law"], law["shape"]) == ("weibull", pytest.approx(3.466, abs=1e-3))


def test_dates_against_monthly_costs(cli, tmp_path):
    shutil.copy(FAULTS / "wear-dated.csv", tmp_path)
    text = (FAULTS / "dated.toml").read_text()
    path = tmp_path / "dated.toml"
    path.write_text(text.replace("[readings]", '[readings]\ntime_unit = "months"'))
    result = sm.solve(path)
    assert set(result.plan.first_stage["decision"]) == {"insure"}
    assert not any("far shorter" in note for note in result.notes)
    notes = json.loads(cli("solve", FAULTS / "dated.toml", "--json").stdout)["notes"]
    assert any("far shorter than the readings' spacing" in note for note in notes)
