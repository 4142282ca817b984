"""What the commands share: options, exit codes, and a clean standard output."""

import json
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stochmaint.base.errors import InputError, SolverError
from stochmaint.core import mpi

if TYPE_CHECKING:
    from stochmaint.core.result import Result

EXIT_CODES = {"optimal": 0, "feasible": 0, "infeasible": 3, "no_solution": 4}

File = Annotated[str, typer.Argument(metavar="FILE", help="A problem file or a built-in case.")]
MethodName = Annotated[
    str, typer.Option("--method", help="auto, or one from the model's page in the manual.")
]
TimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Return the best plan found by then.")
]
Gap = Annotated[float, typer.Option(help="Relative gap within which a plan counts as optimal.")]
Solver = Annotated[str, typer.Option(help="Any MILP solver that Pyomo can find.")]
Seed = Annotated[int, typer.Option(help="Seed of every random draw.")]
Samples = Annotated[int | None, typer.Option(help="Size of the sample that prices a plan.")]
Threads = Annotated[int | None, typer.Option(help="By default all cores, or one per MPI rank.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="A setting of the method; repeatable."),
]
Output = Annotated[
    Path | None,
    typer.Option(metavar="PATH", help="Save the result: .json, .csv, .xlsx, .html or .tex."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress.")]


def is_first_rank() -> bool:
    return mpi.launched_rank() == 0


def say(message: str) -> None:
    """A line on standard error, once however many ranks there are."""
    if is_first_rank():
        print(message, file=sys.stderr, flush=True)


@contextmanager
def command() -> Iterator[Callable[[str], None]]:
    """Run a command's body, turning errors into one message and an exit code.

    Yields the function that prints the answer. Whatever else is printed meanwhile, by Python or
    by a solver's own code, goes to standard error.
    """
    answers: list[str] = []
    try:
        with _diverted_output(), warnings.catch_warnings(), mpi.failing_together():
            warnings.showwarning = _show_warning
            yield answers.append
    except (InputError, SolverError) as error:
        say(f"error: {error}")
        raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
    finally:
        if answers and is_first_rank():
            encoding = sys.stdout.encoding or "utf-8"
            print("\n".join(answers).encode(encoding, "replace").decode(encoding), flush=True)


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    say(f"warning: {message}")


@contextmanager
def _diverted_output() -> Iterator[None]:
    sys.stdout.flush()
    saved, stream = os.dup(1), sys.stdout
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    try:
        yield
    finally:
        sys.stdout = stream
        stream.flush()
        os.dup2(saved, 1)
        os.close(saved)


def parse_value(text: str) -> Any:
    """JSON where it is JSON, and otherwise the text itself."""
    try:
        return json.loads(text)
    except ValueError:
        return text


def parse_settings(pairs: list[str] | None) -> dict[str, Any]:
    settings = {}
    for pair in pairs or []:
        name, equals, value = pair.partition("=")
        name = name.strip().replace("-", "_")
        if not equals:
            raise InputError(f"--set {pair}: write it as NAME=VALUE")
        if name in _OWN_FLAGS:
            raise InputError(f"--set {pair}: '{name}' is no setting of a method; see --help")
        settings[name] = parse_value(value)
    return settings


_OWN_FLAGS = {
    *("problem", "plan", "model", "method", "time_limit", "gap"),
    *("solver", "seed", "samples", "threads", "progress"),
}


def as_json(document: Any) -> str:
    return json.dumps(document, allow_nan=False)


def keep_inputs(output: Path | None, *inputs: str | Path | None) -> None:
    if output is None or not (target := output.expanduser()).exists():
        return
    sources = [Path(source).expanduser() for source in inputs if source]
    if any(source.exists() and target.samefile(source) for source in sources):
        raise InputError(f"--output {output}: would replace an input file; choose another name")


def check_output(output: Path | None, *inputs: str | Path | None) -> None:
    """Before the work starts, refuse a destination that cannot be written or is an input."""
    keep_inputs(output, *inputs)
    if output is not None and is_first_rank():
        from stochmaint.reports.export import require_destination

        require_destination(output)


def deliver(
    result: "Result", answer: Callable[[str], None], output: Path | None, json_only: bool
) -> int:
    """Print and save a result, and give its exit code."""
    if is_first_rank():
        answer(as_json(result.to_dict()) if json_only else result.summary())
        if output is not None and result.plan is None and output.exists():
            say(f"warning: there is no plan, so the earlier {output} is left as it was")
        elif output is not None:
            result.save(output)
    return EXIT_CODES[result.status] if is_first_rank() else 0
