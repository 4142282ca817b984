"""The commands that take a problem: solve, evaluate and build."""

from pathlib import Path
from typing import Annotated

import typer

import stochmaint as sm
from stochmaint.cli import common


def solve(
    file: common.File,
    method: common.MethodName = "auto",
    time_limit: common.TimeLimit = None,
    gap: common.Gap = 1e-6,
    solver: common.Solver = "highs",
    seed: common.Seed = 0,
    samples: common.Samples = None,
    threads: common.Threads = None,
    settings: common.Settings = None,
    output: common.Output = None,
    json_only: common.AsJson = False,
    quiet: common.Quiet = False,
) -> None:
    """Find a maintenance plan, with a bound on how good it is."""
    with common.command() as answer:
        common.check_output(output, file)
        result = sm.solve(
            file,
            method,
            time_limit=time_limit,
            gap=gap,
            solver=solver,
            seed=seed,
            samples=samples,
            threads=threads,
            progress=not quiet,
            **common.parse_settings(settings),
        )
        code = common.deliver(result, answer, output, json_only)
    raise typer.Exit(code)


def evaluate(
    file: common.File,
    plan: Annotated[
        Path | None, typer.Option(metavar="RESULT.json", help="A saved result, or a plan alone.")
    ] = None,
    samples: common.Samples = None,
    seed: common.Seed = 0,
    solver: common.Solver = "highs",
    threads: common.Threads = None,
    settings: common.Settings = None,
    output: common.Output = None,
    json_only: common.AsJson = False,
    quiet: common.Quiet = False,
) -> None:
    """Check and price a given plan or policy; under uncertainty, out of sample."""
    with common.command() as answer:
        common.check_output(output, file, plan)
        result = sm.evaluate(
            file,
            plan,
            samples=samples,
            seed=seed,
            solver=solver,
            threads=threads,
            progress=not quiet,
            **common.parse_settings(settings),
        )
        code = common.deliver(result, answer, output, json_only)
    raise typer.Exit(code)


def build(
    file: common.File,
    output: Annotated[Path, typer.Option(metavar="PATH", help="The .lp or .mps file to write.")],
    formulation: Annotated[str | None, typer.Option(help="By default the paper's.")] = None,
) -> None:
    """Write a problem's Pyomo model as an LP or MPS file."""
    with common.command() as answer:
        common.keep_inputs(output, file)
        if common.is_first_rank():
            sm.write_model(sm.build(file, formulation), output)
            answer(f"Wrote {output}")
