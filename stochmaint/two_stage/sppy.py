"""mpi-sppy, used without its printing, and scenario models in its conventions."""

import contextlib
import importlib
import sys
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from stochmaint.core import mpi

if TYPE_CHECKING:
    from stochmaint.two_stage.program import Program

_lock = threading.RLock()


def load(module: str = "utils.sputils") -> Any:
    """One of mpi-sppy's modules. The package itself greets on standard output when imported."""
    with _lock:
        if "mpisppy" not in sys.modules:
            _import_silently()
        return importlib.import_module(f"mpisppy.{module}")


def _import_silently() -> None:
    from unittest import mock

    from pyomo.common.timing import TicTocTimer

    lacks_library = mpi.library() is None
    try:
        if lacks_library:  # mpi-sppy falls back to serial use only on an ImportError.
            sys.modules["mpi4py.MPI"] = None  # type: ignore[assignment]
        with mock.patch.object(TicTocTimer, "toc"):
            importlib.import_module("mpisppy")
    finally:
        if lacks_library:
            del sys.modules["mpi4py.MPI"]


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Silence mpi-sppy's timer, through which it prints. Threads take turns, so be brief."""
    load()
    timer = sys.modules["mpisppy"].tt_timer
    with _lock:
        stream, timer.ostream = timer.ostream, None
        try:
            yield
        finally:
            timer.ostream = stream


@dataclass(frozen=True)
class Communicator:
    """Shows mpi-sppy one rank's subproblems as all there are, and sums over `ranks`.

    It also serves where there is no MPI library, and in threads.
    """

    ranks: mpi.World = field(default_factory=mpi.World)

    def Get_rank(self) -> int:
        return 0

    def Get_size(self) -> int:
        return 1

    def Allreduce(self, sent: list[Any], received: list[Any], op: object = None) -> None:
        received[0][:] = sum(self.ranks.allgather(sent[0]))


def annotated_model(
    program: "Program", outcome: NDArray[Any], probability: float | str, spare: bool = False
) -> Any:
    """One scenario's model with the root node and probability that mpi-sppy looks for."""
    model = program.spare_model(outcome) if spare else program.scenario_model(outcome)
    annotate(model, list(program.first_stage_variables(model)), probability)
    if risk := program.cvar:
        load("utils.cvar").add_cvar(
            model, cvar_weight=risk.weight, cvar_alpha=risk.level, cvar_mean_weight=1 - risk.weight
        )
    return model


def annotate(model: Any, first_stage: list[Any], probability: float | str) -> None:
    # mpi-sppy uses the first-stage cost only in reports that are not made here.
    load().attach_root_node(model, 0, first_stage)
    model._mpisppy_probability = probability


def shared_variables(model: Any) -> list[Any]:
    """What the scenarios must agree on: the first stage, and under CVaR the value at risk."""
    return list(model._mpisppy_node_list[0].nonant_vardata_list)


def scenario_name(index: int) -> str:
    return f"scen{index}"


def scenario_index(name: str) -> int:
    return int(name.removeprefix("scen"))
