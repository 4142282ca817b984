"""The ranks of an MPI job. MPI is started only under a launcher, so serial use needs none."""

import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NoReturn, TypeVar

from stochmaint.base.errors import InputError, OutOfTime, SolverError
from stochmaint.base.threads import thread_map

Item = TypeVar("Item")
Answer = TypeVar("Answer")

INSTALL = "install the extra with `pip install '.[mpi]'` in a clone of stochmaint"
_RANK_VARIABLES = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK")
_SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE")
_SECONDS_FOR_OTHERS_TO_FAIL = 3.0
_LONGEST_NAP = 0.005
_alone = ContextVar("alone", default=False)


@dataclass(frozen=True)
class World:
    """This process among the job's ranks. Every rank must make the same calls in the same order."""

    rank: int = 0
    size: int = 1
    comm: Any = None

    def allgather(self, item: Item) -> list[Item]:
        if self.size == 1:
            return [item]
        self._meet()
        return list(self.comm.allgather(item))

    def broadcast(self, item: Item) -> Item:
        """The first rank's item."""
        if self.size == 1:
            return item
        self._meet()
        shared: Item = self.comm.bcast(item, root=0)
        return shared

    def _meet(self) -> None:
        """Wait for the others asleep. MPI's own wait spins, and takes a core from the last one."""
        everyone, started = self.comm.Ibarrier(), time.monotonic()
        while not everyone.Test():
            time.sleep(min((time.monotonic() - started) / 20, _LONGEST_NAP))

    def any(self, condition: bool) -> bool:
        """Whether the condition holds on some rank, so that all ranks stop together."""
        return any(self.allgather(condition))

    def map(
        self, work: Callable[[Item], Answer], items: Sequence[Item], threads: int = 1
    ) -> list[Answer]:
        """Deal the items out over the ranks. Every rank gets all the answers, in order.

        The package's own errors are raised on every rank, so that all take the same way on.
        """
        mine: Any
        try:
            with alone():
                mine = list(thread_map(work, items[self.rank :: self.size], threads))
        except (InputError, OutOfTime, SolverError) as error:
            mine = error
        shares = self.allgather(mine)
        shares[self.rank] = mine  # With its traceback.
        if errors := [share for share in shares if isinstance(share, Exception)]:
            raise min(errors, key=lambda error: isinstance(error, OutOfTime))
        return [shares[index % self.size][index // self.size] for index in range(len(items))]


def _from_environment(names: Sequence[str]) -> int | None:
    return next((int(os.environ[name]) for name in names if name in os.environ), None)


def launched_rank() -> int:
    """This process's rank as its launcher gave it, known even where MPI cannot start."""
    return _from_environment(_RANK_VARIABLES) or 0


def launched_size() -> int:
    return 1 if _alone.get() else _from_environment(_SIZE_VARIABLES) or 1


def world() -> World:
    launched = _from_environment(_RANK_VARIABLES) is not None
    size = _from_environment(_SIZE_VARIABLES)
    if _alone.get() or size == 1 or not (launched or sys.modules.get("mpi4py.MPI")):
        return World()
    if (started := library()) is None:
        raise InputError(f"this run needs mpi4py and an MPI library; {INSTALL}")
    comm = started.COMM_WORLD
    if size is not None and comm.size != size:
        _refuse_launcher(started)
    return World(comm.rank, comm.size, comm)


def library() -> Any:
    """mpi4py's `MPI`, started; or None without mpi4py or a library for it."""
    # MPICH aborts as it starts under Open MPI's launcher, so the start waits for a check.
    cautious = "OMPI_COMM_WORLD_SIZE" in os.environ
    try:
        import mpi4py

        if cautious and "mpi4py.MPI" not in sys.modules:
            mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
        from mpi4py import MPI
    except (ImportError, RuntimeError):  # RuntimeError: mpi4py found no MPI library.
        return None
    if cautious and not MPI.Is_initialized():
        if MPI.get_vendor()[0] == "MPICH" and "pmix" not in MPI.Get_library_version().lower():
            _refuse_launcher(MPI)
        MPI.Init_thread()
    return MPI


def _refuse_launcher(loaded: Any) -> NoReturn:
    if launched_rank():
        time.sleep(_SECONDS_FOR_OTHERS_TO_FAIL)  # The first rank speaks before the job is killed.
    raise InputError(
        f"mpi4py loaded {loaded.get_vendor()[0]}, but this job's launcher belongs to another MPI "
        "library; use the mpiexec that comes with the former, or set MPI4PY_LIBMPI to the path of "
        "the launcher's own libmpi.so"
    )


@contextmanager
def alone() -> Iterator[None]:
    """Inside, this rank works by itself and `world()` has size 1."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


@contextmanager
def failing_together() -> Iterator[None]:
    """An error on every rank is raised as usual; one on some ranks aborts the job.

    Otherwise the healthy ranks would wait for the failed one for ever.
    """
    ranks = world()
    if ranks.size == 1:
        yield
        return
    failures = ranks.comm.Dup()
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        everyone, deadline = failures.Ibarrier(), time.monotonic() + _SECONDS_FOR_OTHERS_TO_FAIL
        while not everyone.Test():
            if time.monotonic() > deadline:
                _abort(ranks, error)
            time.sleep(0.01)
        failures.Free()
        raise
    failures.Free()


def _abort(ranks: World, error: BaseException) -> None:
    if not isinstance(error, InputError):
        traceback.print_exception(error)
    print(f"error on rank {ranks.rank}: {error}", file=sys.stderr, flush=True)
    time.sleep(0.2)  # The launcher drops output that it has not forwarded by the abort.
    ranks.comm.Abort(2 if isinstance(error, InputError) else 1)
