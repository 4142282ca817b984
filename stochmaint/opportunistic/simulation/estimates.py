"""From counted events to the long-run cost rate (Eq. 18) and the other figures, with intervals."""

import math
from dataclasses import astuple, dataclass

import numpy as np
import pandas as pd

from stochmaint.base.intervals import LEVEL, Estimate, margin, proportion_estimate
from stochmaint.base.numbers import Floats
from stochmaint.models.opportunistic.problem import OpportunisticProblem
from stochmaint.opportunistic.simulation import kernel
from stochmaint.opportunistic.simulation.simulator import Tally

ACTIONS = ("corrective", "preventive", "economic", "structural", "reassemble")
"""In the order of the kernel's columns."""


@dataclass(frozen=True)
class Accounts:
    """The costs and times of one policy, with one entry for each replication."""

    costs: dict[str, Floats]
    elapsed: Floats
    in_maintenance: Floats
    failed: Floats

    @property
    def cost(self) -> Floats:
        return np.asarray(sum(self.costs.values()))

    @property
    def operating(self) -> Floats:
        """The denominator of Eq. 18, from which the paper takes only the time in maintenance."""
        return self.elapsed - self.in_maintenance

    @property
    def cost_rate(self) -> float:
        """Infinite for a policy whose maintenance leaves no time to operate."""
        operating = self.operating.sum()
        return float(self.cost.sum() / operating) if operating > 0 else math.inf


class Prices:
    """Eq. 6 summed over visits is linear in the counts, as each disassembly is paid once."""

    def __init__(self, problem: OpportunisticProblem) -> None:
        self.problem = problem
        preventive, corrective = (
            problem.column("preventive_cost"),
            problem.column("corrective_cost"),
        )
        self._parts = np.column_stack([corrective, preventive, preventive, preventive])
        self._replace_time = problem.column("replace_time")
        self._disassembly_time = problem.column("disassembly_time")

    def accounts(self, tally: Tally) -> Accounts:
        problem, interval = self.problem, tally.policy.interval
        replacements = tally.actions[:, :, : kernel.REASSEMBLE]
        parts = (replacements * self._parts).sum(axis=1)
        # Sums in place of matrix products, whose rounding can vary with the library's threads.
        duration = (
            replacements.sum(axis=2) * self._replace_time
            + tally.actions.sum(axis=2) * self._disassembly_time
        ).sum(axis=1)
        inspections = tally.totals[:, kernel.INSPECTIONS]
        failed = interval * tally.totals[:, kernel.LOST_INTERVALS]
        costs = {
            "inspection": problem.inspection_cost * inspections,
            "setup": problem.setup_cost * tally.totals[:, kernel.VISITS],
            **dict(zip(ACTIONS, parts.T, strict=False)),
            "downtime": problem.downtime_cost * duration,
            "lost_production": problem.lost_production_cost * failed,
        }
        in_maintenance = duration / problem.durations_per_time_unit
        return Accounts(costs, interval * inspections, in_maintenance, failed)


def _errors(numerator: Floats, denominator: Floats) -> tuple[float, Floats]:
    """A ratio of sums, and each replication's share in its error by the delta method."""
    ratio = float(numerator.sum() / denominator.sum())
    return ratio, (numerator - ratio * denominator) / denominator.mean()


def ratio_estimate(numerator: Floats, denominator: Floats, most: float = math.inf) -> Estimate:
    """A long-run rate, which lies between 0 and `most`."""
    ratio, errors = _errors(numerator, denominator)
    half_width = margin(errors, (1 + LEVEL) / 2)
    return Estimate(ratio, max(ratio - half_width, 0.0), min(ratio + half_width, most))


def cost_rate(accounts: Accounts) -> Estimate:
    return ratio_estimate(accounts.cost, accounts.operating)


def availability(accounts: Accounts) -> Estimate:
    """The share of time that the system is neither failed nor in maintenance."""
    return ratio_estimate(np.maximum(accounts.operating - accounts.failed, 0), accounts.elapsed, 1)


def saving_percent(accounts: Accounts, baseline: Accounts) -> Estimate:
    """Eq. 24, paired by replication, so that the luck which both policies share cancels."""
    rate, errors = _errors(accounts.cost, accounts.operating)
    baseline_rate, baseline_errors = _errors(baseline.cost, baseline.operating)
    share = rate / baseline_rate
    half_width = margin((errors - share * baseline_errors) / baseline_rate, (1 + LEVEL) / 2)
    saving = 1 - share
    return Estimate(100 * saving, 100 * (saving - half_width), 100 * (saving + half_width))


def event_rate(events: int, tally: Tally) -> Estimate:
    """Events per time unit, for those that occur at most once in an interval.

    The binomial interval stays honest when an event is rare or never seen.
    """
    chance = proportion_estimate(events, tally.inspections)
    return Estimate(*(value / tally.policy.interval for value in astuple(chance)))


def cost_table(accounts: Accounts) -> pd.DataFrame:
    rows = [
        (item, *astuple(ratio_estimate(cost, accounts.operating)))
        for item, cost in accounts.costs.items()
    ]
    return pd.DataFrame(rows, columns=["item", "cost_rate", "low", "high"])


def component_table(problem: OpportunisticProblem, tally: Tally) -> pd.DataFrame:
    """How often each action was taken in the whole sample, and each component's failure rate."""
    counts = pd.DataFrame(tally.actions.sum(axis=0), columns=list(ACTIONS))
    rates = pd.DataFrame(
        [astuple(event_rate(failures, tally)) for failures in counts["corrective"]],
        columns=["failure_rate", "low", "high"],
    )
    return pd.concat([pd.DataFrame({"component": problem.names}), counts, rates], axis=1)
