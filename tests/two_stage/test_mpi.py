"""Real MPI jobs, each with a time-out."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest

import stochmaint as sm
from tests.grouping import oracle

SOLVE = ("-m", "stochmaint", "solve")


@pytest.fixture
def disagreeing(tmp_path):
    path = tmp_path / "problem.json"
    path.write_text(json.dumps(oracle.disagreeing().to_dict()))
    return path


def test_ph_brackets_the_exact_optimum(mpiexec, disagreeing, tmp_path):
    best = sm.solve(disagreeing, "exact").values
    assert best.evpi > 0.5
    job = mpiexec(
        3, *SOLVE, disagreeing, "--method", "ph", "--set", "iterations=12", "--json", cwd=tmp_path
    )
    assert job.returncode == 0, job.stderr
    result = json.loads(job.stdout)
    assert best.ws + 0.1 < result["bound"] <= best.rp + 1e-7
    assert best.rp - 1e-7 <= result["objective"] < best.eev
    assert list(tmp_path.iterdir()) == [disagreeing]


FAILING = """
import sys
from stochmaint.core import mpi
from stochmaint.cli import main
from stochmaint.grouping.methods.program import GroupingProgram

def broken(self, outcome):
    raise RuntimeError("the disk is on fire")

if mpi.launched_rank() == 1:
    GroupingProgram.scenario_model = broken
sys.argv[1:] = ["solve", "pumps", "--method", "ph"]
main()
"""


def test_a_rank_that_fails_ends_the_job_with_its_message(mpiexec):
    job = mpiexec(3, "-c", FAILING)
    assert job.returncode != 0
    assert "error on rank 1: the disk is on fire" in job.stderr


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
