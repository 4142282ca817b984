"""`line`: `fast` beside `paper` on ten seeded instances of each family.

The targets, for five stages of up to six components: proven optimal within 5 s at 12 periods, and
within 1% in 60 s at 52. With `--families`, a gap of at most 25% in 30 s on `short_lives`.
"""

import argparse
from functools import partial
from pathlib import Path
from statistics import mean, median

import stochmaint as sm
from benchmarks.harness import measure, print_table
from stochmaint.models.line.generator import FAMILIES

LIMITS = {12: 5, 52: 60}
TARGETS = {"2-6 components": {}, "1-6 components": {"components": (1, 6)}}
HARDER = {
    "2 components": {"components": (2, 2), "load": 0.7},
    "light load": {"load": 0.4},
    "capacity 100,000": {"capacity": 100_000},
    "2 of 3-6 components": {"components": (3, 6), "required": 2},
}
HARDER_LIMIT, FAMILY_LIMIT = 20, 30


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


def gap_row(name, problems, limit):
    results = [sm.solve(problem, time_limit=limit, progress=False) for problem in problems]
    gaps = [result.gap for result in results]
    return {
        "Lines": name,
        "Mean cost": mean(result.objective for result in results),
        "Mean bound": mean(result.bound for result in results),
        "Proven optimal": f"{sum(r.status == 'optimal' for r in results)}/{len(results)}",
        "Mean gap": f"{mean(gaps):.1%}",
        "Worst gap": f"{max(gaps):.1%}",
        "Median (s)": median(result.seconds for result in results),
    }


def few_spares(families, files, seeds, limit):
    sm.solve(sm.line.generate_family("short_lives", periods=30), progress=False)  # To compile.
    for file in files:
        yield gap_row(file.stem, [sm.load(file)], limit)
    for family in families:
        problems = [sm.line.generate_family(family, seed=seed) for seed in seeds]
        yield gap_row(f"`{family}`", problems, limit)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one instance, one second each")
    parser.add_argument("--paper-limit", type=float, default=5, metavar="SECONDS")
    parser.add_argument("--harder", action="store_true", help="families beyond the targets instead")
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=[], help="instead")
    parser.add_argument("--seeds", nargs="+", type=int, default=range(1, 6), help="of --families")
    parser.add_argument("--files", nargs="+", type=Path, default=[], help="problem files instead")
    given = parser.parse_args()
    if given.families or given.files:
        limit = 1 if given.quick else FAMILY_LIMIT
        rows = few_spares(given.families, given.files, given.seeds, limit)
        print_table(f"line: few spares and long repairs, at most {limit} s each", rows)
        return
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
