"""mpi-sppy, imported without its side effects, and scenario models in its conventions."""

import contextlib
import importlib
import io
import os
import sys
from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, Any
from unittest import mock

from numpy.typing import NDArray

from stochmaint.scenario_gen.scenarios import Scenarios

if TYPE_CHECKING:
    from stochmaint.two_stage.program import Program


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """mpi-sppy prints as it goes, and its modules open log files in the working folder."""
    _start()
    import mpisppy.log

    setup_logger = mpisppy.log.setup_logger

    def discarding(name: str, out: Any, **options: Any) -> None:
        setup_logger(name, os.devnull, **options)

    with (
        mock.patch.object(mpisppy.log, "setup_logger", discarding),
        mock.patch.object(mpisppy.tt_timer, "toc"),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        yield


@cache
def _start() -> None:
    try:
        importlib.import_module("mpi4py.MPI")
    except RuntimeError:
        # With no MPI library, mpi-sppy falls back to serial use only on an ImportError.
        sys.modules["mpi4py.MPI"] = None  # type: ignore[assignment]
    except ImportError:
        pass
    with contextlib.redirect_stdout(io.StringIO()):
        importlib.import_module("mpisppy")
    with contextlib.redirect_stdout(sys.stderr):
        importlib.import_module("mpisppy.log")  # Its handler keeps the stream that it finds.


def annotated_model(program: "Program", outcome: NDArray[Any], probability: float | str) -> Any:
    """One scenario's model with the root node and probability that mpi-sppy looks for."""
    from mpisppy.utils import cvar, sputils

    model = program.scenario_model(outcome)
    # mpi-sppy uses the first-stage cost only in reports that are not made here.
    sputils.attach_root_node(model, 0, list(program.first_stage_variables(model)))
    model._mpisppy_probability = probability
    if risk := program.cvar:
        cvar.add_cvar(
            model, cvar_weight=risk.weight, cvar_alpha=risk.level, cvar_mean_weight=1 - risk.weight
        )
    return model


def scenario_name(index: int) -> str:
    return f"scen{index}"


def possible_names(scenarios: Scenarios) -> list[str]:
    return [scenario_name(index) for index, chance in enumerate(scenarios.probabilities) if chance]


def scenario_index(name: str) -> int:
    return int(name.removeprefix("scen"))
