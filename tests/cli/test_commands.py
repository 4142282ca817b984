"""What every model's commands promise."""

import json
import subprocess
import sys

import pytest

import stochmaint as sm
from stochmaint.files import atomic


def test_json_output_is_one_object_and_nothing_else(tmp_path):
    command = [sys.executable, "-m", "stochmaint", "solve", "pumps", "--method", "ef", "--json"]
    job = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=180)
    result = json.loads(job.stdout)
    assert (result["format_version"], result["status"], result["solver"]) == (1, "optimal", "highs")
    assert "mpi-sppy" not in job.stderr
    assert not list(tmp_path.iterdir())


def test_help_loads_no_heavy_library():
    script = (
        "import sys, stochmaint.cli\n"
        "print([m for m in ('numpy', 'pandas', 'pydantic', 'pyomo') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_a_saved_plan_is_evaluated(cli, tmp_path):
    saved = tmp_path / "result.json"
    solved = cli("solve", "pumps", "--output", saved)
    assert "Insure" in solved.stdout
    evaluated = json.loads(cli("evaluate", "pumps", "--plan", saved, "--json").stdout)
    assert evaluated["objective"] == pytest.approx(json.loads(saved.read_text())["objective"])
    assert (evaluated["status"], evaluated["bound"]) == ("feasible", None)


def test_an_infeasible_problem_exits_3_and_keeps_an_earlier_result(cli, tmp_path):
    problem, saved = tmp_path / "problem.json", tmp_path / "result.json"
    sm.save(sm.load("pumps").replace(max_tasks_per_visit=[1, 0, 0]), problem)
    saved.write_text("earlier")
    outcome = cli("solve", problem, "--json", "--output", saved)
    assert (outcome.exit_code, json.loads(outcome.stdout)["objective"]) == (3, None)
    assert saved.read_text() == "earlier"


def test_a_result_never_replaces_its_problem(cli, tmp_path):
    path = tmp_path / "problem.json"
    sm.save(sm.load("pumps"), path)
    assert cli("solve", path, "--output", path).exit_code == 2
    swept = cli("sweep", path, "--vary", "setup_cost=1,2", "--output", path)
    assert (swept.exit_code, "replace an input" in swept.stderr) == (2, True)
    assert sm.load(path) == sm.load("pumps")


def test_a_suggestion_ignores_letter_case():
    with pytest.raises(sm.InputError, match="did you mean 'A'"):
        sm.evaluate("bearings", {"first_stage": [("a", "defer")]})


def test_a_failed_write_leaves_the_earlier_file_whole(tmp_path):
    saved = tmp_path / "result.json"
    saved.write_text("earlier")

    def fail_halfway():
        with atomic.replacing(saved) as draft:
            draft.write_text("half")
            raise OSError(28, "No space left on device")

    with pytest.raises(sm.InputError, match="No space left"):
        fail_halfway()
    assert (saved.read_text(), list(tmp_path.iterdir())) == ("earlier", [saved])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("solve", "pump"), "did you mean 'pumps'"),
        (("solve", "missing.toml"), "missing.toml"),
        (("solve", "pumps", "--method", "exakt"), "did you mean 'exact'"),
        (("solve", "pumps", "--time-limit", "-1"), "time_limit: must be above 0"),
        (("solve", "pumps", "--gap", "nan"), "gap: must be a finite number"),
        (("solve", "pumps", "--method", "saa", "--set", "replication=3"), "'replications'"),
        (("solve", "pumps", "--set", "seed=3"), "--help"),
        (("solve", "pumps", "--method", "ef", "--solver", "nothing"), "'nothing'"),
        (("solve", "pumps", "--output", "no/such/folder.json"), "does not exist"),
        (("evaluate", "pumps"), "--plan"),
        (("example", "pupms"), "did you mean 'pumps'"),
    ],
)
def test_bad_arguments_exit_2(cli, words, message):
    outcome = cli(*words)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert message in outcome.stderr


@pytest.mark.parametrize("name", sm.examples())
def test_a_written_example_is_the_built_in_case(name, cli, tmp_path):
    path = tmp_path / "mine.toml"
    assert name in cli("example").stdout
    assert cli("example", name, "--output", path).exit_code == 0
    assert sm.load(path) == sm.load(name)
    assert cli("example", name, "--output", path).exit_code == 2
