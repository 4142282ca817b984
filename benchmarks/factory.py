"""The factory's `fast` method on seeded instances, beside `paper` on the same solver.

    python -m benchmarks.factory [A1 A2 A3 A4 large] [--jobs 2] [--quick]

Each solve has a fresh process and one core. A warm-up solve comes before the clock starts.
"""

import argparse
import os
import queue
import statistics
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import stochmaint as sm
from benchmarks.harness import measure, print_table


@dataclass(frozen=True)
class Size:
    family: str
    processes: int
    periods: int
    seconds: float
    target: str


FIRST_SEED = 100  # The search was tuned on seeds 0 to 9, which would flatter it.
_PROOF = "all optimal within 60 s, median under 5 s"
_GAP = "a plan within 5 s, mean gap at most 10% at 120 s"
SIZES = {
    "A1": Size("A1", 4, 12, 60, _PROOF),
    "A2": Size("A2", 4, 24, 120, _GAP),
    "A3": Size("A3", 8, 12, 60, _PROOF),
    "A4": Size("A4", 8, 24, 120, _GAP),
    "large": Size("A4", 16, 52, 120, "a plan and a bound within 120 s and 2 GB"),
}


def warm_up(core: int | None, method: str) -> None:
    if core is not None:
        os.sched_setaffinity(0, {core})
    if method == "fast":
        sm.solve(sm.factory.generate("A3", seed=9), method, progress=False)
    else:
        sm.solve(sm.factory.generate(processes=1, periods=2), method, progress=False)


def solve(size: Size, seed: int, method: str, seconds: float) -> dict:
    problem = sm.factory.generate(
        size.family, seed=seed, processes=size.processes, periods=size.periods
    )
    result = sm.solve(problem, method, time_limit=seconds, threads=1, progress=False)
    progress = result.tables.get("progress")
    planned = [] if progress is None else progress.dropna(subset="objective").seconds.tolist()
    return {
        "status": result.status,
        "loss": result.objective,
        "bound": result.bound,
        "gap %": None if result.gap is None else 100 * result.gap,
        "first plan s": planned[0] if planned else None,
        "s": result.seconds,
    }


def run_on_a_free_core(cores: queue.Queue, size: Size, seed: int, method: str, seconds: float):
    core = cores.get()
    try:
        measured = measure(
            partial(solve, size, seed, method, seconds), partial(warm_up, core, method)
        )
    finally:
        cores.put(core)
    return measured.value | {"MB": measured.megabytes}


def side_by_side(seed: int, fast: dict, paper: dict | None) -> dict:
    shown = ("status", "loss", "bound")
    return {"seed": seed, **fast, **{f"paper {key}": paper and paper[key] for key in shown}}


def summary(name: str, method: str, seconds: float, rows: list[dict]) -> dict:
    def known(key: str) -> list[float]:
        return [row[key] for row in rows if row[key] is not None]

    def share(number: int) -> str:
        return f"{number} of {len(rows)}"

    return {
        "size": name,
        "method": method,
        "limit s": f"{seconds:g}",
        "with a plan": share(len(known("loss"))),
        "optimal": share(sum(row["status"] == "optimal" for row in rows)),
        "mean gap %": statistics.mean(known("gap %")) if known("gap %") else None,
        "slowest first plan s": max(known("first plan s"), default=None),
        "median s": statistics.median(known("s")),
        "slowest s": max(known("s")),
        "peak MB": max(known("MB")),
        "target": SIZES[name].target if method == "fast" else None,
    }


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sizes", nargs="*", metavar="SIZE", help=f"any of {', '.join(SIZES)}")
    parser.add_argument("--jobs", type=int, default=1, help="solves at once, each on one core")
    parser.add_argument("--seeds", type=int, default=10, help="instances of each size")
    parser.add_argument("--seconds", type=float, help="a limit for `fast` below the target's")
    parser.add_argument("--paper-seconds", type=float, default=10, help="the limit for `paper`")
    parser.add_argument("--paper-seeds", type=int, default=10, help="instances for `paper`")
    parser.add_argument("--quick", action="store_true", help="one A1 instance, as a smoke test")
    given = parser.parse_args()
    if unknown := set(given.sizes) - set(SIZES):
        parser.error(f"unknown size {', '.join(sorted(unknown))}; use {', '.join(SIZES)}")
    if min(given.jobs, given.seeds) < 1:
        parser.error("--jobs and --seeds must be at least 1")
    if given.quick:
        given.sizes, given.seeds, given.paper_seconds = given.sizes or ["A1"], 1, 1
        given.seconds = given.seconds or 5
    return given


def main() -> None:
    given = parse()
    usable = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else [None]
    cores: queue.Queue = queue.Queue()
    for job in range(given.jobs):
        cores.put(usable[job % len(usable)])
    warm_up(None, "fast")  # Fills the cache of compiled code once, for all the processes.
    every = range(FIRST_SEED, FIRST_SEED + given.seeds)
    seeds = {"fast": every, "paper": every[: given.paper_seeds]}
    limits = {
        name: {
            "fast": min(SIZES[name].seconds, given.seconds or SIZES[name].seconds),
            "paper": given.paper_seconds,
        }
        for name in given.sizes or SIZES
    }
    totals = []
    with ThreadPoolExecutor(given.jobs) as pool:
        pending = {
            (name, method): [
                pool.submit(run_on_a_free_core, cores, SIZES[name], seed, method, seconds)
                for seed in seeds[method]
            ]
            for name in limits
            for method, seconds in limits[name].items()
        }
        for name, limit in limits.items():
            rows = {method: [job.result() for job in pending[name, method]] for method in limit}
            paper = dict(enumerate(rows["paper"], FIRST_SEED))
            print_table(
                f"factory {name}: {SIZES[name].processes} processes, {SIZES[name].periods} periods;"
                f" fast within {limit['fast']:g} s, paper within {limit['paper']:g} s",
                (
                    side_by_side(seed, row, paper.get(seed))
                    for seed, row in enumerate(rows["fast"], FIRST_SEED)
                ),
            )
            totals += [summary(name, m, limit[m], rows[m]) for m in limit if rows[m]]
    print_table("factory: summary (the mean gap is over the instances with a plan)", totals)


if __name__ == "__main__":
    main()
