"""A policy priced on fresh random numbers: what both `evaluate` and the searches report."""

import math

import numpy as np
import pandas as pd

from stochmaint.base.errors import InputError
from stochmaint.base.intervals import LEVEL, Estimate
from stochmaint.core.definition import Solution
from stochmaint.core.result import Confidence, Metric
from stochmaint.models.opportunistic.decision import decide
from stochmaint.models.opportunistic.plan import OpportunisticPlan, Policy
from stochmaint.models.opportunistic.problem import OpportunisticProblem
from stochmaint.models.plan import Check
from stochmaint.opportunistic.simulation import estimates, kernel
from stochmaint.opportunistic.simulation.simulator import Simulator, Tally
from stochmaint.reports.summary import listing

_SAMPLES, _DRAWN_SAMPLES, _FEWEST_SAMPLES = 1_000_000, 300_000, 10_000
_FEWEST_REPLACEMENTS = 30
_UNSEEN_FAILURES = 3
"""An event that a sample never shows may still be due this often in it, at 95%."""


def price(simulator: Simulator, policy: Policy, baseline: Policy | None = None) -> Solution:
    problem, plan = simulator.problem, OpportunisticPlan(policy=policy)
    _say_what_is_left_out(simulator)
    policies = [policy] if baseline is None else [policy, baseline]
    tallies = simulator.sample(policies, simulator.run.options.samples or _default_samples(problem))
    if simulator.warm_up_was_cut:
        simulator.run.warn("The warm-up was cut short, so the cost may be biased; allow more time.")
    tally, prices = tallies[0], estimates.Prices(problem)
    accounts = prices.accounts(tally)
    if math.isinf(accounts.cost_rate):
        return Solution(plan, check=Check(None, violations=(_no_time_left(accounts, policy),)))

    figures = {
        "availability": estimates.availability(accounts),
        "failure_rate": estimates.event_rate(_total(tally, kernel.STOPPAGES), tally),
        "visit_rate": estimates.ratio_estimate(tally.totals[:, kernel.VISITS], accounts.elapsed),
    }
    metrics: dict[str, Metric] = {
        **policy.to_dict(),
        "visits": _total(tally, kernel.VISITS),
        "failures": _total(tally, kernel.STOPPAGES),
        "component_failures": int(tally.actions[:, :, kernel.CORRECTIVE].sum()),
        "replications": len(tally.totals),
        "warm_up": simulator.warm_up(policy),
    }
    if baseline is not None:
        figures |= _against_baseline(accounts, prices.accounts(tallies[1]), baseline)
        metrics |= {f"baseline_{key}": value for key, value in baseline.to_dict().items()}
    metrics |= {name: figure.value for name, figure in figures.items()}
    tables = {
        "levels": _level_table(simulator, policy),
        "costs": estimates.cost_table(accounts),
        "components": estimates.component_table(problem, tally),
    }
    if problem.components[0].level is not None:
        tables["decision"] = decide(problem, policy=policy).table
    _warn_of_a_short_sample(simulator, tally)

    rate = estimates.cost_rate(accounts)
    _warn_of_rare_failures(simulator, tally, (rate.high - rate.value) * accounts.operating.sum())
    intervals = {name: (figure.low, figure.high) for name, figure in figures.items()}
    return Solution(
        plan,
        check=Check(rate.value, metrics=metrics, tables=tables),
        confidence=Confidence(LEVEL, rate.low, rate.high, tally.inspections, intervals=intervals),
    )


def _default_samples(problem: OpportunisticProblem) -> int:
    """Fewer where whole lives are drawn, which is slower."""
    drawn = sum(component.outlook is not None for component in problem.components)
    return max(_DRAWN_SAMPLES // drawn, _FEWEST_SAMPLES) if drawn else _SAMPLES


def _say_what_is_left_out(simulator: Simulator) -> None:
    laws = {c.name: o.process for c in simulator.problem.components if (o := c.outlook)}
    if names := [name for name, law in laws.items() if not law.stationary]:
        simulator.run.note(
            f"The policy acts on levels alone, though age and history tell more of "
            f"{listing(names, 5)}. Its cost is simulated under the whole law; the grouping model "
            "also acts on it."
        )
    if names := [name for name, law in laws.items() if law.as_read() != law]:
        simulator.run.warn(
            f"opportunistic cannot honour the gauge noise of {listing(names, 5)}: each inspection "
            "is taken to show the true level, so the cost may be understated."
        )


def _total(tally: Tally, entry: int) -> int:
    return int(tally.totals[:, entry].sum())


def _no_time_left(accounts: estimates.Accounts, policy: Policy) -> str:
    share = accounts.in_maintenance.sum() / accounts.elapsed.sum()
    return (
        f"maintenance takes {share:.3g} times the interval of {policy.interval:g} on average, "
        "which leaves no time to operate; check durations_per_time_unit, or lower the thresholds"
    )


def _against_baseline(
    accounts: estimates.Accounts, baseline: estimates.Accounts, policy: Policy
) -> dict[str, Estimate]:
    if math.isinf(baseline.cost_rate):
        raise InputError(f"baseline: {_no_time_left(baseline, policy)}")
    if baseline.cost_rate == 0:
        raise InputError("baseline: costs nothing, so no saving can be relative to it; remove it")
    return {
        "baseline_cost": estimates.cost_rate(baseline),
        "saving_percent": estimates.saving_percent(accounts, baseline),
    }


def _level_table(simulator: Simulator, policy: Policy) -> pd.DataFrame:
    problem, rule = simulator.problem, simulator.rule(policy)
    return pd.DataFrame(
        {
            "component": problem.names,
            "structural": problem.levels_at(rule.structural),
            "economic": problem.levels_at(rule.economic),
            "preventive": problem.levels_at(rule.preventive),
            "failure": problem.column("failure_threshold"),
        }
    )


def _warn_of_a_short_sample(simulator: Simulator, tally: Tally) -> None:
    replacements = tally.actions[:, :, : kernel.REASSEMBLE].sum(axis=(0, 2))
    counts = zip(simulator.problem.names, replacements, strict=True)
    if rare := [name for name, count in counts if count < _FEWEST_REPLACEMENTS]:
        simulator.run.warn(
            f"The sample holds fewer than {_FEWEST_REPLACEMENTS} replacements of "
            f"{listing(rare, 5)}, so the interval may be too narrow; ask for more samples."
        )


def _warn_of_rare_failures(simulator: Simulator, tally: Tally, cost_margin: float) -> None:
    """The spread of the replications knows nothing of a failure that hardly any of them met."""
    problem = simulator.problem
    failures = tally.actions[:, :, kernel.CORRECTIVE].sum(axis=0)
    surcharge = problem.column("corrective_cost") - problem.column("preventive_cost")
    surcharge += problem.lost_production_cost * tally.policy.interval / 2
    doubtful = (failures < _UNSEEN_FAILURES) & (_UNSEEN_FAILURES * surcharge > cost_margin)
    if names := [problem.names[row] for row in np.flatnonzero(doubtful)]:
        simulator.run.warn(
            f"The sample holds hardly any failures of {listing(names, 5)}, yet a few more would "
            "put the cost above its interval; ask for more samples."
        )
