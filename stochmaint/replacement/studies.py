"""Any policies, a user's own included, compared on the same random wear."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stochmaint.api import ProblemSource, as_problem_of, solve
from stochmaint.base.errors import InputError, suggest
from stochmaint.base.intervals import LEVEL, Estimate, mean_estimate
from stochmaint.base.numbers import Floats
from stochmaint.core import mpi
from stochmaint.core.progress import Display
from stochmaint.core.result import Result
from stochmaint.core.run import Options, Run
from stochmaint.models.grouping.problem import Discretization
from stochmaint.models.replacement.problem import ReplacementProblem
from stochmaint.models.replacement.simulator import COSTS, COUNTS, Rule
from stochmaint.models.replacement.system import Flags, System
from stochmaint.replacement.methods.fast import tuned_thresholds
from stochmaint.replacement.policies import Policy, Scale, policy, restored
from stochmaint.replacement.rules.outlook import Outlook
from stochmaint.replacement.rules.two_stage import ExpectedValue, Individual, TwoStage
from stochmaint.replacement.sampling import PRICING, Experiment, cost_of
from stochmaint.reports.summary import Section, as_html, as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLANS: dict[str, Callable[[Outlook], Rule]] = {
    "two_stage": lambda outlook: TwoStage(outlook, Discretization()),
    "two_stage_means": lambda outlook: TwoStage(outlook, Discretization(method="bracket_mean")),
    "expected_value": ExpectedValue,
    "individual": Individual,
}
NAMED = ("best", "thresholds", *_PLANS)
_USUAL = tuple(name for name in NAMED if name != "two_stage_means")
_STEPS = 400_000


@dataclass(frozen=True, eq=False, repr=False)
class PolicyComparison:
    """`costs` and the first policy's paired `savings`, with intervals; `paths` has each path."""

    costs: pd.DataFrame
    savings: pd.DataFrame
    paths: pd.DataFrame
    seed: int
    title: str = "Cost per time unit"

    @property
    def vss(self) -> Estimate | None:
        """The multistage VSS: what the first policy saves against the expected-value plan."""
        rows = self.savings[self.savings.against == "expected_value"]
        return Estimate(*map(float, rows.iloc[0, 1:])) if len(rows) else None

    def _sections(self) -> list[Section]:
        basis = f"{self.paths.path.nunique():,} paths, seed {self.seed}, {LEVEL:.0%} intervals"
        saved = f"Saved by the {self.costs.policy[0]} policy, on the same paths"
        parts = [Section(self.title, [basis], self.costs), Section(saved, table=self.savings)]
        return parts[: len(self.costs)]

    def __repr__(self) -> str:
        return as_text(self._sections())

    def _repr_html_(self) -> str:
        return as_html(self._sections())

    def plot(self) -> "Figure":
        from stochmaint.reports.plotting import BLUE, label_rows, literal, new_figure

        figure, (left, right) = new_figure(1, 2, size=(10, 3))
        for axes, table in ((left, self.costs), (right, self.savings)):
            names, means = table.iloc[:, 0], table.iloc[:, 1]
            axes.errorbar(means, range(len(table)), xerr=table.high - means, fmt="o", color=BLUE)
            label_rows(axes, [name.replace("_", " ") for name in names] or [""])
        left.set(xlabel=f"{self.title} ({LEVEL:.0%} interval)", title="Policies")
        first = literal(self.costs.policy[0])
        right.set(xlabel="Paired saving", title=f"The {first} policy against")
        right.axvline(0, color="black", linewidth=0.8)
        return figure


def tabulate(
    names: Sequence[str], totals: Floats, window: float, heading: str, scale: float = 1.0
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """A comparison's tables, from totals by policy, path and column. `scale` is for the means."""
    costs = cost_of(totals)

    def estimates(labels: Sequence[str], rows: Floats, columns: list[str]) -> pd.DataFrame:
        found = (vars(mean_estimate(row * scale)).values() for row in rows)
        cells = [(label, *figures) for label, figures in zip(labels, found, strict=True)]
        return pd.DataFrame(cells, columns=[*columns, "low", "high"])

    counts = totals[..., len(COSTS) :] * [1, 1, 1, window]
    paths = {
        "path": np.repeat(np.arange(1, totals.shape[1] + 1), len(names)),
        "policy": list(names) * totals.shape[1],
        "cost": costs.T.ravel(),
        **{name: column.ravel() for name, column in zip(COUNTS, counts.T, strict=True)},
    }
    savings = estimates(names[1:], costs[1:] - costs[0], ["against", "saving"])
    return estimates(names, costs, ["policy", heading]), savings, pd.DataFrame(paths)


def compare(
    problem: ProblemSource | Result,
    policies: Sequence[Any] | Mapping[str, Any] = _USUAL,
    *,
    paths: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: bool | None = None,
) -> PolicyComparison:
    """Simulate policies on common random numbers. Threads and MPI ranks do not change the answer.

    Args:
        problem: A problem, or a result, whose policy is then "best".
        policies: A list, or a dictionary by label. The first is set against the others. Each is:
            a name ("best", "thresholds", "two_stage", "two_stage_means", "expected_value" or
            "individual"); a result or its `Policy`; an object with `prepare(levels)` and
            `maintain(levels, prepared)`, or a pair of such functions; or `prepare` alone, to renew
            all that it prepares. Your own functions get arrays with a row for each path, and
            `window=` if they take it.
        paths: By default, enough for intervals of about 1%.
        seed: The seed of every random draw.
        threads: By default all cores, but one if a policy is your own.
        progress: Whether to show progress on standard error; by default only if interactive.
    """
    solved = problem if isinstance(problem, Result) else None
    data = as_problem_of(
        ReplacementProblem, problem.problem if isinstance(problem, Result) else problem
    )
    options = Options(seed=seed, samples=paths, threads=threads)
    system, labelled = System.of(data), _labelled(policies)
    with mpi.failing_together(), Display(progress) as display:
        run, outlook = Run(options, display=display), None
        rules: list[Rule] = []
        for given in labelled.values():
            if given == "best":
                given = solved or solve(data, seed=seed, samples=2, threads=threads, progress=False)
            if isinstance(given, Result | Policy):
                chosen = given if isinstance(given, Policy) else policy(given)
                rules.append(restored(system, chosen.rule.stored()))
            elif given == "thresholds":
                rules.append(tuned_thresholds(system, run))
            elif isinstance(given, str):
                rules.append(_PLANS[given](outlook := outlook or Outlook.of(system)))
            else:
                rules.append(_OwnRule(data, given))
        experiment = Experiment.of(system, run)
        own = any(isinstance(rule, _OwnRule) for rule in rules)
        count = options.samples or experiment.paths_for(_STEPS)
        totals = experiment.totals(rules, count, PRICING, options.threads or (1 if own else None))
    assert totals is not None
    tables = tabulate(list(labelled), totals, system.window_length, "cost")
    title = f"Cost over {data.periods} windows" if data.periods else "Cost per time unit"
    return PolicyComparison(*tables, options.seed, title)


def _labelled(policies: Any) -> dict[str, Any]:
    if isinstance(policies, Mapping):
        labelled = {str(label): given for label, given in policies.items()}
    else:
        labelled = {}
        listed = policies if isinstance(policies, list | tuple) else [policies]
        for number, given in enumerate(listed, 1):
            label = given if isinstance(given, str) else getattr(given, "__name__", "")
            usable = label.isidentifier() and label not in labelled
            labelled[label if usable else f"policy {number}"] = given
    if not labelled:
        raise InputError(f"policies: is empty; {suggest('', NAMED)}")
    for given in labelled.values():
        if isinstance(given, str) and given not in NAMED:
            raise InputError(f"policies: '{given}' is unknown; {suggest(given, NAMED)}")
    return labelled


class _OwnRule:
    """A user's functions, which work in levels."""

    def __init__(self, problem: ReplacementProblem, given: Any) -> None:
        if hasattr(given, "prepare") and hasattr(given, "maintain"):
            given = given.prepare, given.maintain
        pair = given if isinstance(given, list | tuple) else (given, lambda _, prepared: prepared)
        if len(pair) != 2 or not all(map(callable, pair)):
            raise InputError(
                f"policies: a {type(given).__name__} is no policy; give a name, a result, a "
                "function, or a pair of functions"
            )
        self.scale, self.functions = Scale(problem), pair
        self.timed = ["window" in inspect.signature(function).parameters for function in pair]

    def prepare(self, states: Floats, window: int) -> Flags:
        return self._call(0, window, states)

    def maintain(self, states: Floats, prepared: Flags, window: int) -> Flags:
        return self._call(1, window, states, prepared.copy())

    def _call(self, stage: int, window: int, states: Floats, *more: Flags) -> Flags:
        timing = {"window": window + 1} if self.timed[stage] else {}
        answer = np.asarray(self.functions[stage](self.scale.levels(states), *more, **timing))
        if answer.dtype != bool or answer.shape != states.shape:
            raise InputError(
                f"policy: {('prepare', 'maintain')[stage]} must give booleans of the shape "
                f"{states.shape}, by path and component, not {answer.dtype} of {answer.shape}"
            )
        return np.array(answer, order="C")
