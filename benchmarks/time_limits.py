"""Whether every method of every model keeps its time limit, at ten times the usual size.

    python -m benchmarks.time_limits [WORD ...] [--limit SECONDS] [--solver NAME]

Words keep only the rows that hold them all, as in `fleet vns`. A run may take 10% and one second
more than its limit. The exit code is 1 if any takes longer, or if a method has no case here.
"""

import argparse
import gc
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import stochmaint as sm
from benchmarks.fleet import long_subsea
from benchmarks.harness import print_table
from stochmaint.base.compiled import seconds_compiling
from stochmaint.core import registry
from stochmaint.models.data import Problem

CERTAIN, TWO_STAGE = ("fast", "paper", "vns-ilp", "vns"), ("ef", "ph", "saa", "lshaped")
RISK = {"standby_sd": 0.005, "operating_sd": 0.05, "max_risk": 0.05}


@dataclass(frozen=True)
class Case:
    model: str
    name: str
    problem: Callable[[], Problem]
    methods: tuple[str, ...] | None = None
    """By default all of the model's."""


def uncertain_fleet() -> Problem:
    fleet = sm.fleet.generate(40, 15)
    components = [
        {"facility": facility.name, "component": "K1", "rul": [15, 20, 40]}
        for facility in fleet.facilities[:5]
    ]
    prices = {"unbooked_startup_cost": 25, "overdue_cost": 15}
    return fleet.replace(uncertainty=prices | {"components": components})


def cases() -> list[Case]:
    grouping, factory, line = sm.grouping.generate, sm.factory.generate, sm.line.generate_family
    replacement = sm.replacement.generate
    return [
        Case("fleet", "1,200 × 90 × 12", partial(sm.fleet.generate, 1200, 90), CERTAIN),
        Case("fleet", "8 × 15 × 1,000", long_subsea, CERTAIN),
        Case("fleet", "40 × 15 × 12, 243 scenarios", uncertain_fleet, TWO_STAGE),
        Case("grouping", "17 components", partial(grouping, 17), ("exact",)),
        Case("grouping", "8 components", partial(grouping, 8), ("ef", "ph", "lshaped")),
        Case("grouping", "1,000 components", partial(grouping, 1000), ("saa",)),
        Case("factory", "40 × 52", partial(factory, processes=40, periods=52)),
        Case(
            "factory",
            "40 × 52, max_risk",
            partial(factory, processes=40, periods=52, uncertainty=RISK),
            ("fast",),
        ),
        Case("line", "50 × 52, short lives", partial(line, "short_lives", stages=50)),
        Case("replacement", "4 components", partial(replacement, 4), ("exact",)),
        Case("replacement", "1,000 components", partial(replacement, 1000), ("fast",)),
        Case("opportunistic", "150 components", partial(sm.opportunistic.generate, 150)),
    ]


def methods_of(case: Case) -> list[str]:
    known = registry.definition(case.model).methods
    return [method for method in known if method in (case.methods or known)]


def timed(problem: Problem, method: str, limit: float, solver: str) -> tuple[sm.Result, float]:
    """A run that had to compile is repeated."""
    while True:
        gc.collect()
        compiled, started = seconds_compiling(), time.perf_counter()
        result = sm.solve(problem, method, time_limit=limit, solver=solver, progress=False)
        if seconds_compiling() - compiled < 0.1:
            return result, time.perf_counter() - started


def rows(words: set[str], limit: float, solver: str) -> Iterator[dict[str, object]]:
    for case in cases():
        chosen = [m for m in methods_of(case) if words <= {case.model, *case.name.split(), m}]
        problem = case.problem() if chosen else None
        for method in chosen:
            result, seconds = timed(problem, method, limit, solver)
            yield {
                "model": case.model,
                "size": case.name,
                "method": method,
                "seconds": seconds,
                "in time": "yes" if seconds <= 1.1 * limit + 1 else "NO",
                "status": result.status,
                "gap": None if result.gap is None else f"{result.gap:.1%}",
            }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*")
    parser.add_argument("--limit", type=float, default=5.0)
    parser.add_argument("--solver", default="highs")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sm.StochmaintWarning)
    covered = {(case.model, method) for case in cases() for method in methods_of(case)}
    faults = [
        f"{model} {method} has no case"
        for model in registry.MODELS
        for method in registry.definition(model).methods
        if (model, method) not in covered
    ]

    def watched() -> Iterator[dict[str, object]]:
        for row in rows(set(arguments.words), arguments.limit, arguments.solver):
            if row["in time"] != "yes":
                faults.append(f"{row['model']} {row['method']} overran")
            yield row

    print_table(f"A time limit of {arguments.limit:g} s", watched())
    sys.exit("; ".join(faults) or None)


if __name__ == "__main__":
    main()
