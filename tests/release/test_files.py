"""These files stand for users' archives: never write them anew to make a test pass."""

import json
import shutil
from pathlib import Path

import pytest

import stochmaint as sm

VERSION_1 = Path(__file__).parent / "version_1"
SWEPT_WITH = {
    "grouping": {"method": "ef"},
    "factory": {"method": "paper"},
    "line": {"method": "paper"},
    "fleet": {},
    "opportunistic": {"method": "evaluate", "samples": 200},
}


def holds(whole, part):
    """Whether everything in `part` is in `whole`, to which later releases may add keys."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


@pytest.mark.parametrize("model", SWEPT_WITH)
def test_problems_and_results_open_whole(model):
    problem_file, result_file = (VERSION_1 / f"{model}-{k}.json" for k in ("problem", "result"))
    problem, result = sm.load(problem_file), sm.load_result(result_file)
    assert holds(problem.to_dict(), json.loads(problem_file.read_text()))
    assert holds(result.to_dict(), json.loads(result_file.read_text()))
    assert result.problem == problem
    assert result.summary().startswith(f"{model}: {result.status}")


@pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")
@pytest.mark.parametrize("model", SWEPT_WITH)
def test_a_sweep_resumes_from_its_checkpoint(model, tmp_path):
    folder = shutil.copytree(VERSION_1 / f"{model}-checkpoint", tmp_path / "checkpoint")
    (run,) = folder.glob("run-*.json")
    stored, options = json.loads(run.read_text())["row"], SWEPT_WITH[model]
    if model == "opportunistic":
        options = options | {"plan": sm.load_result(VERSION_1 / f"{model}-result.json")}
    problem = VERSION_1 / f"{model}-problem.json"
    with pytest.warns(sm.StochmaintWarning, match=r"begun by stochmaint 0\.1\.0"):
        (row,) = sm.sweep(problem, {"options.seed": [1]}, checkpoint=folder, **options).itertuples()
    # Only the stored run took exactly this long.
    assert (row.objective, row.seconds) == (stored["objective"], stored["seconds"])


@pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")
def test_a_fit_keeps_its_keys_and_numbers():
    stored = json.loads((VERSION_1 / "fit.json").read_text())
    fitted = sm.fit(VERSION_1 / "readings.csv").to_dict()
    assert stored.keys() <= fitted.keys()
    for key in ("shape", "rate", "log_likelihood", "units", "readings", "increments"):
        assert fitted[key] == pytest.approx(stored[key], rel=1e-9)
    for name, limits in stored["intervals"].items():
        assert fitted["intervals"][name] == pytest.approx(limits, rel=1e-6)


@pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")
def test_a_checkpoint_keeps_the_default_rule_that_it_was_begun_with(tmp_path):
    folder = shutil.copytree(VERSION_1 / "no-rule-checkpoint", tmp_path / "checkpoint")
    (run,) = folder.glob("run-*.json")
    stored = json.loads(run.read_text())["row"]
    problem = VERSION_1 / "no-rule-problem.json"
    with pytest.warns(sm.StochmaintWarning, match="keeps the default discretization"):
        table = sm.sweep(problem, {"setup_cost": [40, 10]}, checkpoint=folder)
    assert table["seconds"][0] == stored["seconds"]
    assert table["objective"][1] == pytest.approx(1635.543197, rel=1e-9)  # As the release gives it.
