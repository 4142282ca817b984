"""The factory's `fast` method on seeded instances, beside `paper` on the same solver.

    python -m benchmarks.factory [A1 A2 A3 A4 fresh large reference hard compile] [--jobs 2]

Each solve has a fresh process and an equal share of two cores. A warm-up comes before the clock
starts, except in `compile`, which times a first run with an empty cache of compiled code.
"""

import argparse
import os
import queue
import statistics
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from unittest.mock import patch

import stochmaint as sm
from benchmarks.harness import measure, print_table
from stochmaint.base.compiled import seconds_compiling
from stochmaint.models.factory.families import FAMILIES


@dataclass(frozen=True)
class Series:
    name: str
    generate: Callable
    seeds: range
    seconds: float = 30
    target: str = ""


def paper_size(name: str, seeds: range = range(100, 110), **rest) -> Series:
    return Series(name, partial(sm.factory.generate, name), seeds, **rest)


def hard(name: str, seeds: range, target: str) -> Series:
    return Series(name, partial(sm.factory.generate_family, name), seeds, target=target)


# The better of the first release's plan in 30 s and a plain beam search's in 10 s.
_TO_BEAT = dict(zip(FAMILIES, (816.7, 666.7, 383.3, 583.3, 1516.7, 3016.7), strict=True))
_LARGE = partial(sm.factory.generate, "A4", processes=16, periods=52)
# The search was tuned on seeds below 30, which would flatter it.
STUDIES = {
    **{name: [paper_size(name, target="all proven")] for name in ("A1", "A2", "A3")},
    "A4": [paper_size("A4", target="mean gap at most 0.5%")],
    "fresh": [
        paper_size(n, range(200, 220), seconds=60, target="all proven") for n in ("A1", "A3")
    ],
    "large": [Series("16 × 52", _LARGE, range(100, 104))],
    "reference": [hard(n, range(1, 2), f"loss at most {loss}") for n, loss in _TO_BEAT.items()],
    "hard": [hard(n, range(101, 106), "mean gap at most 15%, none above 35%") for n in FAMILIES],
}


def warm_up(cores: list[int], method: str) -> None:
    if cores:
        os.sched_setaffinity(0, cores)
    if method == "fast":
        sm.solve(sm.factory.generate("A3", seed=9), method, progress=False)
    else:
        sm.solve(sm.factory.generate(processes=1, periods=2), method, progress=False)


def solve(series: Series, seed: int, method: str, seconds: float | None) -> dict:
    result = sm.solve(series.generate(seed=seed), method, time_limit=seconds, progress=False)
    near = None
    if result.objective is not None and "progress" in result.tables:
        progress = result.tables["progress"]
        near = progress.seconds[progress.objective <= 1.1 * result.objective].min()
    return {
        "seed": seed,
        "status": result.status,
        "loss": result.objective,
        "bound": result.bound,
        "gap %": None if result.gap is None else 100 * result.gap,
        "within 10% s": near,
        "s": result.seconds,
    }


def first_run(series: Series) -> dict:
    return solve(series, series.seeds[0], "fast", 60) | {"compiling s": seconds_compiling()}


def first_runs():
    for series in (paper_size("A3"), hard("2oo3_budget_26", range(1, 2), "")):
        with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
            yield {"instance": series.name} | measure(partial(first_run, series)).value


def on_free_cores(shares: queue.Queue, series: Series, seed: int, method: str, seconds: float):
    cores = shares.get()
    try:
        work = partial(solve, series, seed, method, seconds)
        measured = measure(work, partial(warm_up, cores, method))
    finally:
        shares.put(cores)
    return {"method": method} | measured.value | {"MB": measured.megabytes}


def summary(name: str, target: str, rows: list[dict]) -> dict:
    fast = [row for row in rows if row["method"] == "fast"]
    gaps = [100.0 if row["gap %"] is None else row["gap %"] for row in fast]
    return {
        "instances": name,
        "proven": f"{sum(row['status'] == 'optimal' for row in fast)} of {len(fast)}",
        "mean loss": statistics.mean(row["loss"] or 0.0 for row in fast),
        "mean gap %": statistics.mean(gaps),
        "worst gap %": max(gaps),
        "median s": statistics.median(row["s"] for row in fast),
        "slowest s": max(row["s"] for row in fast),
        "peak MB": max(row["MB"] for row in fast),
        "target": target,
    }


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    names = [*STUDIES, "compile"]
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=f"any of {', '.join(names)}")
    parser.add_argument("--jobs", type=int, default=1, choices=(1, 2), help="solves at once")
    parser.add_argument("--seeds", type=int, help="at most so many instances of each kind")
    parser.add_argument("--seconds", type=float, help="a limit for `fast` below the target's")
    parser.add_argument("--paper-seconds", type=float, default=5, help="the limit for `paper`")
    parser.add_argument("--paper-seeds", type=int, default=1, help="instances for `paper`")
    parser.add_argument("--quick", action="store_true", help="one A1 instance, as a smoke test")
    given = parser.parse_args()
    if unknown := set(given.studies) - set(names):
        parser.error(f"unknown study {', '.join(sorted(unknown))}; use {', '.join(names)}")
    if given.seeds is not None and given.seeds < 1:
        parser.error("--seeds must be at least 1")
    if given.quick:
        given.studies, given.seeds, given.paper_seconds = given.studies or ["A1"], 1, 1
        given.seconds = given.seconds or 5
    given.studies = given.studies or names
    return given


def run_study(study: list[Series], given: argparse.Namespace, submit: Callable) -> list[dict]:
    pending, totals, every = [], [], []
    for series in study:
        seeds, seconds = series.seeds[: given.seeds], min(series.seconds, given.seconds or 1e9)
        jobs = [submit(series, seed, "fast", seconds) for seed in seeds]
        jobs += [
            submit(series, s, "paper", given.paper_seconds) for s in seeds[: given.paper_seeds]
        ]
        pending.append((series, seconds, jobs))
    for series, seconds, jobs in pending:
        rows = [job.result() for job in jobs]
        print_table(f"factory {series.name}, `fast` within {seconds:g} s", rows)
        totals.append(summary(series.name, series.target, rows))
        every += rows
    return totals + [summary(f"these {len(study)}", "", every)] * (len(study) > 1)


def main() -> None:
    given = parse()
    cores = sorted(os.sched_getaffinity(0))[:2] if hasattr(os, "sched_getaffinity") else []
    shares: queue.Queue = queue.Queue()
    for job in range(given.jobs):
        shares.put(cores[job :: given.jobs] or cores)
    if "compile" in given.studies:
        print_table("factory: first runs", first_runs())
    totals = []
    if studies := [STUDIES[name] for name in given.studies if name in STUDIES]:
        # Fills the cache of compiled code once, for all the processes.
        warm_up([], "fast")
        sm.solve(sm.factory.generate_family("cap2_26", seed=2), gap=0.3, progress=False)
    with ThreadPoolExecutor(given.jobs) as pool:
        for study in studies:
            totals += run_study(study, given, partial(pool.submit, on_free_cores, shares))
    if totals:
        print_table(f"factory: `fast` on {2 // given.jobs} of two cores", totals)


if __name__ == "__main__":
    main()
