"""Solving in pools, in threads and after Ctrl-C, with the process left as it was found."""

import gc
import logging
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import highspy
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import stochmaint as sm
from stochmaint.base.threads import blas_limited
from stochmaint.core.run import Options, Run
from stochmaint.solvers.milp import Milp
from tests.solvers.programs import covering, pressing_ctrl_c, with_market_split

SUBSEA, PUMPS = pytest.approx(49.29088), pytest.approx(1929.7693)
TASKS = Path("/proc/self/task")


@pytest.fixture(autouse=True)
def _two_blas_threads():
    """`make test` starts with one, which would hide a limit that is left on."""
    with threadpool_limits(2, user_api="blas"):
        yield


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def process_state():
    return {
        "streams": (sys.stdout, sys.stderr, os.fstat(1).st_ino, os.fstat(2).st_ino),
        "ctrl-c": signal.getsignal(signal.SIGINT),
        "collecting": gc.isenabled(),
        "warnings": (list(warnings.filters), warnings.showwarning),
        "logging": (logging.root.level, logging.root.manager.disable, list(logging.root.handlers)),
        "folder": Path.cwd(),
        "environment": dict(os.environ),
        "blas": blas_threads(),
    }


@pytest.mark.parametrize(
    "start", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
def test_a_pool_solves_after_its_parent_has(start):
    assert sm.solve("subsea", threads=2).objective == SUBSEA
    own = highspy.Highs()  # The user's own solve leaves workers behind.
    own.silent()
    own.setOptionValue("threads", 2)
    own.minimize(own.addBinary())
    with multiprocessing.get_context(start).Pool(1) as pool:
        solving = pool.apply_async(sm.solve, ["subsea"], {"threads": 2})
        assert solving.get(timeout=120).objective == SUBSEA
    assert sm.solve("subsea", threads=3).objective == SUBSEA


@pytest.mark.parametrize(("method", "repeats"), [("ef", 8), ("ph", 2)])
def test_solves_in_threads_leave_the_process_alone(method, repeats):
    def cost(threads):
        return sm.solve("pumps", method, threads=threads).objective

    alone = cost(1)  # Imports may add warning filters.
    before = process_state()
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(cost, [1, 2] * (repeats // 2))) == [pytest.approx(alone)] * repeats
    assert (alone, process_state()) == (PUMPS, before)


def test_ctrl_c_ends_one_run_only():
    model = with_market_split(sm.build("subsea", "fast"))
    sm.solve("subsea", model=sm.build("subsea", "fast"))
    before = process_state()
    with pressing_ctrl_c(after=1):
        result = sm.solve("subsea", model=model, time_limit=60, threads=1)
    assert (result.interrupted, result.status, process_state()) == (True, "no_solution", before)
    assert sm.solve("subsea").status == "optimal"


def test_a_second_ctrl_c_raises_and_the_next_run_works():
    def press_twice(bound):
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)

    run = Run(Options(time_limit=60))
    program = Milp(with_market_split(covering()), run)
    before = process_state()
    with pytest.raises(KeyboardInterrupt), run.catching_interrupt():
        program.solve(on_bound=press_twice)
    assert process_state() == before
    assert sm.solve("subsea").status == "optimal"


@pytest.mark.skipif(not TASKS.is_dir(), reason="threads are counted in /proc")
@pytest.mark.parametrize("threads", [1, 2])
def test_highs_starts_no_more_threads_than_asked(threads):
    def running():
        return {task.name for task in TASKS.iterdir()}

    program = Milp(with_market_split(covering()), Run(Options(threads=threads, time_limit=60)))
    before, during = running(), []
    program.solve(stop=lambda: during.append(running()) or True)
    assert len(during[0] - before) == threads - 1


def test_the_limit_reaches_linear_algebra_that_is_imported_later():
    script = """
from stochmaint.base.threads import blas_limited
with blas_limited(1):
    import scipy.optimize, threadpoolctl
    print({pool["num_threads"] for pool in threadpoolctl.threadpool_info()})
"""
    two = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    assert subprocess.check_output([sys.executable, "-c", script], env=two, text=True) == "{1}\n"


def test_overlapping_limits_keep_the_lowest_and_are_lifted_by_the_last():
    entered, leave = threading.Event(), threading.Event()

    def overlap():
        with blas_limited(2):
            entered.set()
            leave.wait(60)

    with blas_limited(1):
        pass  # Loads every library.
    before = blas_threads()
    with ThreadPoolExecutor(1) as pool:
        with blas_limited(1):
            other = pool.submit(overlap)
            entered.wait(60)
            assert blas_threads() == {1}
        leave.set()
        other.result()
    assert blas_threads() == before
