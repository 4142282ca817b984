"""The fleet's four methods on the paper's six sizes, and `fast` on a fleet ten times as large.

    python -m benchmarks.fleet [--quick] [--case PROBLEM_FILE] [--long]

`--case` adds a fleet of your own to the second table. `--long` gives a table of long horizons
instead. Times include building the model.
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
from stochmaint.models.data import Problem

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


def long_subsea() -> Problem:
    subsea = sm.load("subsea").to_dict()
    facilities = [facility | {"output": 16_000} for facility in subsea["facilities"]]
    kinds = [kind | {"spares": 4} for kind in subsea["component_types"]]
    changes = {"periods": 1000, "facilities": facilities, "component_types": kinds}
    return sm.fleet.FleetProblem.from_dict(subsea | changes)


def with_types(problem: Any, **cycles: list[float]) -> Problem:
    """The types take each key's values in turn."""
    kinds = [
        kind.to_dict() | {key: values[j % len(values)] for key, values in cycles.items()}
        for j, kind in enumerate(problem.component_types)
    ]
    return problem.replace(component_types=kinds)


def long_horizons(seconds: float) -> Iterator[dict[str, object]]:
    generate = partial(sm.fleet.generate, seed=100)
    fleets = {
        "subsea, 8 × 15 × 1,000": long_subsea(),
        "3 × 30 × 600": generate(3, 30, 600),
        "8 × 15 × 1,000": generate(8, 15, 1000),
        "20 × 10 × 400": generate(20, 10, 400),
        "6 × 8 × 500, one spare a period": with_types(generate(6, 8, 500), spares=[1]),
        "6 × 8 × 500, repairs of 0.25 to 2.5 periods": with_types(
            generate(6, 8, 500), repair_time=[0.25, 1, 2.5]
        ),
    }
    sm.solve(long_subsea(), gap=0.15, progress=False)  # Compile.
    for name, problem in fleets.items():
        result = sm.solve(problem, time_limit=seconds, progress=False)
        yield {
            "facilities × types × periods": name,
            "first construction": _cost(result.tables["progress"]["objective"].max()),
            "cost": _cost(result.objective),
            "bound": _cost(result.bound),
            "gap": None if result.gap is None else f"{result.gap:.1%}",
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke test on small fleets")
    parser.add_argument("--case", type=Path, help="a further problem file")
    parser.add_argument("--long", action="store_true", help="long horizons only")
    arguments = parser.parse_args()
    quick = arguments.quick
    if arguments.long:
        limit = 2 if quick else 8
        print_table(f"Fleet: fast on long horizons, {limit} s each", long_horizons(limit))
        return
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
