"""The fleet's four methods on the paper's six sizes, and `fast` on a fleet ten times as large.

    python -m benchmarks.fleet [--quick] [--case PROBLEM_FILE]

`--case` adds a fleet of your own to the second table. Times include building the model.
"""

import argparse
import statistics
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import stochmaint as sm
from benchmarks.harness import measure, print_table

GAP = 1e-4
SECONDS = {"fast": 30.0, "paper": 20.0, "vns-ilp": 20.0, "vns": 10.0}
Source = tuple[int, int, int, int] | str
"""Facilities, types, periods and seed; or a problem file."""


@dataclass(frozen=True)
class Outcome:
    status: str
    objective: float | None
    bound: float | None
    gap: float | None
    seconds: float
    costs_in_time: list[tuple[float, float]]
    megabytes: float


def _solve(source: Source, method: str, seconds: float, gap: float) -> tuple[Any, ...]:
    if isinstance(source, str):
        problem = sm.load(source)
    else:
        problem = sm.fleet.generate(*source[:3], seed=source[3])
    result = sm.solve(problem, method, time_limit=seconds, gap=gap, progress=False)
    found = []
    if "progress" in result.tables:
        found = result.tables["progress"][["seconds", "objective"]].dropna().to_numpy().tolist()
    return result.status, result.objective, result.bound, result.gap, result.seconds, found


def _import_solver() -> None:
    sm.solve(sm.fleet.generate(1, 1), "paper", progress=False)


@cache
def run(source: Source, method: str, seconds: float, gap: float = GAP) -> Outcome:
    measured = measure(partial(_solve, source, method, seconds, gap), _import_solver)
    return Outcome(*measured.value, measured.megabytes)


def _percent(share: float | None) -> str | None:
    return None if share is None else f"{share:.4%}"


def _cost(cost: float | None) -> str | None:
    return None if cost is None else f"{cost:.3f}"


def _above(cost: float | None, bound: float | None) -> str | None:
    return _percent(cost / bound - 1) if cost and bound else None


def side_by_side(names: list[str], seconds: dict[str, float]) -> Iterator[dict[str, object]]:
    for name in names:
        source = (*sm.fleet.SIZES[name], 0)
        bound = run(source, "fast", seconds["fast"]).bound
        for method, limit in seconds.items():
            outcome = run(source, method, limit)
            yield {
                "size": name,
                "method": method,
                "limit (s)": limit,
                "seconds": outcome.seconds,
                "status": outcome.status,
                "cost": _cost(outcome.objective),
                "above the bound of fast": _above(outcome.objective, bound),
                "peak MB": outcome.megabytes,
            }


def largest_size(
    sources: dict[str, Source], seconds: dict[str, float]
) -> Iterator[dict[str, object]]:
    seeded = []
    for name, source in sources.items():
        exact, search = (run(source, method, seconds[method]) for method in ("fast", "vns-ilp"))
        near = (t for t, cost in search.costs_in_time if exact.bound and cost <= 1.01 * exact.bound)
        row: dict[str, object] = {
            "instance": name,
            "fast: seconds": exact.seconds,
            "fast: cost": _cost(exact.objective),
            "fast: proven gap": _percent(exact.gap),
            "vns-ilp: seconds to 1%": next(near, None),
            "vns-ilp: above the bound": _above(search.objective, exact.bound),
        }
        if not isinstance(source, str):
            seeded.append(exact.seconds if exact.status == "optimal" else float("inf"))
        yield row
    median = {"instance": "median of the seeds", "fast: seconds": statistics.median(seeded)}
    yield dict.fromkeys(row, "") | median


def large_fleet(facilities: int) -> Iterator[dict[str, object]]:
    for gap, seconds in ((0.02, 110.0), (GAP, 45.0)):
        outcome = run((facilities, 90, 12, 0), "fast", seconds, gap)
        yield {
            "gap asked": f"{gap:.2%}",
            "limit (s)": seconds,
            "seconds": outcome.seconds,
            "cost": _cost(outcome.objective),
            "proven gap": _percent(outcome.gap),
            "peak MB": outcome.megabytes,
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke test on small fleets")
    parser.add_argument("--case", type=Path, help="a further problem file")
    arguments = parser.parse_args()
    quick = arguments.quick
    names = list(sm.fleet.SIZES)[: 1 if quick else None]
    seconds = dict.fromkeys(SECONDS, 2.0) if quick else SECONDS
    sources: dict[str, Source] = (
        {arguments.case.name: str(arguments.case)} if arguments.case else {}
    )
    sources |= {f"seed {s}": (*sm.fleet.SIZES[names[-1]], s) for s in range(1 if quick else 5)}
    facilities = 10 if quick else 1200

    print_table("Fleet: four methods, seed 0, to a gap of 0.01%", side_by_side(names, seconds))
    print_table(f"Fleet: {names[-1]} to a gap of 0.01%", largest_size(sources, seconds))
    print_table(f"Fleet: fast on {facilities:,} facilities × 90 types", large_fleet(facilities))


if __name__ == "__main__":
    main()
