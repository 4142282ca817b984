"""Simulation of a factory plan's risk, and plans under `max_risk`: python -m benchmarks.risk"""

import argparse
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import stochmaint as sm
from benchmarks.harness import measure, print_table
from stochmaint.models.factory.checker import schedules

DEVIATIONS = {"standby_sd": 0.005, "operating_sd": 0.05}
LIMIT = 0.05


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


def comparison(
    family: str, instances: int, samples: int, seconds: float
) -> Iterator[dict[str, object]]:
    for seed in range(1, instances + 1):
        problem = sm.factory.generate(family, seed=seed, uncertainty=DEVIATIONS)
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke test")
    parser.add_argument("--large", action="store_true", help="also compare on three A4 instances")
    arguments = parser.parse_args()
    samples, instances, seconds = (4000, 1, 3) if arguments.quick else (100_000, 10, 30)
    warnings.simplefilter("ignore", sm.StochmaintWarning)
    title = f"{samples:,} samples of an A4 plan at full output (targets: 10 s and 1 GB for 100,000)"
    print_table(title, simulation(samples))
    sm.solve(sm.factory.generate("A1", seed=1), time_limit=120)  # Compile outside the timed runs.
    sizes = {"A1": instances, "A4": 3} if arguments.large else {"A1": instances}
    for family, count in sizes.items():
        print_table(
            f"{family}: M1, M2 at (0.1, 0.9) and max_risk = {LIMIT}, {seconds} s each; "
            f"risk with its 95% interval from {samples:,} samples",
            comparison(family, count, samples, seconds),
        )


if __name__ == "__main__":
    main()
