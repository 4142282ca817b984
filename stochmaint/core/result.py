"""The frozen result of solving a problem or evaluating a plan."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, Literal, TypeVar, cast

import pandas as pd

from stochmaint.base.errors import InputError, suggest
from stochmaint.core import registry

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Status = Literal["optimal", "feasible", "infeasible", "no_solution"]
Metric = float | int | str | None
Entry = TypeVar("Entry")


@dataclass(frozen=True)
class Values:
    """What modelling the uncertainty is worth. A value that was not computed is None.

    rp: the expected cost of the stochastic plan.
    ev: the cost of the expected-value problem, which takes the future as known.
    eev: the expected cost of acting on that problem's first stage.
    vss: eev - rp, the value of the stochastic solution.
    ws: the expected cost with perfect foresight (wait and see).
    evpi: rp - ws, the expected value of perfect information.
    """

    rp: float | None = None
    ev: float | None = None
    eev: float | None = None
    vss: float | None = None
    ws: float | None = None
    evpi: float | None = None


@dataclass(frozen=True)
class Confidence:
    """The sampling error of a result.

    `low` and `high` bracket the objective. `gap_upper` is a one-sided limit on the optimality gap
    in the cost's own unit. `intervals` holds `(low, high)` for other figures, such as "VSS".
    """

    level: float
    low: float
    high: float
    samples: int | None = None
    gap_upper: float | None = None
    intervals: Mapping[str, tuple[float, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Risk:
    """A simulated probability with its confidence interval."""

    probability: float
    low: float
    high: float
    level: float
    samples: int


class Frozen(Mapping[str, Entry]):
    """A read-only mapping that hands out copies of its DataFrames."""

    def __init__(self, entries: Mapping[str, Entry] | None = None) -> None:
        self._entries = dict(entries or {})

    def __getitem__(self, name: str) -> Entry:
        entry = self._entries[name]
        return cast(Entry, entry.copy()) if isinstance(entry, pd.DataFrame) else entry

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        shown = {
            name: f"<{len(entry)} rows>" if isinstance(entry, pd.DataFrame) else entry
            for name, entry in self._entries.items()
        }
        return repr(shown)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A checked plan with its cost, and how far it can be trusted.

    `objective` is recomputed outside the solver. `bound` is a proven lower bound, or None.
    `metrics` and `tables` hold each model's further figures, and `cause` says why a problem or
    plan is infeasible. `problem` and `plan` are of the model's own classes.
    """

    problem: Any
    method: str
    status: Status
    seconds: float
    seed: int
    plan: Any = None
    objective: float | None = None
    bound: float | None = None
    cause: str | None = None
    values: Values | None = None
    confidence: Confidence | None = None
    risk: Risk | None = None
    metrics: Mapping[str, Metric] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    interrupted: bool = False
    solver: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    versions: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("metrics", "tables", "options", "versions"):
            object.__setattr__(self, name, Frozen(getattr(self, name)))

    @property
    def model(self) -> str:
        return str(self.problem.model)

    @property
    def gap(self) -> float | None:
        """`abs((objective - bound) / objective)`, or None if no bound is proven."""
        gap = relative_gap(self.objective, self.bound)
        return None if gap is None else abs(gap)

    def summary(self) -> str:
        """The result in words and tables, as the command line prints it."""
        from stochmaint.reports.summary import as_text, sections

        return as_text(sections(self))

    def plot(self, kind: str | None = None) -> "Figure":
        """One of the model's figures; by default its main one."""
        plots = registry.definition(self.model).plots
        kind = next(iter(plots)) if kind is None else kind
        if kind not in plots:
            raise InputError(f"plot: '{self.model}' has no plot '{kind}'; {suggest(kind, plots)}")
        if self.plan is None:
            raise InputError(f"plot: there is no plan to draw, as the status is {self.status}")
        figure: Figure = resolve_name(plots[kind])(self)
        return figure

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data."""
        from stochmaint.files.results import to_document

        return to_document(self)

    def save(self, path: str | PathLike[str]) -> None:
        """Write JSON, CSV, xlsx, LaTeX or an HTML report, by the ending of `path`, atomically."""
        from stochmaint.reports.export import save

        save(self, path)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        objective = "None" if self.objective is None else f"{self.objective:.7g}"
        return f"<Result {self.model} by {self.method}: {self.status}, objective {objective}>"

    def _repr_html_(self) -> str:
        from stochmaint.reports.summary import as_html, sections

        return as_html(sections(self))


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    if objective is None or bound is None:
        return None
    if objective == 0:
        return 0.0 if bound == 0 else None
    return (objective - bound) / abs(objective)


def as_maximum(result: Result) -> Result:
    """The result of minimising an objective's negative, restated for the objective itself.

    VSS, EVPI and the gap are gains in either sense, so they keep their signs.
    """

    def turned(value: Any) -> Any:
        return None if value is None else 0.0 - value

    values, sampled, tables = result.values, result.confidence, dict(result.tables)
    levels = ("rp", "ev", "eev", "ws")
    if values is not None:
        values = replace(values, **{name: turned(getattr(values, name)) for name in levels})
    if sampled is not None:
        intervals = {
            name: (turned(high), turned(low)) if name.lower() in levels else (low, high)
            for name, (low, high) in sampled.intervals.items()
        }
        sampled = replace(sampled, low=-sampled.high, high=-sampled.low, intervals=intervals)
    if "progress" in tables:
        tables["progress"][["objective", "bound"]] *= -1
    return replace(
        result,
        objective=turned(result.objective),
        bound=turned(result.bound),
        values=values,
        confidence=sampled,
        tables=tables,
    )
