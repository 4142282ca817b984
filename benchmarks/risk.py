"""`max_risk`, `unplanned_cost` and the simulation of a factory: python -m benchmarks.risk"""

import argparse
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import stochmaint as sm
from benchmarks.harness import measure, print_table
from stochmaint.models.factory.checker import schedules
from stochmaint.reports.digits import estimate

DEVIATIONS = {"standby_sd": 0.005, "operating_sd": 0.05}
LIMIT, PRICE = 0.05, 200


def _plan(problem: Any) -> Any:
    warnings.simplefilter("ignore", sm.StochmaintWarning)
    return sm.solve(problem, samples=2000).plan


def _evaluate(problem: Any, plan: Any, samples: int, threads: int) -> float:
    warnings.simplefilter("ignore", sm.StochmaintWarning)
    risk = sm.evaluate(problem, plan, samples=samples, threads=threads).risk
    assert risk is not None
    return risk.probability


def _plain_numpy(problem: Any, plan: Any, samples: int) -> float:
    """The baseline: draw every rate of every component. It gives the risk, but no realised loss."""
    rng, failed = np.random.default_rng(0), np.zeros(samples, dtype=bool)
    for schedule in schedules(problem, plan):
        standby, operating = problem.rates(schedule.group.kind)
        for _, unit, working, starts in schedule.components():
            rul = np.full(samples, unit.initial)
            for works, start, busy in zip(working, starts, operating, strict=True):
                failed |= works & (rul <= unit.due_level)
                rate = busy if works else standby
                rul *= 1 - np.clip(rng.normal(rate.mean, rate.sd, samples), 0, 1)
                if start:
                    rul[:] = unit.restored
    return float(failed.mean())


def simulation(samples: int) -> Iterator[dict[str, object]]:
    # With this budget the factory never stops, which gives the most to simulate.
    uncertainty = DEVIATIONS | {"max_risk": LIMIT}
    problem = sm.factory.generate("A4", seed=2, budget=20_000, uncertainty=uncertainty)
    # Solving in a process of its own also compiles the search.
    given = problem, measure(partial(_plan, problem)).value
    warm_up = partial(_evaluate, *given, 2, 1)
    for name, work in {
        "evaluate, 1 thread": partial(_evaluate, *given, samples, 1),
        "evaluate, 2 threads": partial(_evaluate, *given, samples, 2),
        "plain NumPy, risk only": partial(_plain_numpy, *given, samples),
    }.items():
        run = measure(work, warm_up if name.startswith("evaluate") else None)
        yield {"method": name, "risk": run.value, "seconds": run.seconds, "peak MB": run.megabytes}


def comparison(seeds: list[int], samples: int, seconds: float) -> Iterator[dict[str, object]]:
    for seed in seeds:
        problem = sm.factory.generate("A1", seed=seed, uncertainty=DEVIATIONS)
        study = sm.factory.risk_study(problem, [0.9], [LIMIT], samples=samples, time_limit=seconds)
        row: dict[str, object] = {"seed": seed}
        for run in study.itertuples():
            proof = "" if run.status == "optimal" else f" (bound {run.bound:.4g})"
            row[f"{run.approach} loss"] = f"{run.objective:.4g}{proof}"
            row[f"{run.approach} risk"] = (
                f"{run.risk:.4f} [{run.risk_low:.4f}, {run.risk_high:.4f}]"
            )
        last = study.iloc[-1]
        yield row | {
            "within limit": "yes" if last.risk <= LIMIT else "NO",
            "max_risk s": last.seconds,
        }


def gaps(seeds: list[int], seconds: float) -> Iterator[dict[str, object]]:
    found = []
    for seed in seeds:
        problem = sm.factory.generate("A4", seed=seed, uncertainty=DEVIATIONS | {"max_risk": LIMIT})
        result = sm.solve(problem, time_limit=seconds)
        found.append(result.gap)
        row = {
            "Seed": seed,
            "Loss": result.objective,
            "Bound": result.bound,
            "Gap": f"{result.gap:.1%}",
            "Calculated risk": result.metrics["calculated_risk"],
            "Seconds": result.seconds,
        }
        yield row
    yield dict.fromkeys(row, "") | {"Seed": "Mean", "Gap": f"{np.mean(found):.1%}"}


def values(seeds: list[int], samples: int, seconds: float) -> Iterator[dict[str, object]]:
    priced = {"unplanned_cost": PRICE}
    dairy = sm.load("dairy")
    problems = {"`dairy`": dairy.replace(uncertainty=dairy.uncertainty.replace(**priced))} | {
        f"{family}, seed {seed}": sm.factory.generate(
            family, seed=seed, uncertainty=DEVIATIONS | priced
        )
        for family, own in (("A1", seeds[:3]), ("A4", seeds[:1]))
        for seed in own
    }
    for name, problem in problems.items():
        result = sm.solve(problem, samples=samples, time_limit=seconds)
        figures, intervals = result.values, result.confidence.intervals
        yield {
            "Factory": name,
            "EV": figures.ev,
            **{
                key: estimate(getattr(figures, key.lower()), *intervals[key])
                for key in ("EEV", "RP", "VSS")
            },
            "Bound on RP": result.bound,
            "Risk": result.risk.probability,
            "Samples": f"{result.risk.samples:,}",
            "Seconds": result.seconds,
        }


def main() -> None:
    tables = "gaps", "values", "comparison", "simulation"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=tables, default=tables)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    parser.add_argument("--quick", action="store_true", help="a smoke test")
    given = parser.parse_args()
    samples, seeds, seconds = (4000, [1], 3) if given.quick else (100_000, given.seeds, 30)
    warnings.simplefilter("ignore", sm.StochmaintWarning)
    warm_up = sm.factory.generate("A1", seed=1, uncertainty=DEVIATIONS | {"unplanned_cost": PRICE})
    sm.solve(warm_up, samples=100)  # Compile outside the timed runs.
    if "gaps" in given.tables:
        title = f"A4 with max_risk = {LIMIT}, {seconds} s each (target: a mean gap of at most 15%)"
        print_table(title, gaps(seeds, seconds))
    if "values" in given.tables:
        title = f"unplanned_cost = {PRICE}, at most {seconds} s each, with 95% intervals"
        print_table(title, values(seeds, samples, seconds))
    if "comparison" in given.tables:
        title = (
            f"A1: M1, M2 at (0.1, 0.9) and max_risk = {LIMIT}, {seconds} s each; "
            f"risk with its 95% interval from {samples:,} samples"
        )
        print_table(title, comparison(seeds, samples, seconds))
    if "simulation" in given.tables:
        title = f"{samples:,} samples of an A4 plan at full output (100,000: at most 10 s and 1 GB)"
        print_table(title, simulation(samples))


if __name__ == "__main__":
    main()
