"""Grouping: `exact` beside `ef`, `saa` on large fleets, and `saa` on two MPI ranks.

python -m benchmarks.grouping [--quick]
"""

import argparse
import json
import shutil
import statistics
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import stochmaint as sm
from benchmarks.harness import measure, print_table
from stochmaint.core import mpi
from stochmaint.grouping import GroupingProblem, generate

Row = dict[str, object]


def warm_up(method: str) -> None:
    sm.solve("pumps", method)


def solve(problem: GroupingProblem, method: str, repeats: int = 1, **options: Any) -> sm.Result:
    """The run of median length."""
    results = [sm.solve(problem, method, **options) for _ in range(repeats)]
    return sorted(results, key=lambda result: result.seconds)[repeats // 2]


def measured(problem: GroupingProblem, method: str, **options: Any) -> tuple[sm.Result, float]:
    found = measure(partial(solve, problem, method, **options), partial(warm_up, method))
    return found.value, found.megabytes


def with_cost_rates(problem: GroupingProblem) -> GroupingProblem:
    pairs = zip(problem.components, sm.grouping.cost_rates(problem).cost_rate, strict=True)
    return problem.replace(components=[c.replace(cost_rate=rate) for c, rate in pairs])


def exact_beside_ef(components: int, seeds: int) -> Iterator[Row]:
    for seed in range(seeds):
        bare = generate(components, seed=seed)
        problem = with_cost_rates(bare)
        (ef, _), (exact, _) = measured(problem, "ef"), measured(problem, "exact", repeats=9)
        yield {
            "seed": seed,
            "ef, s": ef.seconds,
            "exact, ms": 1000 * exact.seconds,
            "ratio": ef.seconds / exact.seconds,
            "cost difference": abs(ef.objective - exact.objective),
            "exact computing Φ* too, ms": 1000 * measured(bare, "exact")[0].seconds,
        }


def exact_at_scale(sizes: list[int]) -> Iterator[Row]:
    for components in sizes:
        runs = [
            measured(generate(components, seed=seed, setup_cost=cost), "exact")
            for seed, cost in enumerate((4, 16, 64))
        ]
        yield {
            "components": components,
            "scenarios": f"{3**components:,}",
            "proven optimal": f"{sum(r.status == 'optimal' for r, _ in runs)} of {len(runs)}",
            "slowest, s": max(result.seconds for result, _ in runs),
            "peak, MB": max(megabytes for _, megabytes in runs),
        }


def saa_at_scale(cases: list[tuple[int, float, bool]]) -> Iterator[Row]:
    for components, setup_cost, continuous in cases:
        problem = generate(components, seed=0, setup_cost=setup_cost)
        result, megabytes = measured(problem, "saa", continuous=continuous)
        low, high = result.confidence.intervals["VSS"]
        yield {
            "components": components,
            "setup cost": setup_cost,
            "law": "gamma" if continuous else "3 points",
            "seconds": result.seconds,
            "peak, MB": megabytes,
            "gap_upper, % of a setup": 100 * result.confidence.gap_upper / setup_cost,
            "VSS": f"{low:.2f} to {high:.2f}",
        }


def on_this_rank(components: int) -> None:
    """One rank's part in `saa_on_ranks`."""
    warm_up("saa")
    result = sm.solve(generate(components, seed=0), "saa", threads=1)
    if mpi.launched_rank() == 0:
        print(json.dumps({key: result.to_dict()[key] for key in ("seconds", "confidence")}))


def saa_on_ranks(components: int, repeats: int) -> Iterator[Row]:
    launcher = shutil.which("mpiexec", path=str(Path(sys.executable).parent)) or "mpiexec"
    script = f"from benchmarks.grouping import on_this_rank; on_this_rank({components})"

    def run(ranks: int) -> dict[str, Any]:
        words = [launcher, "-n", str(ranks), sys.executable, "-c", script]
        return json.loads(subprocess.check_output(words))

    pairs = [(run(1), run(2)) for _ in range(repeats)]
    yield {
        "components": components,
        "1 rank, s": statistics.median(one["seconds"] for one, _ in pairs),
        "2 ranks, s": statistics.median(two["seconds"] for _, two in pairs),
        "speed-up": statistics.median(one["seconds"] / two["seconds"] for one, two in pairs),
        "same answer": all(one["confidence"] == two["confidence"] for one, two in pairs),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes, to try the script")
    quick = parser.parse_args().quick
    fleets = [
        (100, 4, False),
        (100, 64, False),
        (100, 150, False),
        (100, 4, True),
        (1000, 4, False),
    ]
    print_table("exact beside ef", exact_beside_ef(*((3, 1) if quick else (7, 3))))
    print_table("exact", exact_at_scale([8] if quick else [12, 15]))
    print_table("saa", saa_at_scale([(20, 4, False)] if quick else fleets))
    rows = (row for size in ([20] if quick else [100, 300]) for row in saa_on_ranks(size, 5))
    print_table("saa on MPI ranks", rows)


if __name__ == "__main__":
    main()
