"""`line`: `fast` beside `paper` on ten seeded instances of each family.

The targets, for five stages of up to six components: proven optimal within 5 s at 12 periods, and
within 1% in 60 s at 52.
"""

import argparse
from functools import partial
from statistics import median

import stochmaint as sm
from benchmarks.harness import measure, print_table

LIMITS = {12: 5, 52: 60}
TARGETS = {"2-6 components": {}, "1-6 components": {"components": (1, 6)}}
HARDER = {
    "2 components": {"components": (2, 2), "load": 0.7},
    "light load": {"load": 0.4},
    "capacity 100,000": {"capacity": 100_000},
    "2 of 3-6 components": {"components": (3, 6), "required": 2},
}
HARDER_LIMIT = 20


def warm_up(method):
    sm.solve(sm.line.generate(1, 2), method, progress=False)


def solve_all(family, periods, method, limit, seeds):
    problems = (sm.line.generate(5, periods, seed=seed, **family) for seed in range(seeds))
    results = (sm.solve(p, method, time_limit=limit, progress=False) for p in problems)
    return [(result.status, result.gap, result.seconds) for result in results]


def row(name, family, periods, method, limit, seeds):
    work = partial(solve_all, family, periods, method, limit, seeds)
    measured = measure(work, partial(warm_up, method))
    statuses, gaps, seconds = zip(*measured.value, strict=True)
    gaps = [gap for gap in gaps if gap is not None]
    return {
        "Stages": name,
        "Periods": periods,
        "Method": f"`{method}`",
        "Limit (s)": limit,
        "With a plan": f"{seeds - statuses.count('no_solution')}/{seeds}",
        "Proven optimal": f"{statuses.count('optimal')}/{seeds}",
        "Mean gap": f"{sum(gaps) / len(gaps):.1%}" if gaps else None,
        "Worst gap": f"{max(gaps):.1%}" if gaps else None,
        "Median (s)": median(seconds),
        "Slowest (s)": max(seconds),
        "Peak (MB)": measured.megabytes,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one instance, one second each")
    parser.add_argument("--paper-limit", type=float, default=5, metavar="SECONDS")
    parser.add_argument("--harder", action="store_true", help="families beyond the targets instead")
    given = parser.parse_args()
    seeds = 1 if given.quick else 10
    if given.harder:
        title = "line: harder families"
        runs = [(*family, 52, "fast", HARDER_LIMIT) for family in HARDER.items()]
    else:
        title = "line: five stages"
        runs = [(*family, n, "fast", LIMITS[n]) for n in LIMITS for family in TARGETS.items()]
        runs += [(*next(iter(TARGETS.items())), n, "paper", given.paper_limit) for n in LIMITS]
    print_table(title, (row(*run, 1 if given.quick else limit, seeds) for *run, limit in runs))


if __name__ == "__main__":
    main()
