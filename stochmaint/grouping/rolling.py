"""Replanning at every window on sampled gamma paths, under three policies."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from stochmaint.api import ProblemSource, as_problem_of
from stochmaint.base.errors import InputError
from stochmaint.base.intervals import LEVEL, mean_estimate, stream
from stochmaint.base.numbers import Floats
from stochmaint.core import mpi
from stochmaint.core.progress import Display
from stochmaint.core.run import Run
from stochmaint.grouping.methods import exact, sample_search
from stochmaint.grouping.methods.program import expected_value_plan
from stochmaint.grouping.methods.search import everyone
from stochmaint.models.data import Count, Data, PositiveCount
from stochmaint.models.grouping.checker import cap_violations
from stochmaint.models.grouping.cost_rate import cost_rate
from stochmaint.models.grouping.costs import (
    Costs,
    CostTable,
    Visits,
    from_levels,
    rise_until_window,
)
from stochmaint.models.grouping.curves import cost_curve
from stochmaint.models.grouping.plan import Decision, Decisions
from stochmaint.models.grouping.problem import GroupingProblem
from stochmaint.models.grouping.recourse import best_recourse
from stochmaint.reports.summary import Section, as_html, as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

POLICIES = ("stochastic", "expected_value", "individual")
_STEPS_PER_WINDOW = 32
_MOST_ENUMERATED = 20_000
_SAMPLE_SIZE, _NODES = 500, 20


class _Settings(Data):
    periods: Annotated[PositiveCount, Field(le=100_000)]
    paths: Annotated[PositiveCount, Field(ge=2, le=1_000_000)]
    seed: Count


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """`costs` and `savings` are per time unit, with intervals; `paths` has each path's totals."""

    costs: pd.DataFrame
    savings: pd.DataFrame
    paths: pd.DataFrame
    seed: int

    def _sections(self) -> list[Section]:
        basis = f"{self.paths.path.nunique()} paths, seed {self.seed}, {LEVEL:.0%} intervals"
        return [
            Section("Cost per time unit", [basis], self.costs),
            Section("Saved by the stochastic policy, on the same paths", table=self.savings),
        ]

    def __repr__(self) -> str:
        return as_text(self._sections())

    def _repr_html_(self) -> str:
        return as_html(self._sections())

    def plot(self) -> "Figure":
        from stochmaint.reports.plotting import BLUE, label_rows, new_figure

        figure, (left, right) = new_figure(1, 2, size=(10, 3))
        for axes, table in ((left, self.costs), (right, self.savings)):
            names, means = table.iloc[:, 0], table.iloc[:, 1]
            axes.errorbar(means, range(len(table)), xerr=table.high - means, fmt="o", color=BLUE)
            label_rows(axes, [name.replace("_", " ") for name in names])
        left.set(xlabel=f"Cost per time unit ({LEVEL:.0%} interval)", title="Policies")
        right.set(xlabel="Paired saving per time unit", title="Stochastic policy against")
        right.axvline(0, color="black", linewidth=0.8)
        return figure


def simulate(
    problem: ProblemSource,
    *,
    periods: int = 40,
    paths: int = 50,
    seed: int = 0,
    progress: bool | None = None,
) -> Simulation:
    """Follow each policy through `periods` windows, on the same random degradation.

    At each window the levels are seen, prepared components are maintained or left, and the
    next window is planned. Paths are spread over MPI ranks.
    """
    _Settings(periods=periods, paths=paths, seed=seed)
    with mpi.failing_together(), Display(progress) as display:
        world = _World(as_problem_of(GroupingProblem, problem), periods, seed)

        def follow(path: int) -> list[dict[str, float | str]]:
            display.show_count("simulating paths", path, paths)
            return [{"path": path + 1, "policy": p, **world.follow(p, path)} for p in POLICIES]

        table = pd.DataFrame(itertools.chain(*mpi.world().map(follow, range(paths))))
    rates = table.pivot(index="path", columns="policy", values="cost") / (periods * world.interval)

    def row(name: str, observations: "pd.Series[float]") -> tuple[str, float, float, float]:
        estimate = mean_estimate(observations.to_numpy())
        return name, estimate.value, estimate.low, estimate.high

    costs = [row(policy, rates[policy]) for policy in POLICIES]
    savings = [row(policy, rates[policy] - rates.stochastic) for policy in POLICIES[1:]]
    return Simulation(
        pd.DataFrame(costs, columns=["policy", "cost_rate", "low", "high"]),
        pd.DataFrame(savings, columns=["against", "saving", "low", "high"]),
        table,
        seed,
    )


class _World:
    def __init__(self, problem: GroupingProblem, periods: int, seed: int) -> None:
        self.problem, self.periods, self.seed = problem, periods, seed
        self.visits = Visits.of(problem)
        self.enumerated = problem.discretization.count ** len(problem.names) <= _MOST_ENUMERATED
        self._require_stationary()
        self.curves = [cost_curve(problem, component) for component in problem.components]
        rule = problem.discretization
        rule = rule.replace(method="bracket_mean") if rule.method == "bracket_cost" else rule
        self.rises = [rise_until_window(curve, rule) for curve in self.curves]
        renewals = [curve.renewal for curve in self.curves]
        self.interval = renewals[0].interval

        def each(value: Callable[..., float], items: Sequence[object] = renewals) -> Floats:
            return np.array([value(item) for item in items])

        self.shape, self.scale = each(lambda r: r.process.shape), each(lambda r: r.process.scale)
        self.threshold = each(lambda r: r.failure_threshold)
        self.breakdown = each(lambda r: r.breakdown_cost)
        self.downtime = each(lambda r: r.downtime_cost)
        self.inspection = float(each(lambda r: r.inspection_cost).sum())
        self.repair = each(lambda c: c.repair_cost, problem.components)
        self.preventive = np.array(
            [
                cost_rate(renewal, component.preventive_threshold).preventive_threshold
                for renewal, component in zip(renewals, problem.components, strict=True)
            ]
        )

    def _require_stationary(self) -> None:
        problem, visits = self.problem, self.visits
        if problem.scenarios:
            raise InputError("simulate: draws independent paths and cannot honour joint scenarios")
        if np.ptp(visits.setup) or np.ptp(visits.capacity):
            raise InputError("simulate: the windows roll on, so give one setup_cost and one cap")
        if problem.windows < 2:
            raise InputError("simulate: needs at least 2 windows, or nothing can be deferred")
        if broken := cap_violations(visits, everyone(visits, Decision.INSURE)):
            raise InputError(f"simulate: {broken[0]}")
        if not self.enumerated and (problem.cvar or not sample_search.applies(visits)):
            raise InputError(
                f"simulate: cvar, a cap or over {sample_search.MOST_WINDOWS} windows need at most "
                f"{_MOST_ENUMERATED:,} scenarios; use fewer components or points"
            )

    def follow(self, policy: str, path: int) -> dict[str, float]:
        """The rises of a gamma process do not depend on its level, so all policies share them."""
        degradation, planning = stream(self.seed, path, 0), stream(self.seed, path, 1)
        levels = np.array([curve.level for curve in self.curves])
        totals = dict.fromkeys(("cost", "visits", "tasks", "failures", "downtime"), 0.0)
        step = self.interval / _STEPS_PER_WINDOW
        for _ in range(self.periods):
            decisions = self._plan(policy, levels, planning)
            rises = degradation.gamma(
                self.shape * step, self.scale, (_STEPS_PER_WINDOW, len(levels))
            )
            track = np.vstack([levels, levels + np.cumsum(rises, axis=0)])
            failed = track >= self.threshold
            # A crossing is placed in the middle of its step.
            down = step * (failed[:-1].sum(axis=0) + failed[1:].sum(axis=0)) / 2
            maintained = self._maintained(decisions, levels, track[-1])
            totals["cost"] += (
                self.visits.preparation @ (decisions != Decision.DEFER)
                + self.visits.setup[0] * maintained.any()
                + (self.repair + self.breakdown * failed[-1]) @ maintained
                + self.downtime @ down
                + self.inspection
            )
            totals["visits"] += maintained.any()
            totals["tasks"] += maintained.sum()
            totals["failures"] += np.sum(failed[-1] & ~failed[0])
            totals["downtime"] += down.sum()
            levels = np.where(maintained, 0.0, track[-1])
        return totals

    def _plan(self, policy: str, levels: Floats, generator: np.random.Generator) -> Decisions:
        if policy == "individual":
            most_worn = np.argsort(-levels / self.threshold, kind="stable")
            due = most_worn[(levels >= self.preventive)[most_worn]][: self.visits.capacity[0]]
            decisions = everyone(self.visits, Decision.DEFER)
            decisions[due] = Decision.COMMIT
            return decisions
        outcomes = [
            from_levels(curve.starting_at(level), level + rise.points, rise.probabilities)
            for curve, rise, level in zip(self.curves, self.rises, levels, strict=True)
        ]
        costs = Costs(self.visits, outcomes, cvar=self.problem.cvar)
        certain, _ = expected_value_plan(self.visits, costs.expected)
        if policy == "expected_value":
            return certain
        if self.enumerated:
            return exact.best_first_stage(costs, exact.price_function(costs), certain, Run())[0]
        sample, nodes = costs.of(costs.scenarios.sample(_SAMPLE_SIZE, generator)), itertools.count()
        return sample_search.best_for_sample(self.visits, sample, lambda *_: next(nodes) >= _NODES)[
            0
        ]

    def _maintained(
        self, decisions: Decisions, before: Floats, seen: Floats
    ) -> np.typing.NDArray[np.bool_]:
        if not np.any(decisions == Decision.INSURE):
            return np.asarray(decisions == Decision.COMMIT)
        rows = zip(self.curves, before, seen, strict=True)
        costs = np.concatenate(
            [curve.starting_at(old).window_costs(new) for curve, old, new in rows]
        )
        return best_recourse(self.visits, decisions, CostTable.certain(costs)).usage[:, 0] > 0
