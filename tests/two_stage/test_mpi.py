"""Real MPI jobs, each with a time-out."""

import importlib.metadata
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import stochmaint as sm
from tests.grouping import oracle
from tests.two_stage import farmer

ROOT = Path(__file__).parents[2]
OPEN_MPI = next(Path("/usr/lib").glob("*/libmpi.so.40"), None)
SOLVE = ("-m", "stochmaint", "solve")


@pytest.fixture
def disagreeing(tmp_path):
    path = tmp_path / "problem.json"
    path.write_text(json.dumps(oracle.disagreeing().to_dict()))
    return path


FARMER = """
import json
import stochmaint as sm
from stochmaint.core import mpi
from tests.two_stage.farmer import program

results = {m: sm.solve(program, m, gap=1e-4, samples=200) for m in ("ph", "lshaped", "saa")}
results["cvar"] = sm.solve(program.replace(cvar={"weight": 0.5, "level": 0.6}), "lshaped")
results["turbines"] = sm.solve("turbines", "ph")
results["crowded"] = sm.solve(program.replace(scenarios=program.scenarios[:2]), "lshaped")
by_rank = mpi.world().allgather({name: result.to_dict() for name, result in results.items()})
if mpi.launched_rank() == 0:
    print(json.dumps(by_rank))
"""


def require_the_farmer_solved(job):
    assert job.returncode == 0, job.stderr
    first, *others = json.loads(job.stdout)
    assert len(others) == 2
    for name, result in first.items():
        for other in others:
            assert (other[name]["plan"], other[name]["bound"]) == (result["plan"], result["bound"])
    for result in (first["ph"], first["lshaped"]):
        assert (result["status"], result["metrics"]["bundles"]) == ("optimal", 3)
        assert result["bound"] - 1e-6 <= farmer.PUBLISHED["rp"] <= result["objective"] + 1e-6
    alone = sm.solve(farmer.program, "saa", samples=200)
    assert first["saa"]["objective"] == pytest.approx(alone.objective, rel=1e-9)
    assert first["cvar"]["objective"] == pytest.approx(-87_008.33, abs=0.1)
    assert (first["turbines"]["status"], first["turbines"]["objective"]) == ("optimal", 404.4375)
    assert first["crowded"]["status"] == "optimal"


def test_the_farmer_on_three_ranks(mpiexec):
    require_the_farmer_solved(mpiexec(3, "-c", FARMER, cwd=ROOT))


@pytest.fixture
def open_mpi(monkeypatch):
    """Debian's launcher, as a function like `mpiexec`."""
    if not (shutil.which("mpiexec.openmpi") and OPEN_MPI):
        pytest.skip("Debian's Open MPI is not installed")
    pytest.importorskip("mpi4py")
    monkeypatch.setenv("OMPI_ALLOW_RUN_AS_ROOT", "1")
    monkeypatch.setenv("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")
    launcher = ("mpiexec.openmpi", "--oversubscribe", "--timeout", "170", "-n")
    return lambda ranks, *words: subprocess.run(
        [*launcher, str(ranks), sys.executable, *words],
        stdin=subprocess.DEVNULL, capture_output=True, text=True, cwd=ROOT, timeout=180,
    )  # fmt: skip


def test_the_farmer_on_open_mpi(open_mpi, monkeypatch):
    monkeypatch.setenv("MPI4PY_LIBMPI", str(OPEN_MPI))
    require_the_farmer_solved(open_mpi(3, "-c", FARMER))


def test_another_librarys_launcher_is_named_once(open_mpi, mpiexec, monkeypatch):
    if not any(importlib.metadata.distributions(name="mpich")):
        pytest.skip("the mpich wheel is not installed")
    jobs = {"MPICH": open_mpi(2, *SOLVE, "pumps", "--method", "ph")}
    monkeypatch.setenv("MPI4PY_LIBMPI", str(OPEN_MPI))
    jobs["Open MPI"] = mpiexec(2, *SOLVE, "pumps", "--method", "ph")
    for loaded, job in jobs.items():
        assert job.returncode != 0
        assert job.stderr.count(f"error: mpi4py loaded {loaded}, but this job's launcher") == 1


FAILING = """
import stochmaint as sm
from stochmaint.core import mpi
from tests.two_stage import farmer

def build(outcome):
    if mpi.launched_rank() == 1 and outcome["wheat"] < 3:
        raise RuntimeError("the barn is on fire")
    return farmer.farm(outcome)

sm.solve(farmer.program.replace(build=build), "ph")
"""


def test_an_exception_on_one_rank_ends_the_job_with_its_traceback(mpiexec):
    job = mpiexec(2, "-c", FAILING, cwd=ROOT)
    assert job.returncode != 0
    assert "line 8, in build" in job.stderr
    assert "error on rank 1: the barn is on fire" in job.stderr


def test_saa_gives_one_answer_on_any_number_of_ranks(mpiexec, disagreeing):
    words = ("--method", "saa", "--seed", 7, "--samples", 12_000, "--set", "sample_size=10")
    spread = json.loads(mpiexec(3, *SOLVE, disagreeing, *words, "--json").stdout)
    alone = sm.solve(disagreeing, "saa", seed=7, samples=12_000, sample_size=10).to_dict()
    assert alone["confidence"]["gap_upper"] > 0
    for key in ("plan", "values", "confidence"):
        assert spread[key] == json.loads(json.dumps(alone[key]))


DRIVER = ("-m", "mpisppy.generic_cylinders", "--module-name", "stochmaint.mpisppy_model")


def test_the_generic_driver_solves_the_extensive_form(disagreeing, tmp_path):
    words = ("--problem", disagreeing, "--full-cost", "--EF", "--EF-solver-name", "highs")
    job = subprocess.run(
        [sys.executable, *DRIVER, *words], capture_output=True, text=True, cwd=tmp_path, timeout=180
    )
    objective = re.search(r"EF objective: ([\d.]+)", job.stdout)
    assert objective, job.stdout + job.stderr
    assert float(objective[1]) == pytest.approx(oracle.optimum(oracle.disagreeing()))


def test_the_generic_driver_finds_a_plan_and_mmw_limits_its_gap(mpiexec, tmp_path):
    job = mpiexec(
        3, "-m", "mpi4py", *DRIVER, "--problem", "pumps", "--solver-name", "highs",
        "--lagrangian", "--xhatshuffle", "--linearize-binary-proximal-terms", "--default-rho", 0.25,
        "--intra-hub-conv-thresh", -1, "--max-iterations", 100, "--solution-base-name", "plan",
        cwd=tmp_path,
    )  # fmt: skip
    assert job.returncode == 0, job.stdout + job.stderr
    assert np.load(tmp_path / "plan.npy") == pytest.approx([1, 1])
    np.save(tmp_path / "deferring.npy", [0.0, 0.0])
    (tmp_path / "my_model.py").write_text("from stochmaint.mpisppy_model import *\n")
    job = mpiexec(
        1, "-m", "mpisppy.confidence_intervals.mmw_conf", "my_model", "--problem", "pumps",
        "--xhatpath", "deferring.npy", "--EF-solver-name", "highs", "--confidence-level", 0.95,
        "--MMW-num-batches", 4, "--MMW-batch-size", 12, cwd=tmp_path,
    )  # fmt: skip
    limit = re.search(r"gap_inner_bound': (?:np.float64\()?([\d.]+)", job.stdout)
    assert limit, job.stdout + job.stderr
    assert float(limit[1]) > sm.solve("pumps").values.vss
