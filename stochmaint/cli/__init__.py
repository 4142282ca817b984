"""The `stochmaint` command. Commands import the package only when run, so --help is quick."""

import typer

from stochmaint.cli import example, fit, planning, replan, reproduce, schema, sweep

app = typer.Typer(
    help="Maintenance planning under uncertain degradation.",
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
    planning.build,
):
    app.command()(command)


def main() -> None:
    app(prog_name="stochmaint")
