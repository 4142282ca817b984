"""The `stochmaint` command. Commands import the package only when run, so --help is quick."""

import atexit
import gc
from typing import Annotated

import typer

from stochmaint.base.version import __version__
from stochmaint.cli import example, fit, planning, replan, reproduce, schema, sweep

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    planning.solve,
    planning.evaluate,
    example.example,
    sweep.sweep,
    replan.replan,
    reproduce.reproduce,
    schema.schema,
    fit.fit,
    fit.forecast,
    fit.backtest,
    planning.build,
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"stochmaint {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Maintenance planning under uncertain degradation."""


def main() -> None:
    # Collecting garbage during imports, and again at exit, took a quarter of a small run.
    gc.set_threshold(20_000, 5, 5)
    atexit.register(gc.freeze)
    app(prog_name="stochmaint")
