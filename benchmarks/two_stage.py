"""The two-stage methods beside `ef`, and `ef` beside mpi-sppy used directly.

    python -m benchmarks.two_stage [--quick] [proofs] [large] [growth] [overhead] [reduction]

Each solve is a fresh job, under mpiexec where it has several ranks. Times include building.
"""

import argparse
import json
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import stochmaint as sm
from benchmarks import two_stage_models as models
from benchmarks.harness import _peak_megabytes, print_table

Row = dict[str, object]
SEED = 1  # The methods were tuned on seed 0.
PROBLEMS = {
    "components": lambda size: sm.grouping.generate(size),
    "turbines": lambda size: sm.load("turbines"),
    "depots": lambda size: models.depots(size, SEED),
    "spares": lambda size: models.spares(size, SEED),
    "whole spares": lambda size: models.spares(size, SEED, whole=True),
}


def work(problem: str, size: int, method: str, **options: Any) -> None:
    """One rank's part of a job. The first rank prints the figures."""
    from stochmaint.core import mpi

    program = PROBLEMS[problem](size)
    warm_up = sm.load("pumps") if problem == "components" else models.spares(2)
    with mpi.alone():
        sm.solve(warm_up, "ef", threads=1)
    started = time.perf_counter()
    result = sm.solve(program, method, **options)
    seconds = time.perf_counter() - started
    megabytes = max(mpi.world().allgather(_peak_megabytes()))
    figures = {
        "status": result.status,
        "cost": result.objective and f"{result.objective:,.2f}",
        "gap, %": result.gap and 100 * result.gap,
        "iterations": result.metrics.get("iterations"),
        "seconds": seconds,
        "MB per rank": megabytes,
    }
    if mpi.launched_rank() == 0:
        print(json.dumps(figures))


def job(problem: str, size: int, method: str, ranks: int, **options: Any) -> Row:
    code = f"from benchmarks.two_stage import work; work(*{(problem, size, method)}, **{options})"
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    launcher = [mpiexec, "-n", str(ranks)] if ranks > 1 else []
    done = subprocess.run(
        [*launcher, sys.executable, "-c", code],
        check=True, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, timeout=400,
    )  # fmt: skip
    return {"method": method, "ranks": ranks, **json.loads(done.stdout)}


def proofs(quick: bool) -> Iterator[Row]:
    size = 3 if quick else 6
    for name, problem in ((f"{size} components", "components"), ("`turbines`", "turbines")):
        for method, ranks in (("ef", 1), ("ph", 3)):
            yield {"problem": name, **job(problem, size, method, ranks, time_limit=60)}


def large(quick: bool) -> Iterator[Row]:
    size, seconds = (10, 3) if quick else (1000, 120)
    for method, ranks in (("ef", 1), ("lshaped", 3)):
        yield {"scenarios": size, **job("depots", size, method, ranks, time_limit=seconds)}


def growth(quick: bool) -> Iterator[Row]:
    for size in (10,) if quick else (400, 4000):
        for method, ranks in (("ef", 1), ("lshaped", 3)):
            yield {"scenarios": size, **job("spares", size, method, ranks, time_limit=120)}


def directly(program: sm.TwoStage) -> float:
    """The extensive form as mpi-sppy's manual builds and solves it, to the same gap."""
    from mpisppy.opt.ef import ExtensiveForm
    from mpisppy.utils.sputils import attach_root_node

    outcomes = {f"scen{n}": row for n, row in enumerate(program.scenarios.to_dict("records"))}

    def scenario_creator(name: str) -> Any:
        model = program.build(outcomes[name])
        attach_root_node(model, 0, [model.component(name) for name in program.first_stage])
        model._mpisppy_probability = 1 / len(outcomes)
        return model

    form = ExtensiveForm({"solver": "highs"}, list(outcomes), scenario_creator)
    form.solve_extensive_form({"mip_rel_gap": 1e-6, "threads": 1})
    return float(form.get_objective_value())


def overhead(quick: bool) -> Iterator[Row]:
    from stochmaint.two_stage import sppy

    def timed(solve: Any, program: sm.TwoStage) -> tuple[float, float]:
        started = time.process_time()
        return solve(program), time.process_time() - started

    def ours(program: sm.TwoStage) -> float | None:
        return sm.solve(program, "ef", threads=1).objective

    with sppy.quiet():
        ours(models.spares(2)), directly(models.spares(2))
        for problem, size in (("spares", 1000), ("whole spares", 40), ("depots", 30)):
            program = PROBLEMS[problem](size := size // 10 if quick else size)
            (cost, seconds), (same, baseline) = timed(ours, program), timed(directly, program)
            assert abs(cost - same) <= 2e-6 * abs(same)
            yield {
                "problem": problem,
                "scenarios": size,
                "mpi-sppy, CPU s": baseline,
                "`TwoStage`, CPU s": seconds,
                "ratio": seconds / baseline,
            }


def reduction(quick: bool) -> Iterator[Row]:
    """Plans from a few scenarios, each priced on the same further ones."""
    size, further = (50, 50) if quick else (1000, 2000)
    whole = models.spares(size + further, SEED)
    sample, unseen = (whole.replace(scenarios=rows) for rows in (
        whole.scenarios[:size], whole.scenarios[size:]
    ))  # fmt: skip
    costs = []
    searches = [(f"all {size:,}", {})]
    for count in (10, 50):
        searches += [(f"{count} selected", {"reduce_to": count})]
        searches += [(f"{count} drawn", {"sample_size": count})]
    for name, settings in searches:
        plan = sm.solve(sample, "ef", samples=2, replications=2, **settings).plan
        costs.append(sm.evaluate(unseen, plan).tables["scenarios"].objective)
        excess = costs[-1] - costs[0]
        yield {
            "scenarios searched": name,
            "cost on unseen scenarios": f"{costs[-1].mean():.1f}",
            "excess, with 95% margin": f"{excess.mean():.2f} ± {1.96 * excess.sem():.2f}",
        }


TABLES = {
    "proofs": ("`ph` beside `ef`", proofs),
    "large": ("Depots within 120 s", large),
    "growth": ("Spares, as the scenarios grow tenfold", growth),
    "overhead": ("`TwoStage` by `ef`, with all its values, beside mpi-sppy", overhead),
    "reduction": ("Scenario reduction", reduction),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=", ".join(TABLES))
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to try the script")
    arguments = parser.parse_args()
    for table in arguments.tables or TABLES:
        title, rows = TABLES[table]
        print_table(title, rows(arguments.quick))
