"""The paper's comparison and sensitivity studies, and the data behind its curves."""

from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass
from functools import partial
from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from stochmaint import api
from stochmaint.base.errors import InputError
from stochmaint.base.intervals import Estimate
from stochmaint.core.run import Options, Run
from stochmaint.models.data import Data, PositiveCount, Probability
from stochmaint.models.opportunistic.plan import OpportunisticPlan, Policy
from stochmaint.models.opportunistic.problem import OpportunisticProblem
from stochmaint.opportunistic.lookup import PolicySource, as_policy
from stochmaint.opportunistic.simulation import estimates
from stochmaint.opportunistic.simulation.simulator import Purpose, Simulator, Tally
from stochmaint.reports.digits import estimate
from stochmaint.studies.sweeps import sweep

Study = Literal["disassembly", "setup", "both"]

_MOST_TRACE_ROWS = 1_000_000


@dataclass(frozen=True)
class PolicyComparison:
    """Two cost rates, and the percentage of the baseline's that the policy saves (Eq. 24)."""

    cost: Estimate
    baseline_cost: Estimate
    saving_percent: Estimate

    def __str__(self) -> str:
        cost, baseline, saving = (estimate(*figure) for figure in astuple(self))
        return f"cost {cost}, baseline {baseline}, saving {saving} %"


def compare_policies(
    problem: api.ProblemSource, policy: PolicySource, baseline: PolicySource, **options: Any
) -> PolicyComparison:
    """Price two policies on the same random numbers. `options` are those of `evaluate`."""
    system = api.as_problem_of(OpportunisticProblem, problem)
    plan = OpportunisticPlan(policy=as_policy(system, policy))
    result = api.evaluate(system, plan, baseline=as_policy(system, baseline, "baseline"), **options)
    if result.objective is None or result.confidence is None:
        raise InputError(f"policy: {result.cause}")
    sampled, metrics = result.confidence, dict[str, Any](result.metrics)
    return PolicyComparison(
        Estimate(result.objective, sampled.low, sampled.high),
        Estimate(metrics["baseline_cost"], *sampled.intervals["baseline_cost"]),
        Estimate(metrics["saving_percent"], *sampled.intervals["saving_percent"]),
    )


class _Design(Data):
    study: Study
    shares: Annotated[tuple[Probability, ...], Field(min_length=1, max_length=1000)]


def sensitivity_study(
    problem: api.ProblemSource,
    study: Study,
    shares: Iterable[float] = (1.0, 0.8, 0.6, 0.4, 0.2, 0.0),
    **options: Any,
) -> pd.DataFrame:
    """Weaken a dependence step by step, and optimise the policy and its baseline at each step.

    Args:
        problem: The system at full strength.
        study: What shrinks: the "disassembly" times, the "setup" cost, or "both".
        shares: The shares of the problem's own values to try.
        **options: Arguments of `sweep` and `solve`. The `baseline` is "single_level".

    Returns:
        The sweep's table, whose first column, such as `setup_share`, holds the shares.
    """
    design = _Design.from_dict({"study": study, "shares": shares})
    label = f"{study}_share"
    return sweep(
        api.as_problem_of(OpportunisticProblem, problem),
        {label: design.shares},
        changes={label: partial(_weakened, study)},
        **{"baseline": "single_level", **options},
    )


def _weakened(study: Study, problem: Any, share: float) -> Any:
    if study != "disassembly":
        problem = problem.replace(setup_cost=share * problem.setup_cost)
    if study != "setup":
        quicker = [
            component.replace(disassembly_time=share * component.disassembly_time)
            for component in problem.components
        ]
        problem = problem.replace(components=quicker)
    return problem


class _Length(Data):
    inspections: Annotated[PositiveCount, Field(le=100_000)]


def trace(
    problem: api.ProblemSource,
    policy: PolicySource | None = None,
    inspections: int = 40,
    *,
    seed: int = 0,
) -> pd.DataFrame:
    """One simulated history, with a row for each inspection and component.

    `start` is the level after the previous inspection, `level` the one found, and `after` the
    one left by the `action`.
    """
    system = api.as_problem_of(OpportunisticProblem, problem)
    policy, size = as_policy(system, policy), len(system.components)
    inspections = _Length(inspections=inspections).inspections
    if inspections * size > _MOST_TRACE_ROWS:
        raise InputError(f"inspections: must be at most {_MOST_TRACE_ROWS // size} for this system")
    simulator = Simulator(system, Run(Options(seed=seed)))
    replication = simulator.start(policy, simulator.luck(Purpose.ILLUSTRATION, 1)[0])
    history = replication.history
    start, found, after = np.empty((3, inspections, size))
    actions = np.full((inspections, size), "none", dtype=object)
    for step in range(inspections):
        start[step] = history.level
        history.actions.fill(0)
        simulator.advance(replication, step, step + 1)
        found[step], after[step] = start[step] + history.last_rise, history.level
        components, taken = history.actions.nonzero()
        actions[step, components] = [estimates.ACTIONS[action] for action in taken]
    numbers = np.repeat(np.arange(1, inspections + 1), size)
    return pd.DataFrame(
        {
            "inspection": numbers,
            "time": numbers * policy.interval,
            "component": system.names * inspections,
            "start": system.levels_at(start).ravel(),
            "level": system.levels_at(found).ravel(),
            "action": actions.ravel().tolist(),
            "after": system.levels_at(after).ravel(),
        }
    )


def interval_curve(
    problem: OpportunisticProblem,
    policy: Policy,
    intervals: Sequence[float],
    samples: int,
    seed: int,
) -> pd.DataFrame:
    """The cost rate at other intervals, with the same thresholds and the same random numbers."""
    policies = [policy.replace(interval=interval) for interval in intervals]
    prices, rows = estimates.Prices(problem), []
    for tally in Simulator(problem, Run(Options(seed=seed))).sample(policies, samples):
        accounts = prices.accounts(tally)
        if np.isfinite(accounts.cost_rate):
            rows.append((tally.policy.interval, *astuple(estimates.cost_rate(accounts))))
    return pd.DataFrame(rows, columns=["interval", "cost_rate", "low", "high"])


def running_cost_rates(
    problem: OpportunisticProblem, policy: Policy, inspections: int, histories: int, seed: int
) -> pd.DataFrame:
    """The cost rate so far of independent histories (columns), by inspections done (index)."""
    simulator, prices = Simulator(problem, Run(Options(seed=seed))), estimates.Prices(problem)
    runs = [
        simulator.start(policy, luck) for luck in simulator.luck(Purpose.ILLUSTRATION, histories)
    ]
    rates = {}
    for start, stop in pairwise(np.unique(np.linspace(0, inspections, 201, dtype=int)).tolist()):
        for replication in runs:
            simulator.advance(replication, start, stop)
        accounts = prices.accounts(Tally.of(policy, [run.history for run in runs]))
        rates[stop] = accounts.cost / np.where(accounts.operating > 0, accounts.operating, np.nan)
    return pd.DataFrame.from_dict(rates, orient="index")
