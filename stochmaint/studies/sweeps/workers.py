"""Where the runs happen: here, in local processes, or on MPI ranks."""

import os
import random
import signal
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import suppress

from stochmaint.base.errors import warn
from stochmaint.core import mpi
from stochmaint.core.run import Run
from stochmaint.studies.sweeps.checkpoint import Record
from stochmaint.studies.sweeps.design import Job

Work = Callable[[Job], Record]
Receive = Callable[[str, Record], None]

_SECONDS_BETWEEN_LOOKS = 0.05


def in_turn(work: Work, jobs: Sequence[Job], receive: Receive) -> None:
    with suppress(KeyboardInterrupt):
        for job in jobs:
            receive(job.key, work(job))


def in_processes(work: Work, jobs: Sequence[Job], receive: Receive, processes: int) -> None:
    # Unlike multiprocessing's, these fresh processes do not run the user's script again.
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(processes, initializer=_serve, initargs=(os.getpid(),))
    waiting = {}
    try:
        for job in jobs:
            waiting[pool.submit(work, job)] = job.key
        for future in as_completed(waiting):
            receive(waiting[future], future.result())
    except (KeyboardInterrupt, BrokenExecutor) as error:
        if isinstance(error, BrokenExecutor):
            warn("a worker process died, perhaps for lack of memory; try fewer processes")
        for future, key in waiting.items():
            if future.done() and future.exception() is None:
                receive(key, future.result())
    finally:
        pool.shutdown(kill_workers=True)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it even if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(10 * _SECONDS_BETWEEN_LOOKS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def on_ranks(work: Work, jobs: Sequence[Job], receive: Receive, ranks: mpi.World) -> None:
    """Every rank does its share, and the first receives all the records as they come."""
    # Dealt in the grid's order, one rank could get every run at a parameter's hardest value.
    share = random.Random(0).sample(jobs, len(jobs))[ranks.rank :: ranks.size]
    comm, sent, others = ranks.comm.Dup(), [], ranks.size - 1

    def collect() -> None:
        nonlocal others
        while comm.iprobe():
            if (message := comm.recv()) is None:
                others -= 1
            else:
                receive(*message)

    def pass_on(key: str, record: Record) -> None:
        if ranks.rank == 0:
            receive(key, record)
            collect()
        else:
            sent.append(comm.isend((key, record), dest=0))

    in_turn(work, share, pass_on)
    with Run().catching_interrupt():  # A rank that left now would leave the others waiting.
        if ranks.rank != 0:
            sent.append(comm.isend(None, dest=0))
        while ranks.rank == 0 and others:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
            collect()
        for request in (*sent, comm.Ibarrier()):
            while not request.Test():  # Waiting inside MPI would keep a core busy.
                time.sleep(_SECONDS_BETWEEN_LOOKS)
    comm.Free()
