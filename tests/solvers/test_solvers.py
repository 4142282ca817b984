import shutil
import subprocess

import highspy
import pytest
from pyomo.contrib.appsi.solvers import Highs

import stochmaint as sm
from stochmaint.core.run import Options, Run
from stochmaint.solvers import other
from stochmaint.solvers.logs import Report, read_cbc, read_glpk
from stochmaint.solvers.milp import Milp
from tests.line.lines import line, stage
from tests.solvers.programs import covering

NAMES = ("a b", "a_b", "泵", "阀", "x" * 200)


def test_a_solver_that_overruns_without_a_plan_exits_4(cli, monkeypatch):
    def overrun(*_, **__):
        raise subprocess.TimeoutExpired("solver", 1)

    monkeypatch.setattr(Highs, "solve", overrun)
    assert cli("solve", "bottling", "--method", "paper", "--solver", "appsi_highs").exit_code == 4


def test_infeasibility_claimed_at_the_limit_is_not_believed(monkeypatch):
    claim = Report(finished=False, infeasible=True, bound=None)
    monkeypatch.setattr(other.PyomoBackend, "_call", lambda *_: claim)
    milp = Milp(covering(), Run(Options(solver="appsi_highs")))
    assert milp.solve().infeasible
    assert not milp.solve(seconds=1e-12).infeasible


def test_printed_bounds_are_lowered_by_their_rounding():
    summary = Report(finished=False, infeasible=False, bound=None)
    cbc = "Cbc0005I Partial search - best objective 9 (best possible 6.6666667), took 1 iterations"
    glpk = "+   412: mip =     not found yet >=   6.666666667e+00        (9; 0)"
    assert 6.6666 < read_cbc(cbc, summary).bound < 20 / 3
    assert 6.6666 < read_glpk(glpk, summary).bound < 20 / 3


def test_a_missing_solver_is_bad_input(cli):
    outcome = cli("solve", "bottling", "--method", "paper", "--solver", "absent")
    assert (outcome.exit_code, "cannot find 'absent'" in outcome.stderr) == (2, True)


def read_back(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.setOptionValue("mip_rel_gap", 0)
    highs.run()
    return highs.getInfo().objective_function_value


@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_a_written_model_has_the_same_optimum(cli, tmp_path, ending):
    path = tmp_path / f"pumps.{ending}"
    assert cli("build", "pumps", "--output", path).exit_code == 0
    assert read_back(path) == pytest.approx(1929.7693, abs=1e-4)


@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_awkward_names_stay_distinct_for_every_reader(tmp_path, ending):
    stages = [stage(name, (6 + number % 2, 9, 2)) for number, name in enumerate(NAMES)]
    problem, path = line(*stages, periods=4, demand=5), tmp_path / f"line.{ending}"
    sm.write_model(sm.build(problem), path)
    optimum = sm.solve(problem).objective
    assert read_back(path) == pytest.approx(optimum)
    readers = {
        "cbc": ([path, "solve"], f" {optimum:.8f}"),
        "glpsol": (["--lp" if ending == "lp" else "--freemps", path], f" {optimum:.9e}"),
    }
    for program, (words, printed) in readers.items():
        if shutil.which(program):
            assert printed in subprocess.check_output([program, *words], text=True)


def test_only_models_are_written_and_only_as_lp_or_mps(tmp_path):
    with pytest.raises(sm.InputError, match=r"must end in \.lp or \.mps"):
        sm.write_model(covering(), tmp_path / "model.txt")
    with pytest.raises(sm.InputError, match="must come from build"):
        sm.write_model(line(), tmp_path / "model.lp")
