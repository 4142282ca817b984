"""The targets of `replacement`.

    python -m benchmarks.replacement [exact] [large] [eight] [small] [simulator] [--quick]

`large` needs `--cases FOLDER` with replacement-20.json and replacement-100.json; without it,
generated systems of those sizes stand in. `simulator` also times the checkout in `--baseline`.
"""

import argparse
import os
import statistics
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import stochmaint as sm
from benchmarks.harness import measure, print_table
from stochmaint.replacement.reproduction import CASES, HEURISTIC, case

solve = partial(sm.solve, progress=False)
compare = partial(sm.replacement.compare, progress=False)


def warm_up():
    result = solve("replacement-weibull", "fast", policy="pieces", effort=0.01, samples=2)
    compare(result, ["best", "two_stage"], paths=2)
    solve("replacement-pumps", nodes=8, samples=2)


def figures(result):
    margin = result.confidence.high - result.objective
    return {
        "cost": f"{result.objective:.5g} ± {margin:.2g}",
        "bound": f"{result.bound:.5g}",
        "gap": f"{result.gap:.2%}",
        "seconds": result.seconds,
    }


def exact(given):
    """`exact`, beside reference optima"""
    for name, reference in {"pumps": 1.466, "bearings": 9.22}.items():
        result = solve(sm.replacement.from_grouping(name), "exact", **given.coarse)
        rivals = compare(result, ["best", "two_stage", "two_stage_means", "expected_value"])
        extra = rivals.savings.set_index("against").saving / rivals.costs.cost[0]
        dearer = {f"{rival} costs": f"{share:+.1%}" for rival, share in extra.items()}
        yield {"case": name, "reference": str(reference), **figures(result), **dearer}
    started, cases = time.perf_counter(), CASES[: 1 if given.quick else None]
    results = [solve(case(name, *size), "exact") for name in cases for size in ((2, 10), (4, 20))]
    proven = sum(result.status == "optimal" for result in results)
    row = {"case": "Zhu et al.", "reference": None, "cost": f"{proven} of {len(results)} optimal"}
    yield row | {"bound": None, "gap": None, "seconds": time.perf_counter() - started}


def large(given):
    """`fast` on large systems, beside tuned thresholds on the same paths"""
    for size in (20,) if given.quick else (20, 100, 1000):
        file = given.cases and given.cases / f"replacement-{size}.json"
        problem = sm.load(file) if file and file.exists() else sm.replacement.generate(size)
        run = measure(partial(solve, problem, "fast", **given.brief), warm_up)
        rivals = compare(run.value, ["best", "individual" if given.quick else "thresholds"])
        rival, saving = rivals.costs.cost[1], rivals.savings.iloc[0]
        below = f"{saving.saving / rival:.1%} ± {(saving.high - saving.saving) / rival:.1%}"
        row = {"components": size, **figures(run.value), "MB": run.megabytes}
        yield row | {"thresholds": f"{rival:.5g}", "below them": below}


def eight(given):
    """`fast` on the eight components of Zhu, Xiang and Zeng"""
    for name, published in list(HEURISTIC.items())[: 1 if given.quick else None]:
        result = solve(case(name, 8, 20), "fast", **given.brief)
        yield {"case": name, "their heuristic": str(published), **figures(result)}


def small(given):
    """`fast` above `exact` on generated systems, on the same paths"""
    for size, count in ((3, 1),) if given.quick else ((3, 7), (4, 7), (5, 6)):
        excess = []
        for seed in range(200, 200 + count):
            problem = sm.replacement.generate(size, seed=seed)
            policies = [
                solve(problem, "exact", samples=2, **given.coarse),
                solve(problem, "fast", samples=2, **given.brief),
            ]
            rivals = compare(problem, policies, paths=1500, seed=1)
            excess.append(rivals.savings.saving[0] / rivals.costs.cost[0])
        mean, worst = f"{statistics.mean(excess):.2%}", f"{max(excess):.2%}"
        yield {"components": size, "systems": count, "mean": mean, "worst": worst}


TIMING = """
import sys, time, stochmaint as sm
problem, paths = sm.load(sys.argv[1]), int(sys.argv[2])
sm.grouping.simulate(problem, paths=2, periods=2, progress=False)
started = time.process_time()
sm.grouping.simulate(problem, paths=paths, periods=40, progress=False)
print(1e6 * (time.process_time() - started) / (40 * paths))
"""


def microseconds(checkout, name, paths):
    environment = os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", TIMING, name, str(paths)]
    return float(subprocess.check_output(command, cwd=checkout, env=environment))


def simulator(given):
    """`sm.grouping.simulate`: processor microseconds a window, for three policies"""
    here = Path(__file__).parent.parent
    for name in ("pumps",) if given.quick else ("pumps", "bearings"):
        before = given.baseline and microseconds(given.baseline.resolve(), name, 50)
        few, many = (microseconds(here, name, paths) for paths in (50, 2000))
        yield {"case": name, "baseline": before, "50 paths": few, "2,000 paths": many}


def main():
    tables = {table.__name__: table for table in (exact, large, eight, small, simulator)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", metavar="|".join(tables))
    parser.add_argument("--cases", type=Path, metavar="FOLDER")
    parser.add_argument("--baseline", type=Path, metavar="FOLDER", help="a checkout of 0.1")
    parser.add_argument("--quick", action="store_true", help="one small run for each table")
    given = parser.parse_args()
    given.coarse, given.brief = ({"nodes": 8}, {"effort": 0.01}) if given.quick else ({}, {})
    warm_up()
    for name in given.tables or tables:
        print_table(f"replacement: {tables[name].__doc__}", tables[name](given))


if __name__ == "__main__":
    main()
