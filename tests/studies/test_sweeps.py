import json
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import stochmaint as sm
from stochmaint import api
from tests.line.lines import line, stage

COSTS = {"maintenance_cost": [10, 38, 90]}


@pytest.fixture
def solved(monkeypatch):
    """The problems that reach `solve` in this process."""
    problems, solve = [], api.solve

    def counting(problem, *arguments, **options):
        problems.append(problem)
        return solve(problem, *arguments, **options)

    monkeypatch.setattr(api, "solve", counting)
    return problems


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "line.json"
    path.write_text(json.dumps(line().to_dict()))
    return path


def direct(costs):
    return [sm.solve(line(maintenance_cost=cost)).objective for cost in costs]


def test_every_combination_gets_a_row():
    table = sm.sweep(line(), {"maintenance_cost": np.array([10, 38]), "budget": [None, 0]})
    assert list(table)[:5] == ["maintenance_cost", "budget", "method", "status", "objective"]
    assert table["status"].tolist() == ["optimal", "infeasible"] * 2
    assert table["objective"][::2].tolist() == direct([10, 38])
    assert "above the budget" in table["cause"][1]


def test_values_of_the_stochastic_solution_are_columns():
    table = sm.sweep("pumps", {"components.*.downtime_cost": [10]})
    assert table["VSS"].tolist() == pytest.approx([1.632], abs=1e-3)


@pytest.mark.parametrize(
    ("path", "wear"),
    [
        ("stages.*.components.*.wear", [1, 1, 1]),
        ("stages.no. 2.components.1.wear", [2, 1, 2]),
        ("stages[2].components[2].wear", [2, 3, 1]),
    ],
)
def test_paths_pick_by_star_name_or_position(solved, path, wear):
    sm.sweep(line(stage("1", (9, 9, 2)), stage("no. 2", (3, 8, 3), (9, 12, 2))), {path: [1]})
    assert [part.wear for owner in solved[0].stages for part in owner.components] == wear


def test_keys_that_depend_on_each_other_change_together():
    table = sm.sweep(line(), {"periods": [2], "demand": [[1, 2], 3]})
    assert table["demand"].tolist() == ["[1, 2]", 3]


def test_changes_and_options_apply_in_order(solved):
    table = sm.sweep(
        line(),
        {"capacity": [4], "growth": [2], "options.method": ["fast", "paper"]},
        changes={"growth": lambda problem, by: problem.replace(capacity=problem.capacity * by)},
    )
    assert [problem.capacity for problem in solved] == [8, 8]
    assert table["method"].tolist() == ["fast", "paper"]


def test_a_parameter_keeps_its_name_beside_a_metric():
    changes = {"output": lambda problem, units: problem.replace(demand=units)}
    table = sm.sweep(line(), {"output": [3]}, changes=changes)
    assert (table["output"][0], table["result.output"][0] > 3) == (3, True)


def test_a_fixed_plan_is_evaluated():
    result = sm.solve(line())
    table = sm.sweep(line(), COSTS, plan=result)
    extra = (table["maintenance_cost"] - 38) * result.metrics["maintenance_actions"]
    assert table["objective"].tolist() == (225 + extra).tolist()


def test_a_stated_policy_is_evaluated_with_its_interval():
    row = sm.sweep("conveyor", {"policy.interval": [59]}, "evaluate", samples=2000).iloc[0]
    assert row["low"] < row["objective"] < row["high"]


@pytest.mark.parametrize(
    ("parameters", "options", "message"),
    [
        ({}, {}, "give at least one"),
        ({"capacty": [1]}, {}, "no key 'capacty'; did you mean 'capacity'"),
        ({"stages.S3.threshold": [1]}, {}, "no entry 'S3'; use . or a position from 1 to 2"),
        ({"stages.0.threshold": [1]}, {}, "no entry '0'"),
        ({"capacity.1": [1]}, {}, "is a single value"),
        ({"capacity": 8}, {}, "give a list of values"),
        ({"capacity": []}, {}, "has no values"),
        ({"capacity": [8, -1]}, {}, "at capacity = -1: capacity: must be 1 or more"),
        ({"capacity": range(10**12)}, {}, "the limit is 100,000"),
        ({"model": ["fleet"]}, {}, "cannot be swept"),
        ({"options.method": ["fast", "fsat"]}, {}, "did you mean 'fast'"),
        ({"options.seed": [0, -1]}, {}, "seed: must be 0 or more"),
        (COSTS, {"speed": 3}, "unknown key 'speed'"),
        (COSTS, {"solver": "absent"}, "cannot find 'absent'"),
        (COSTS, {"method": "evaluate"}, "plan: is missing"),
        (COSTS, {"method": "fast", "plan": {}}, "evaluated, not solved"),
        (COSTS, {"plan": {}, "time_limit": 3}, "time_limit: does not apply"),
        (COSTS, {"changes": {"other": print}}, "'other' is no parameter"),
        ({"x": [1]}, {"changes": {"x": lambda *_: None}}, "must return a problem"),
        (COSTS, {"processes": 0}, "processes: must be a whole number"),
        (COSTS, {"keep_results": True}, "needs a checkpoint"),
    ],
)
def test_bad_input_is_refused_before_any_solving(solved, parameters, options, message):
    with pytest.raises(sm.InputError, match=message):
        sm.sweep(line(), parameters, **options)
    assert not solved


def test_a_checkpoint_serves_a_grid_that_grows(solved, tmp_path):
    sm.sweep(line(), {"maintenance_cost": [38]}, checkpoint=tmp_path)
    table = sm.sweep(line(), COSTS, checkpoint=tmp_path, seed=0, threads=1)
    assert [problem.maintenance_cost for problem in solved] == [38, 10, 90]
    pd.testing.assert_frame_equal(sm.sweep(line(), COSTS, checkpoint=tmp_path), table)


def test_a_checkpoint_refuses_strangers(tmp_path, file):
    folder = tmp_path / "runs"
    sm.sweep(line(), COSTS, checkpoint=folder)
    with pytest.raises(sm.InputError, match="differs in its problem;"):
        sm.sweep(line(capacity=9), COSTS, checkpoint=folder)
    with pytest.raises(sm.InputError, match="differs in its options;"):
        sm.sweep(line(), COSTS, checkpoint=folder, gap=0.1)
    with pytest.raises(sm.InputError, match="holds other files"):
        sm.sweep(line(), COSTS, checkpoint=tmp_path)
    with pytest.raises(sm.InputError, match="name a new folder"):
        sm.sweep(line(), COSTS, checkpoint=file)


def test_a_damaged_run_is_repeated_and_whole_results_are_kept(solved, tmp_path):
    sm.sweep(line(), COSTS, checkpoint=tmp_path, keep_results=True)
    next(tmp_path.glob("run-*")).write_text("{")
    with pytest.warns(sm.StochmaintWarning, match="is damaged"):
        table = sm.sweep(line(), COSTS, checkpoint=tmp_path, keep_results=True)
    assert len(solved) == 4
    assert sm.load_result(table["result_file"][1]).objective == 225


@pytest.mark.parametrize(
    ("mishap", "statuses", "warning"),
    [
        (lambda: signal.raise_signal(signal.SIGINT), ["not_run"] * 2, "2 of 3 runs not done"),
        (lambda: sm.write_model(None, "x"), ["error", "optimal"], "1 of 3 runs failed"),
    ],
)
def test_a_run_cut_short_or_failed_is_not_kept(monkeypatch, tmp_path, mishap, statuses, warning):
    from stochmaint.line.methods.fast import search

    def troubled(problem, run, solve=search.solve):
        if problem.maintenance_cost == 38:
            mishap()
        return solve(problem, run)

    with monkeypatch.context() as changed:
        changed.setattr(search, "solve", troubled)
        with pytest.warns(sm.StochmaintWarning, match=warning):
            table = sm.sweep(line(), COSTS, checkpoint=tmp_path)
    assert table["status"].tolist() == ["optimal", *statuses]
    assert sm.sweep(line(), COSTS, checkpoint=tmp_path)["objective"][1] == 225


def test_an_unguarded_script_with_processes_is_killed_and_resumed(solved, tmp_path, file):
    folder, costs = tmp_path / "runs", range(100)
    script = tmp_path / "study.py"
    script.write_text(
        f"import stochmaint as sm\nprint('started', flush=True)\n"
        f"sm.sweep({str(file)!r}, {{'maintenance_cost': {costs}}}, "
        f"checkpoint={str(folder)!r}, processes=2)"
    )
    with subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE, text=True) as job:
        while len(list(folder.glob("run-*"))) < 3 and job.poll() is None:
            time.sleep(0.005)
        job.kill()
        # The pipe closes only when the workers have gone too.
        assert job.communicate(timeout=60)[0] == "started\n"
    kept = len(list(folder.glob("run-*")))
    table = sm.sweep(file, {"maintenance_cost": costs}, checkpoint=folder)
    assert 3 <= kept < len(costs) == kept + len(solved)
    assert table["objective"][::33].tolist() == direct(costs[::33])


def test_processes_give_the_same_table():
    assert sm.sweep(line(), COSTS, processes=2)["objective"].tolist() == direct([10, 38, 90])


def test_ranks_share_the_runs_and_print_once(mpiexec, solved, tmp_path, file):
    words = "sweep", file, "--vary", "maintenance_cost=10:50:10", "--json"
    job = mpiexec(3, "-m", "stochmaint", *words, "--checkpoint", tmp_path / "runs")
    assert job.returncode == 0, job.stderr
    costs = range(10, 51, 10)
    table = sm.sweep(file, {"maintenance_cost": costs}, checkpoint=tmp_path / "runs")
    assert not solved
    objectives = [run["objective"] for run in json.loads(job.stdout)["runs"]]
    assert objectives == table["objective"].tolist() == direct(costs)


def test_ranks_refuse_a_bad_path_once(mpiexec, file):
    job = mpiexec(2, "-m", "stochmaint", "sweep", file, "--vary", "capacty=1")
    assert (job.returncode, job.stderr.count("did you mean")) == (2, 1)


def test_the_command_reads_lists_ranges_and_text(cli, file):
    varied = "holding_cost=0.1:0.3:0.1", "demand=[1,1,1,1,1,1,1],2", "options.method=fast, auto"
    outcome = cli("sweep", file, *(f"--vary={pair}" for pair in varied), "--json")
    runs = json.loads(outcome.stdout)["runs"]
    assert [run["holding_cost"] for run in runs[::4]] == [0.1, 0.2, 0.3]
    assert [run["options.method"] for run in runs[:2]] == ["fast", "auto"]
    assert runs[0]["cause"] is None


def test_the_command_never_writes_a_formula(cli, tmp_path, file):
    for name in ("table.csv", "table.xlsx"):
        outcome = cli("sweep", file, "--vary", "stages.1.name==1+1", "--output", tmp_path / name)
        assert (outcome.exit_code, "225" in outcome.stdout) == (0, True)
    assert pd.read_csv(tmp_path / "table.csv").iloc[0, 0] == "'=1+1"
    assert pd.read_excel(tmp_path / "table.xlsx").iloc[0, 0] == "=1+1"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--vary", "capacity"], "write it as PATH=VALUES"),
        (["--vary", "capacity=9:1:1"], "must rise"),
        (["--vary", "capacity=1", "--vary", "capacity=2"], "given twice"),
        (["--vary", "capacity=1", "--output", "table.html"], "must end in .csv"),
        (["--vary", "capacity=1", "--set", "processes=2"], "is no setting"),
    ],
)
def test_the_command_refuses_bad_words(cli, file, words, message):
    outcome = cli("sweep", file, *words)
    assert (outcome.exit_code, message in outcome.stderr) == (2, True)


def test_an_unfinished_sweep_leaves_an_earlier_table_alone(cli, monkeypatch, tmp_path, file):
    table = tmp_path / "table.csv"
    table.write_text("earlier")
    monkeypatch.setattr(api, "solve", lambda *_, **__: signal.raise_signal(signal.SIGINT))
    assert cli("sweep", file, "--vary", "capacity=8", "--output", table).exit_code == 130
    assert table.read_text() == "earlier"


def test_the_table_never_replaces_the_problem(cli, file):
    assert cli("sweep", file, "--vary", "capacity=8", "--output", file).exit_code == 2
    assert sm.load(file) == line()


def test_the_command_prints_columns_under_their_real_names(cli):
    assert "shortage_cost" in cli("sweep", "bottling", "--vary", "shortage_cost=1").stdout


def test_the_command_shows_swept_values_unrounded(cli, tmp_path, file):
    table, values = tmp_path / "table.tex", ["10.001", "10.002", "1e-13", "12"]
    outcome = cli("sweep", file, f"--vary=maintenance_cost={','.join(values)}", "--output", table)
    assert [row.split()[0] for row in outcome.stdout.splitlines() if "optimal" in row] == values
    assert all(value in table.read_text() for value in values[:2])
