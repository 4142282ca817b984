"""A problem with `[readings]` is fitted anew on loading, and must still match its stored files."""

import json
import shutil
from pathlib import Path

import pytest

import stochmaint as sm

VERSION_1 = Path(__file__).parent / "version_1"
PROBLEM, RESULT = VERSION_1 / "readings-problem.toml", VERSION_1 / "readings-result.json"

pytestmark = pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")


def test_its_result_opens_and_its_plan_costs_the_same():
    result = sm.load_result(RESULT)
    today = sm.load(PROBLEM).with_earlier_defaults()
    assert sm.evaluate(today, result).objective == pytest.approx(result.objective, rel=1e-9)


def test_its_sweep_resumes(tmp_path):
    now, then = (sm.load(path).components[0].process for path in (PROBLEM, RESULT))
    if now != then and vars(now) == pytest.approx(vars(then), rel=1e-12):
        pytest.skip("this platform rounds the fit's last digit otherwise, which changes the key")
    folder = shutil.copytree(VERSION_1 / "readings-checkpoint", tmp_path / "checkpoint")
    (run,) = folder.glob("run-*.json")
    table = sm.sweep(PROBLEM, {"options.seed": [1]}, checkpoint=folder, method="ef")
    assert table["seconds"].tolist() == [json.loads(run.read_text())["row"]["seconds"]]
