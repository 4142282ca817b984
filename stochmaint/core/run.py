"""One call of a method: its options, its clock, its progress and its notes."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from types import FrameType
from typing import Annotated, Any

from pydantic import Field

from stochmaint.base.compiled import seconds_compiling
from stochmaint.base.errors import warn
from stochmaint.base.threads import blas_limited
from stochmaint.core import mpi
from stochmaint.core.progress import Display
from stochmaint.models.data import Data, Name, NonNegative, Positive

DEFAULT_GAP = 1e-6
_GRACE_SECONDS = 0.4


class Options(Data):
    """The options that every method takes."""

    time_limit: Positive | None = None
    gap: Annotated[NonNegative, Field(lt=1)] = DEFAULT_GAP
    solver: Name = "highs"
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    samples: Annotated[int, Field(ge=2, le=10**9)] | None = None
    threads: Annotated[int, Field(ge=1, le=1024)] | None = None


@dataclass
class Run:
    """Methods poll `should_stop` and return their best plan once it is true."""

    options: Options = field(default_factory=Options)
    settings: Any = None
    """An instance of the method's own `Method.settings`."""
    display: Display = field(default_factory=lambda: Display(visible=False))
    notes: list[str] = field(default_factory=list)
    history: list[tuple[float, float | None, float | None]] = field(default_factory=list)
    interrupted: bool = False
    solver_used: bool = False
    doubt: str | None = None
    """Why a solver that had the time could not close its gap."""
    cost_scale: float = 0.0
    """The size of the terms of a cost that can cancel, against which its rounding is judged."""
    extend: Callable[[Any], object] | None = None
    """Adds the user's rules to each Pyomo model of a two-stage problem."""
    compiled_before: float = field(default_factory=seconds_compiling)
    started: float = field(default_factory=time.monotonic)

    @property
    def threads(self) -> int:
        """As asked; otherwise one per MPI rank, or every core that this process may use."""
        if self.options.threads is not None:
            return self.options.threads
        return 1 if mpi.world().size > 1 else usable_cores()

    def elapsed(self) -> float:
        return time.monotonic() - self.started

    def time_left(self) -> float:
        """Seconds until the limit: infinite without one, and 0 after Ctrl-C."""
        if self.interrupted:
            return 0.0
        return max((self.options.time_limit or math.inf) - self.elapsed(), 0.0)

    def should_stop(self) -> bool:
        return self.time_left() <= 0

    def overdue(self) -> bool:
        """Whether it is too late even for the work without which there is no priced plan."""
        limit = self.options.time_limit
        return limit is not None and self.elapsed() > limit + _GRACE_SECONDS

    def sub_run(self, seconds: float = math.inf) -> "Run":
        """A part of this run, which ends after `seconds` or with it.

        It keeps its reports and notes to itself.
        """
        return _SubRun(self, seconds)

    def report(self, objective: float | None = None, bound: float | None = None) -> None:
        """Record a plan's cost or a proven bound. Only improvements are kept."""
        _, best, proven = self.history[-1] if self.history else (0.0, None, None)
        improved = _best(min, best, objective), _best(max, proven, bound)
        if improved != (best, proven):
            self.history.append((self.elapsed(), *improved))
            self.display.show_search(*improved)

    def note(self, message: str) -> None:
        """Keep a remark with the result."""
        if message not in self.notes:
            self.notes.append(message)

    def warn(self, message: str) -> None:
        """Warn now, and keep the warning with the result."""
        warn(message)
        self.note(message)

    def limiting_threads(self) -> AbstractContextManager[None]:
        """Hold NumPy's linear algebra to the run's threads, where those are not all the cores."""
        return blas_limited(self.threads) if self.threads < usable_cores() else nullcontext()

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """The first Ctrl-C asks the method to stop; a second one raises as usual."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def ask_to_stop(number: int, frame: FrameType | None) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupted = True

        previous = signal.signal(signal.SIGINT, ask_to_stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.SIG_DFL if previous is None else previous)


def _parents(name: str) -> Any:
    """An attribute that a sub-run reads from, and writes to, its parent."""
    return property(
        lambda run: getattr(run.parent, name), lambda run, value: setattr(run.parent, name, value)
    )


class _SubRun(Run):
    interrupted = _parents("interrupted")
    solver_used = _parents("solver_used")
    doubt = _parents("doubt")

    def __init__(self, parent: Run, seconds: float) -> None:
        self.parent = Run()  # Takes the defaults, which must not reach the real parent.
        super().__init__(parent.options, parent.settings, extend=parent.extend)
        self.parent, self._seconds = parent, seconds

    def time_left(self) -> float:
        return max(min(self.parent.time_left(), self._seconds - self.elapsed()), 0.0)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _best(pick: Any, old: float | None, new: float | None) -> float | None:
    known = [float(value) for value in (old, new) if value is not None and math.isfinite(value)]
    return pick(known) if known else None
