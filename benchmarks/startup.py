"""Whole commands from a cold process, with compiled code cached.

python -m benchmarks.startup
"""

import statistics
import subprocess
import sys
import time

from benchmarks.harness import print_table

COMMANDS = {
    "Python alone": ["-c", "pass"],
    "importing Pyomo": ["-c", "import pyomo.environ"],
    "`stochmaint --help`": ["-m", "stochmaint", "--help"],
    "`stochmaint solve pumps`": ["-m", "stochmaint", "solve", "pumps"],
}


def seconds(words: list[str]) -> float:
    started = time.perf_counter()
    subprocess.run([sys.executable, *words], check=True, capture_output=True)
    return time.perf_counter() - started


def row(name: str, words: list[str]) -> dict[str, object]:
    seconds(words)  # Fills the caches.
    times = [seconds(words) for _ in range(7)]
    return {"command": name, "median, s": statistics.median(times), "slowest, s": max(times)}


if __name__ == "__main__":
    print_table("Start-up", (row(*command) for command in COMMANDS.items()))
