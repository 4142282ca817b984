"""What the benchmarks share: fresh processes, peak memory and Markdown tables."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Measured:
    value: Any
    seconds: float
    megabytes: float


def _timed(work: Callable[[], Any], warm_up: Callable[[], Any] | None) -> Measured:
    if warm_up is not None:
        warm_up()
    started = time.perf_counter()
    value = work()
    seconds = time.perf_counter() - started
    return Measured(value, seconds, _peak_megabytes())


def _peak_megabytes() -> float:
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    # On Linux a child inherits its parent's ru_maxrss, but not this figure.
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 2**10


def measure(work: Callable[[], Any], warm_up: Callable[[], Any] | None = None) -> Measured:
    """Time `work` in a fresh process, after `warm_up` has imported and compiled what it needs.

    Both must be picklable, such as a `functools.partial` of a module's function.
    """
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_timed, work, warm_up).result()


def print_table(title: str, rows: Iterable[Mapping[str, object]]) -> None:
    """Print each row as it arrives, so that a long run shows what it has."""
    print(f"\n### {title}\n", flush=True)
    for number, row in enumerate(rows):
        if number == 0:
            print(f"| {' | '.join(row)} |\n|{'---|' * len(row)}")
        print(f"| {' | '.join(map(_cell, row.values()))} |", flush=True)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return "–" if value is None else str(value)
