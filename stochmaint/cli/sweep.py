"""The command that solves or evaluates a problem over a grid of parameter values."""

import math
import re
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import stochmaint as sm
from stochmaint.base.errors import InputError
from stochmaint.cli import common
from stochmaint.files.atomic import require_writable, write_text

if TYPE_CHECKING:
    import pandas as pd

_UNFINISHED = 130
_RANGE = re.compile(":".join([r"\s*(-?\d{1,15}(?:\.\d{1,15})?)\s*"] * 3))
_SHOWN = ("status", "objective", "gap", "low", "high", "VSS", "risk", "seconds")

Vary = Annotated[
    list[str],
    typer.Option(
        metavar="PATH=VALUES",
        help="A parameter, as in setup_cost=1,4,16, or FIRST:LAST:STEP as in "
        "'components.*.level=40:60:5', or options.seed=0,1. Repeat it for every combination.",
    ),
]


def sweep(
    file: common.File,
    vary: Vary,
    method: Annotated[
        str, typer.Option(help="One of the model's methods, auto, or evaluate.")
    ] = "auto",
    plan: Annotated[
        Path | None, typer.Option(metavar="RESULT.json", help="Evaluate this plan in every run.")
    ] = None,
    processes: Annotated[int, typer.Option(help="Runs to do at once on this machine.")] = 1,
    checkpoint: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Keep finished runs here, and resume.")
    ] = None,
    keep_results: Annotated[
        bool, typer.Option("--keep-results", help="Save each whole result in the checkpoint.")
    ] = False,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="The limit for each run.")
    ] = None,
    gap: common.Gap = 1e-6,
    solver: common.Solver = "highs",
    seed: common.Seed = 0,
    samples: common.Samples = None,
    threads: common.Threads = None,
    settings: common.Settings = None,
    output: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="Save the table: .csv, .xlsx, .json or .tex."),
    ] = None,
    json_only: common.AsJson = False,
    quiet: common.Quiet = False,
) -> None:
    """Solve a problem at every combination of some parameters' values."""
    with common.command() as answer:
        from stochmaint.api import as_problem
        from stochmaint.files.results import load_plan
        from stochmaint.studies.sweeps.rows import FAILED, NOT_RUN

        if output is not None:
            _require_destination(output, Path(file), plan)
        given = _settings(settings)
        problem, parameters = as_problem(file, given), _parameters(vary)
        table = sm.sweep(
            problem,
            parameters,
            method,
            plan=None if plan is None else load_plan(plan, problem),
            processes=processes,
            checkpoint=checkpoint,
            keep_results=keep_results,
            progress=not quiet,
            time_limit=time_limit,
            gap=gap,
            solver=solver,
            seed=seed,
            samples=samples,
            threads=threads,
            **given,
        )
        if not common.is_first_rank():
            return
        statuses = set(table["status"])
        document = common.as_json(_document(problem.model, list(parameters), table))
        answer(document if json_only else _summary(list(parameters), table, output is None))
        if output is not None and NOT_RUN in statuses and output.exists():
            common.say(f"warning: the sweep is unfinished, so the earlier {output} is left alone")
        elif output is not None:
            _save(output, list(parameters), table, document)
    raise typer.Exit(_UNFINISHED if NOT_RUN in statuses else int(FAILED in statuses))


def _settings(pairs: list[str] | None) -> dict[str, Any]:
    settings = common.parse_settings(pairs)
    for name in settings.keys() & {
        "parameters",
        "changes",
        "processes",
        "checkpoint",
        "keep_results",
    }:
        raise InputError(f"--set {name}: is no setting of a method; see --help")
    return settings


def _parameters(pairs: list[str]) -> dict[str, Any]:
    parameters = {}
    for pair in pairs:
        path, equals, values = map(str.strip, pair.partition("="))
        if not (path and equals and values):
            raise InputError(f"--vary {pair}: write it as PATH=VALUES, as in setup_cost=1,4,16")
        if path in parameters:
            raise InputError(f"--vary {path}: is given twice; list all its values at once")
        parameters[path] = _values(path, values)
    return parameters


def _values(path: str, text: str) -> Any:
    if match := _RANGE.fullmatch(text):
        first, last, step = map(Decimal, match.groups())  # Exact, so that 0.1 steps land on LAST.
        if step <= 0 or last < first:
            raise InputError(f"--vary {path}={text}: FIRST:LAST:STEP must rise, as in 0:10:2")
        kind = float if "." in text else int
        return (kind(first + n * step) for n in range(int((last - first) / step) + 1))
    listed = common.parse_value(f"[{text}]")
    if isinstance(listed, list):
        return listed
    return [common.parse_value(word.strip()) for word in text.split(",")]


def _require_destination(output: Path, *inputs: Path | None) -> None:
    common.keep_inputs(output, *inputs)
    require_writable(output)
    if output.suffix.lower() not in (".csv", ".xlsx", ".json", ".tex"):
        raise InputError(f"{output}: must end in .csv, .xlsx, .json or .tex")


def _document(model: str, parameters: list[str], table: "pd.DataFrame") -> dict[str, Any]:
    known = table.notna() & ~table.isin([float("inf"), -float("inf")])
    runs = table.astype(object).where(known, None).to_dict("records")
    return {"format_version": 1, "model": model, "parameters": parameters, "runs": runs}


def _main_columns(parameters: list[str], table: "pd.DataFrame") -> "pd.DataFrame":
    figures = [name for name in _SHOWN if name in table and table[name].notna().any()]
    # Swept values tell the rows apart, so they are not cut to a result's digits.
    labels = {
        name: [
            f"{value:.12g}" if isinstance(value, float) and math.isfinite(value) else value
            for value in table[name]
        ]
        for name in parameters
    }
    return table[parameters + figures].assign(**labels).round({"seconds": 2, "gap": 6})


def _summary(parameters: list[str], table: "pd.DataFrame", unsaved: bool) -> str:
    from stochmaint.reports.summary import MOST_ROWS, Section, as_text, cells

    shown = _main_columns(parameters, table)
    others = table.shape[1] - shown.shape[1]
    lines = [f"{others} further columns are in --output and --json."]
    title = f"{len(table)} run{'s' * (len(table) > 1)}"
    # A section's table would respell and fold the names that scripts need exactly.
    text = cells(shown if unsaved else shown.head(MOST_ROWS)).set_axis(shown.columns, axis=1)
    hidden = len(shown) - len(text)
    remark = f"\n... and {hidden:,} more rows in --output" if hidden else ""
    return f"{as_text([Section(title, lines)])}\n\n{text.to_string(index=False)}{remark}"


def _save(output: Path, parameters: list[str], table: "pd.DataFrame", document: str) -> None:
    from stochmaint.files.table_writer import write_table

    if output.suffix.lower() == ".json":
        write_text(output, document + "\n")
    elif output.suffix.lower() == ".tex":
        write_text(output, sm.to_latex(_main_columns(parameters, table)))
    else:
        write_table(output, table)
