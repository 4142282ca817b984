"""The command that replans a fleet from new RUL readings."""

from pathlib import Path
from typing import Annotated

import typer

import stochmaint as sm
from stochmaint.cli import common


def replan(
    file: common.File,
    plan: Annotated[
        Path, typer.Option(metavar="RESULT.json", help="The saved result that was followed.")
    ],
    periods_passed: Annotated[int, typer.Option(help="How many periods of the horizon are over.")],
    readings: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="New RULs, in a CSV file or a workbook.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet of a workbook.")] = None,
    header_row: Annotated[int | None, typer.Option(help="The row of the headings.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The decimal mark: . or ,")] = None,
    encoding: Annotated[str | None, typer.Option(help="A code page, such as cp1251.")] = None,
    method: common.MethodName = "auto",
    time_limit: common.TimeLimit = None,
    gap: common.Gap = 1e-6,
    solver: common.Solver = "highs",
    seed: common.Seed = 0,
    settings: common.Settings = None,
    output: common.Output = None,
    json_only: common.AsJson = False,
    quiet: common.Quiet = False,
) -> None:
    """Replan a fleet from new RUL readings, with the executed repairs fixed."""
    with common.command() as answer:
        common.check_output(output, file, plan, readings)
        problem = sm.load(file)
        layout = {
            "sheet": sheet,
            "header_row": header_row,
            "decimal": decimal,
            "encoding": encoding,
        }
        options = {"time_limit": time_limit, "gap": gap, "solver": solver, "seed": seed}
        chosen = common.parse_settings(settings)
        for name in chosen.keys() & {"periods_passed", "readings"}:
            raise sm.InputError(f"--set {name}: is no setting of a method; see --help")
        result = sm.fleet.replan(
            problem,
            plan,
            periods_passed,
            readings and {"file": readings, **layout},
            method,
            progress=not quiet,
            **options,
            **chosen,
        )
        code = common.deliver(result, answer, output, json_only)
    raise typer.Exit(code)
