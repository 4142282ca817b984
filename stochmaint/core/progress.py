"""Progress on standard error: a live bar on a terminal, occasional lines in a log."""

import sys
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Self

from stochmaint.core import mpi

if TYPE_CHECKING:
    from rich.progress import Progress

_SECONDS_BETWEEN_LINES = 2.0


class Display:
    """Shows nothing until there is something to show, and only on the first rank."""

    def __init__(self, visible: bool | None = None) -> None:
        """By default progress is visible on a terminal and in a notebook."""
        self._live = False
        with suppress(ValueError):  # In another thread, Pyomo may just be closing its stand-in.
            self._live = sys.stderr.isatty()
        watched = self._live or "ipykernel" in sys.modules
        self._visible = (watched if visible is None else visible) and mpi.launched_rank() == 0
        self._bar: Progress | None = None
        self._started = self._last_line = time.monotonic()

    def show_search(self, objective: float | None, bound: float | None) -> None:
        words = ["no plan yet" if objective is None else f"best {objective:.8g}"]
        if bound is not None:
            words.append(f"bound {bound:.8g}")
            if objective:
                words.append(f"gap {100 * max(objective - bound, 0) / abs(objective):.3g}%")
        self._show(", ".join(words), 0, None)

    def show_count(self, label: str, done: int, total: int) -> None:
        self._show(f"{label} {done}/{total}", done, total)

    def _show(self, text: str, done: int, total: int | None) -> None:
        now = time.monotonic()
        if not self._visible:
            return
        if self._live:
            self._bar = self._bar or _start_bar()
            self._bar.update(self._bar.task_ids[0], description=text, completed=done, total=total)
        elif now - self._last_line >= _SECONDS_BETWEEN_LINES:
            self._last_line = now
            with suppress(ValueError):
                print(f"[{now - self._started:6.1f} s] {text}", file=sys.stderr, flush=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.stop()


def _start_bar() -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    bar.add_task("", total=None)
    bar.start()
    return bar
