"""The command that lists and writes out the built-in cases."""

import tomllib
from pathlib import Path
from typing import Annotated

import typer

from stochmaint.base.errors import InputError, suggest
from stochmaint.cli import common
from stochmaint.files.atomic import write_text
from stochmaint.files.problems import case_files, examples


def example(
    name: Annotated[str | None, typer.Argument(help="The case to write out.")] = None,
    output: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="A new .toml file; by default it is printed."),
    ] = None,
    json_only: common.AsJson = False,
) -> None:
    """List the built-in cases, or write one out as a commented file to edit."""
    with common.command() as answer:
        if name is None:
            answer(common.as_json(examples()) if json_only else _listing())
        elif name not in case_files():
            raise InputError(f"'{name}' is not a built-in case; {suggest(name, case_files())}")
        else:
            answer(_write_out(name, output, json_only))


def _listing() -> str:
    titles = examples()
    return "\n".join(
        f"{name:14}{tomllib.loads(path.read_text(encoding='utf-8'))['model']:15}{titles[name]}"
        for name, path in case_files().items()
    )


def _write_out(name: str, output: Path | None, json_only: bool) -> str:
    text = case_files()[name].read_text(encoding="utf-8")
    document = common.as_json(tomllib.loads(text))
    if output is None:
        return document if json_only else text.rstrip()
    if output.suffix.lower() not in (".toml", ".json"):
        raise InputError(f"{output}: must end in .toml (with comments) or .json (without)")
    if output.exists():
        raise InputError(f"{output}: exists already; remove it or choose another name")
    write_text(output, text if output.suffix.lower() == ".toml" else document)
    return document if json_only else f"Wrote {output}; solve it with: stochmaint solve {output}"
