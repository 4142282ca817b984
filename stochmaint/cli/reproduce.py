"""The command that sets the papers' published figures beside computed ones."""

from pathlib import Path
from typing import Annotated

import typer

import stochmaint as sm
from stochmaint.cli import common


def reproduce(
    paper: Annotated[
        str | None,
        typer.Argument(metavar="[PAPER]", help="A paper, such as islam2023, or a model; else all."),
    ] = None,
    full: Annotated[
        bool, typer.Option("--full", help="Run the papers' sweeps too; this takes minutes.")
    ] = False,
    all_rows: Annotated[
        bool, typer.Option("--all", help="List the figures that match too.")
    ] = False,
    output: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For tables and figures; with --full, ./reproduction."),
    ] = None,
    json_only: common.AsJson = False,
    quiet: common.Quiet = False,
) -> None:
    """Set the papers' published figures beside computed ones."""
    with common.command() as answer:
        folder = Path("reproduction") if full and output is None else output
        found = sm.reproduce(paper, full, folder, progress=not quiet)
        answer(common.as_json(found.to_dict()) if json_only else found.summary(all_rows))
