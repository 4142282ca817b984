"""What a solver is asked and what it replies."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Protocol

from stochmaint.base.errors import SolverError
from stochmaint.base.numbers import Floats

if TYPE_CHECKING:
    from stochmaint.solvers.matrix import Matrix

Ending = Literal["finished", "cut short", "infeasible", "infeasible or unbounded"]


class UnboundedError(SolverError):
    def __init__(self, message: str = "the model is unbounded: its cost has no minimum") -> None:
        super().__init__(message)


@dataclass(frozen=True)
class Answer:
    """With an `objective`, the model's variables hold that solution. `bound` is proven."""

    objective: float | None = None
    bound: float | None = None
    infeasible: bool = False
    finished: bool = False
    """Whether the solver reached the gap or proved infeasibility, and so was not cut short."""


@dataclass(frozen=True)
class Request:
    deadline: float
    """On the clock of `time.monotonic`."""
    gap: float
    absolute_gap: float = 0.0
    start: Floats | None = None
    """A plan to start from, with NaN for values that are not known."""
    on_solution: Callable[[Floats], None] | None = None
    on_bound: Callable[[float], None] | None = None
    stop: Callable[[], bool] = lambda: False
    seed: int = 0
    threads: int = 1
    highs_options: Mapping[str, Any] = field(default_factory=dict)

    def time_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)


@dataclass(frozen=True)
class Reply:
    ending: Ending = "cut short"
    values: Floats | None = None
    bound: float | None = None
    duals: Floats | None = None


class Backend(Protocol):
    def solve(self, matrix: "Matrix", request: Request) -> Reply:
        """While `matrix.rows` is the same object, only costs and bounds have changed.

        The request and the reply are in the units of `matrix`.
        """
