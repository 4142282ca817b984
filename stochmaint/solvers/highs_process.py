"""HiGHS in a process of its own, for models on which it could overrun a time limit.

Its presolve and root node can go for many seconds without a look at the clock, and only a process
can be ended from outside. Plans and bounds are sent as they are found, so ending it loses none.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import fields, replace
from queue import Empty, SimpleQueue
from typing import Any

from stochmaint.base.errors import SolverError
from stochmaint.solvers.backend import Reply, Request
from stochmaint.solvers.highs import HighsBackend
from stochmaint.solvers.matrix import Matrix

_OVERRUN_PER_ENTRY = 2e-5
"""In seconds. The worst seen was 11 s, on a big-M model with 900,000 entries."""
_GRACE_SECONDS, _SECONDS_BETWEEN_POLLS = 0.2, 0.02
_CALLBACKS = ("on_solution", "on_bound", "stop")
_COMMAND = (sys.executable, "-P", "-m", __name__)


class PunctualHighs:
    """A process takes some tenths of a second to start, so most models stay in this one."""

    def __init__(self, time_limit: float | None) -> None:
        self._here, self._time_limit = HighsBackend(), time_limit

    def solve(self, matrix: Matrix, request: Request) -> Reply:
        limit, overrun = self._time_limit, _OVERRUN_PER_ENTRY * matrix.rows.nnz
        if limit is not None and overrun > 1 + limit / 10 and matrix.integer.any():
            return solve_apart(matrix, request)
        return self._here.solve(matrix, request)


def solve_apart(matrix: Matrix, request: Request) -> Reply:
    messages: SimpleQueue[tuple[str, Any]] = SimpleQueue()
    plain = {f.name: getattr(request, f.name) for f in fields(request) if f.name not in _CALLBACKS}
    with subprocess.Popen(
        _COMMAND,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,  # Ctrl-C is for this process to handle.
    ) as child:
        courier = threading.Thread(target=_exchange, args=(child, (matrix, plain), messages))
        courier.start()
        try:
            return _follow(messages, request)
        finally:
            child.kill()
            courier.join()


def _exchange(child: Any, task: object, messages: SimpleQueue[tuple[str, Any]]) -> None:
    with suppress(OSError, EOFError, pickle.UnpicklingError):
        with child.stdin:
            pickle.dump(task, child.stdin)
        while True:
            messages.put(pickle.load(child.stdout))
    lost = f"HiGHS's process ended with code {child.wait()}; it may have run out of memory"
    messages.put(("error", lost))


def _follow(messages: SimpleQueue[tuple[str, Any]], request: Request) -> Reply:
    so_far = Reply()
    while True:
        late = time.monotonic() > request.deadline + _GRACE_SECONDS or request.stop()
        try:
            kind, content = messages.get(not late, _SECONDS_BETWEEN_POLLS)
        except Empty:
            if late:
                return so_far
            continue
        if kind == "error":
            raise SolverError(content)
        if kind == "reply":
            return Reply(*content)
        so_far = replace(so_far, **{kind: content})
        if callback := request.on_solution if kind == "values" else request.on_bound:
            callback(content)


def _serve() -> None:
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Nothing that HiGHS prints may reach the channel.

    def send(kind: str, content: object) -> None:
        pickle.dump((kind, content), channel)
        channel.flush()

    parent = os.getppid()
    matrix, plain = pickle.load(sys.stdin.buffer)
    request = Request(
        **plain,
        on_solution=lambda values: send("values", values),
        on_bound=lambda bound: send("bound", bound),
        stop=lambda: os.getppid() != parent,
    )
    try:
        reply = HighsBackend().solve(matrix, request)
        send("reply", (reply.ending, reply.values, reply.bound))
    except SolverError as error:
        send("error", str(error))


if __name__ == "__main__":
    _serve()
