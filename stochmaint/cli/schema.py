"""The command that prints the JSON Schema of problem files."""

from pathlib import Path
from typing import Annotated

import typer

from stochmaint.cli import common
from stochmaint.files.atomic import write_text


def schema(
    output: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="The file to write; by default it is printed."),
    ] = None,
    json_only: common.AsJson = False,
) -> None:
    """Print the JSON Schema of problem files, for editors and validators."""
    with common.command() as answer:
        from stochmaint.files.documents import readable_json
        from stochmaint.files.schema import problem_schema

        text = readable_json(problem_schema())
        if output is not None and common.is_first_rank():
            write_text(output, text + "\n")
        answer(text if output is None or json_only else f"Wrote {output}")
