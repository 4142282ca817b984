"""From a rule to a solution: today's decisions, its cost, and what it saves."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from stochmaint.base.errors import InputError, OutOfTime
from stochmaint.base.intervals import LEVEL, Estimate, mean_estimate
from stochmaint.base.numbers import Floats
from stochmaint.core import mpi
from stochmaint.core.definition import Solution
from stochmaint.core.result import Confidence, Metric, Values
from stochmaint.core.run import Run
from stochmaint.models.plan import Check
from stochmaint.models.replacement.checker import expected_cost
from stochmaint.models.replacement.plan import ReplacementPlan
from stochmaint.models.replacement.problem import ReplacementProblem
from stochmaint.models.replacement.simulator import COSTS, COUNTS
from stochmaint.models.replacement.system import System
from stochmaint.replacement import sampling
from stochmaint.replacement.policies import Policy
from stochmaint.replacement.rules.grid import SavedRule
from stochmaint.replacement.rules.outlook import Outlook
from stochmaint.replacement.rules.table import JointTable
from stochmaint.replacement.rules.thresholds import Thresholds
from stochmaint.replacement.rules.two_stage import ExpectedValue, is_quick
from stochmaint.replacement.sampling import PRICING, Experiment, cost_of

_STEPS, _STEPS_BESIDE_EXACT, _VSS_STEPS, _CAPPED_VSS_WINDOWS = 10e6, 1e5, 5e5, 5000
_FIRST_STEPS, _TRACED_SHARE = 5e4, 0.25


def priced(
    problem: ReplacementProblem,
    rule: SavedRule,
    run: Run,
    bound: float | None = None,
    metrics: Mapping[str, Metric] | None = None,
) -> Solution:
    """Exactly where the rule's grid holds every age that occurs, and otherwise by simulation."""
    today = Policy(problem, rule).explain()
    plan = ReplacementPlan(first_stage=today[["component", "decision"]], policy=rule.stored())
    known = _exact_cost(rule, run.sub_run(run.time_left() / 2))
    with mpi.alone():
        totals = _simulated(rule, run, _STEPS if known is None else _STEPS_BESIDE_EXACT)
        saving = _saving(rule, run, totals.shape[1])
    cost = (
        _estimate(rule.system, cost_of(totals[0]))
        if known is None
        else Estimate(known, known, known)
    )
    columns = [mean_estimate(column) for column in totals[0].T]
    rates = dict(zip(COUNTS[:3], columns[len(COSTS) :], strict=False))
    intervals = {name: (rate.low, rate.high) for name, rate in rates.items()}
    values = None
    if saving is not None:
        values = Values(rp=cost.value, eev=cost.value + saving.value, vss=saving.value)
        intervals["VSS"] = (saving.low, saving.high)
    _remark(problem, rule, run)
    costs = pd.DataFrame(map(vars, columns[: len(COSTS)])).rename(columns={"value": "cost"})
    costs.insert(0, "item", list(COSTS))
    figures: dict[str, Metric] = {"policy": rule.kind}
    figures |= {name: rate.value for name, rate in rates.items()}
    return Solution(
        plan,
        bound,
        check=Check(cost.value, metrics=figures, tables={"today": today, "costs": costs}),
        values=values,
        confidence=Confidence(LEVEL, cost.low, cost.high, totals.shape[1], intervals=intervals),
        metrics=metrics or {},
    )


def last_resort(system: System) -> Thresholds:
    """A policy for when the time runs out. The tables that pricing it needs are made now too."""
    _ = system.steps, system.lives
    return Thresholds.untuned(system)


def _estimate(system: System, costs: Floats) -> Estimate:
    """Where all paths cost the same, up to 3 in their number may still differ (the rule of 3)."""
    found = mean_estimate(costs)
    if found.high - found.low > 1e-5 * found.value:
        return found
    each = system.preparation + system.renewal[:, 1] + system.downtime + system.inspection
    most = (system.setup + each.sum()) * (system.periods or system.per_objective)
    unseen, value = min(3 / len(costs), 1.0), found.value
    return Estimate(value, found.low - unseen * found.low, found.high + unseen * (most - value))


def _exact_cost(rule: SavedRule, run: Run) -> float | None:
    system = rule.system
    if not (isinstance(rule, JointTable) and system.by_age.all()):
        return None
    chains = [unit.chain(rule.nodes.shape[1]) for unit in system.units]
    return expected_cost(system, chains, rule, run.should_stop)


def _simulated(rule: SavedRule, run: Run, steps: float) -> Floats:
    """If time is short, a few paths go first, so that some cost can be given."""
    experiment = Experiment.of(rule.system, run.sub_run(0.85 * run.time_left()))
    share = _TRACED_SHARE if rule.system.traced else 1.0
    paths, few = run.options.samples or experiment.paths_for(steps * share), None
    if run.interrupted or run.options.time_limit:
        first = Experiment.of(rule.system, _grace(run), length=2)
        few = first.totals([rule], min(first.paths_for(_FIRST_STEPS, 4), paths), PRICING)
    totals = experiment.totals([rule], paths, PRICING)
    if totals is None and (totals := few) is None:
        raise OutOfTime("The time ran out before the policy could be simulated.")
    if totals.shape[1] < paths:
        run.note(f"Only {totals.shape[1]:,} of {paths:,} paths were simulated in time.")
    return totals


def _grace(run: Run) -> Run:
    """A moment beyond the limit or Ctrl-C, without which the policy would be lost."""
    seconds = 3.0 if run.interrupted else run.time_left() + 0.6
    return Run(run.options.replace(time_limit=seconds))


def _saving(rule: SavedRule, run: Run, most_paths: int) -> Estimate | None:
    """Against the expected-value plan made again at every window, on the same paths."""
    system = rule.system
    try:
        rival = ExpectedValue(Outlook.of(system, stop=run.should_stop))
    except (InputError, OutOfTime):
        return None
    experiment = Experiment.of(system, run)
    steps = _VSS_STEPS if is_quick(rival.outlook) else _CAPPED_VSS_WINDOWS * system.size
    paths = min(experiment.paths_for(steps, fewest=8), most_paths)
    totals = experiment.totals([rule, rival], paths, PRICING)
    return None if totals is None else mean_estimate(np.diff(cost_of(totals), axis=0)[0])


def _remark(problem: ReplacementProblem, rule: SavedRule, run: Run) -> None:
    system = rule.system
    if system.traced:
        run.note(
            "Some wear depends on a unit's age or pace, or can fall. The cost is simulated under "
            "that law, but the policy sees levels only, and no bound is proven."
        )
    if not system.periods and sampling.warm_up(system) > sampling.LONGEST_WARM_UP:
        longest = problem.names[int(system.lives.argmax())]
        run.note(
            f"'{longest}' lasts so many windows that simulated figures still depend on today's "
            "state; use longer windows, or give periods."
        )
