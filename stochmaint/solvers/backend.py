"""What `Milp` asks of a solver, and what it gets back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

Variable = Any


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
    seconds: float
    gap: float
    absolute_gap: float
    warm_start: bool
    report: bool
    on_solution: Callable[[float], None] | None
    on_bound: Callable[[float], None] | None
    stop: Callable[[], bool] | None
    highs_options: Mapping[str, Any]


class Backend(Protocol):
    def set_bounds(self, variables: list[Variable]) -> None: ...
    def add(self, constraints: list[Any]) -> None: ...
    def set_objective(self) -> None: ...
    def solve(self, request: Request) -> Answer: ...
