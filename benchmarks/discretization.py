"""Grouping: the VSS on three points, beside the VSS under the continuous law.

python -m benchmarks.discretization [--quick] [--first-seed N]

The reference plans and prices on draws from the law itself, with no discretization or quadrature.
"""

import argparse
import warnings
from collections.abc import Iterator

import stochmaint as sm
from benchmarks.harness import print_table
from stochmaint.grouping import GroupingProblem, generate
from stochmaint.reports.digits import estimate

_SETUP_COSTS = (2.0, 4.0, 8.0, 16.0, 32.0)
_SHARE_OF_VSS, _SHARE_OF_SETUP = 0.10, 0.01


def problems(first_seed: int, count: int) -> Iterator[tuple[str, GroupingProblem]]:
    yield "bearings", sm.load("bearings")
    for seed in range(first_seed, first_seed + count):
        size, setup_cost = 3 + seed % 6, _SETUP_COSTS[seed % 5]
        name = f"generate({size}, seed={seed}, setup_cost={setup_cost:g})"
        yield name, generate(size, seed=seed, setup_cost=setup_cost)


def compare(name: str, problem: GroupingProblem, samples: int) -> dict[str, object]:
    law = sm.solve(problem, "saa", continuous=True, samples=samples, replications=2)
    vss = law.values.vss
    found = sm.solve(problem).values.vss
    means = sm.solve(problem.replace(discretization={"method": "bracket_mean"})).values.vss
    allowed = max(_SHARE_OF_VSS * abs(vss), _SHARE_OF_SETUP * problem.setup_cost)
    return {
        "problem": name,
        "continuous law": estimate(vss, *law.confidence.intervals["VSS"]),
        "bracket_cost": found,
        "error, % of the allowed": 100 * abs(found - vss) / allowed,
        "bracket_mean": means,
        "its error, % of the allowed": 100 * abs(means - vss) / allowed,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes, to try the script")
    parser.add_argument("--first-seed", type=int, default=7000)
    given = parser.parse_args()
    count, samples = (2, 20_000) if given.quick else (20, 400_000)
    warnings.simplefilter("ignore", sm.StochmaintWarning)
    rows = (compare(*named, samples) for named in problems(given.first_seed, count))
    print_table("VSS; the allowed error is 10%, or 1% of a setup where that is more", rows)


if __name__ == "__main__":
    main()
