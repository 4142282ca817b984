"""Method `fast`: the best of a few policies, and the better of two lower bounds."""

from contextlib import suppress

from stochmaint.base.errors import OutOfTime
from stochmaint.core import mpi
from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.models.replacement.problem import ReplacementProblem
from stochmaint.models.replacement.system import System
from stochmaint.replacement.methods import exact, sizes
from stochmaint.replacement.methods.fast import clusters, periodic, schedules, training
from stochmaint.replacement.pricing import last_resort, priced
from stochmaint.replacement.rules.grid import SavedRule
from stochmaint.replacement.rules.thresholds import Thresholds
from stochmaint.replacement.sampling import Experiment

_TUNING_STEPS, _TRIAL_STEPS, _JOINT_WORK = 1e6, 2e6, 2.5e9
_SECONDS_TO_PRICE = 1e-3
_MOST_TUNED = 200
"""With more components, thresholds are tuned only on request."""


def solve(problem: ReplacementProblem, run: Run) -> Solution:
    system, wanted, effort = System.of(problem), run.settings.policy, run.settings.effort
    fallback = last_resort(system)
    bounds: dict[str, float | None] = {}
    rules: list[SavedRule] = []

    def part(share: float) -> Run:
        return run.sub_run(share * (run.time_left() - _SECONDS_TO_PRICE * system.size))

    def proven() -> dict[str, float]:
        return {f"{name}_bound": bound for name, bound in bounds.items() if bound is not None}

    if nodes := _joint_nodes(system, effort):
        table, bounds["joint"] = exact.optimize(system, nodes, part(0.3))
        rules += [table] if table and wanted == "best" else []
        if rules and all(unit.exact_nodes <= nodes for unit in system.units):
            return priced(problem, rules[0], run, bounds["joint"], proven())
    resolved = bool(rules) and nodes >= sizes.fewest_nodes(system)
    with mpi.alone():
        with suppress(OutOfTime):
            if wanted != "thresholds" and not resolved:
                rules.append(periodic.planned(system, part(0.15)))
        with suppress(OutOfTime):
            rules += training.train(system, part(0.35), effort) if wanted != "thresholds" else []
        with suppress(OutOfTime):
            if not system.traced and system.size > 1 and not resolved:
                bounds["schedule"] = schedules.bound(system, part(0.55), effort)
        with suppress(OutOfTime):
            if not system.traced and not (resolved and nodes > 1.5 * sizes.fewest_nodes(system)):
                rival = max(proven().values(), default=0.0)
                bounds["cluster"] = clusters.bound(system, part(0.3), effort, rival)
        run.report(bound=max(proven().values(), default=None))
        if not rules or (wanted == "best" and system.size <= _MOST_TUNED and not resolved):
            rules.append(_tuned(fallback, part(0.3), effort / 4 if rules else effort))
        trial = Experiment.of(system, part(0.4), length=2)
        paths = trial.paths_for(_TRIAL_STEPS * effort, 8)
        costs = trial.means(rules, paths) if len(rules) > 1 else None
    best = rules[0 if costs is None else int(costs.argmin())]
    return priced(problem, best, run, max(proven().values(), default=None), proven())


def tuned_thresholds(system: System, run: Run, effort: float = 1.0) -> Thresholds:
    return _tuned(Thresholds.untuned(system), run, effort)


def _tuned(start: Thresholds, run: Run, effort: float) -> Thresholds:
    experiment = Experiment.of(start.system, run, length=2)
    paths = experiment.paths_for(_TUNING_STEPS * effort, 4)
    return start.tuned(lambda rules: experiment.means(rules, paths))


def _joint_nodes(system: System, effort: float) -> int:
    """The nodes of a coarse table over all components together, or 0 if none is of use."""
    if system.size > sizes.MOST_COMPONENTS:
        return 0
    work, fewest = _JOINT_WORK * effort, sizes.fewest_nodes(system)
    nodes = max(sizes.finest(system, work, 256), sizes.finest(system, 3 * work, fewest))
    useful = nodes >= fewest * 2 // 3 and sizes.gigabytes_of(system, nodes) < 1
    return nodes * useful
