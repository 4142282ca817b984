"""Speed and memory of the opportunistic simulator and of the policy searches.

Run `python -m benchmarks.opportunistic`, or add `--quick` for a smoke test. Times exclude
compilation, and include the warm-up, the intervals and the tables of a whole `evaluate` call.
"""

import argparse
import time
from functools import partial

import numpy as np

import stochmaint as sm
from benchmarks.harness import measure, print_table
from stochmaint.core.run import usable_cores
from stochmaint.models.opportunistic.reliability import Wear


def system(components):
    return sm.load("conveyor") if components == 15 else sm.opportunistic.generate(components)


def numpy_loop(problem, inspections):
    """The baseline: one pass of array operations per inspection, on precomputed action levels.

    It spares itself the warm-up and the interval, and interpolates failure times linearly.
    """
    policy, wear, paths = problem.policy, Wear(problem), problem.disassembly()
    preventive, economic, structural = wear.action_levels(policy)
    shape, threshold = wear.shape_over(policy.interval), wear.failure_threshold
    location, spread = problem.column("shock_location"), problem.column("shock_scale")
    planned, unplanned = problem.column("preventive_cost"), problem.column("corrective_cost")
    replace_time, disassembly_time = map(problem.column, ("replace_time", "disassembly_time"))
    random, level = np.random.default_rng(0), np.zeros(shape.size)
    cost, duration = problem.inspection_cost * inspections, 0.0
    for _ in range(inspections):
        rise = random.standard_gamma(shape) * wear.scale
        level += rise
        if not (level >= preventive).any():
            continue
        failed = level >= threshold
        if failed.any():
            lost = ((level - threshold) / rise)[failed].max()
            cost += problem.lost_production_cost * policy.interval * lost
        replaced = level >= economic
        off = paths[replaced].any(axis=0)
        level += off * (location + spread * np.abs(random.standard_normal(shape.size)))
        replaced |= off & (level >= structural)
        cost += problem.setup_cost + np.where(failed, unplanned, planned) @ replaced
        duration += replace_time @ replaced + disassembly_time @ off
        level[replaced] = 0
    operating = inspections * policy.interval - duration / problem.durations_per_time_unit
    return (cost + problem.downtime_cost * duration) / operating


def numpy_draws(problem, inspections):
    """Only the gamma variates, in blocks that fit the cache and need no new memory."""
    shape = Wear(problem).shape_over(problem.policy.interval)
    random, block = np.random.default_rng(0), np.empty((500, shape.size))
    for _ in range(inspections // len(block)):
        random.standard_gamma(shape, out=block)


def simulate(problem, inspections, threads=1):
    return sm.evaluate(problem, samples=inspections, threads=threads, progress=False).objective


def best_of(repeats, work):
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        value = work()
        times.append(time.perf_counter() - started)
    return value, min(times)


def speed_rows(inspections, repeats):
    for components in (15, 150):
        problem = system(components)
        simulate(problem, 10_000)
        contenders = {
            "NumPy loop": numpy_loop,
            "NumPy, gamma variates only": numpy_draws,
            "simulator, 1 thread": simulate,
            f"simulator, {usable_cores()} threads": partial(simulate, threads=usable_cores()),
        }
        baseline = None
        for name, contender in contenders.items():
            tries = 1 if contender is numpy_loop else repeats
            cost, seconds = best_of(tries, partial(contender, problem, inspections))
            baseline = baseline or seconds
            yield {
                "components": components,
                "what": name,
                "seconds": seconds,
                "ns per component-step": 1e9 * seconds / (inspections * components),
                "times faster than the loop": baseline / seconds,
                "cost rate": cost and f"{cost:.2f}",
            }


def scaling_rows(lengths):
    for components, counts in lengths.items():
        problem = system(components)
        for inspections in counts:
            run = measure(
                partial(simulate, problem, inspections), partial(simulate, problem, 10_000)
            )
            yield {
                "components": components,
                "inspections": f"{inspections:,}",
                "seconds": run.seconds,
                "ns per component-step": 1e9 * run.seconds / (inspections * components),
                "peak MB": run.megabytes,
            }


def search_rows(cases, **settings):
    for components, method, threads, seed in cases:
        options = {"threads": threads, "seed": seed, "progress": False, **settings}
        result = sm.solve(system(components), method, **options)
        yield {
            "components": components,
            "method": method,
            "threads": threads,
            "seed": seed,
            "seconds": result.seconds,
            "cost in the search": f"{result.metrics['search_cost']:.3f}",
            "cost on fresh numbers": f"{result.objective:.3f}",
            "95% half-width": f"{result.confidence.high - result.objective:.3f}",
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke test of a few seconds")
    cores = usable_cores()
    if parser.parse_args().quick:
        inspections, repeats, lengths = 20_000, 1, {15: (100_000,)}
        searches = [(15, method, cores, 0) for method in ("pso", "de")]
        size = {"population": 10, "iterations": 5, "inspections": 1000}
    else:
        inspections, repeats = 500_000, 3
        lengths = {15: (10**5, 10**6, 10**7, 10**8), 150: (10**5, 10**6, 10**7)}
        searches = [(15, method, cores, seed) for method in ("pso", "de") for seed in range(3)]
        searches += [(15, "pso", 1, 0), (150, "de", cores, 0)]
        size = {"population": 50, "iterations": 60, "inspections": 12_000}
    print_table(f"Simulating {inspections:,} inspections", speed_rows(inspections, repeats))
    print_table("Time and memory against length, on one thread", scaling_rows(lengths))
    print_table(
        "Searches of {population} × {iterations} × {inspections:,} inspections".format(**size),
        search_rows(searches, **size),
    )


if __name__ == "__main__":
    main()
