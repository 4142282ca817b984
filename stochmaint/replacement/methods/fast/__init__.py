"""Method `fast`: the best of a few policies, and the better of two lower bounds."""

from contextlib import suppress

from stochmaint.base.errors import OutOfTime
from stochmaint.core import mpi
from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.models.replacement.problem import ReplacementProblem
from stochmaint.models.replacement.system import System
from stochmaint.replacement.methods import exact, sizes
from stochmaint.replacement.methods.fast import clusters, schedules, training
from stochmaint.replacement.pricing import priced
from stochmaint.replacement.rules.grid import SavedRule
from stochmaint.replacement.rules.thresholds import Thresholds
from stochmaint.replacement.sampling import Experiment

_TUNING_STEPS, _TRIAL_STEPS, _JOINT_WORK = 4e5, 3e6, 2.5e9
_MOST_TUNED = 200
"""With more components, thresholds are tuned only on request: they have never come close."""


def solve(problem: ReplacementProblem, run: Run) -> Solution:
    system, wanted = System.of(problem), run.settings.policy
    bounds: dict[str, float | None] = {}
    rules: list[SavedRule] = []

    def part(share: float) -> Run:
        return run.sub_run(share * run.time_left())

    with mpi.alone():
        if wanted != "thresholds":
            rules += training.train(system, part(0.35))
        if system.size <= sizes.MOST_COMPONENTS:
            nodes = sizes.finest(system, _JOINT_WORK, 200)
            if (
                nodes >= sizes.fewest_nodes(system) * 2 // 3
                and sizes.gigabytes_of(system, nodes) < 1
            ):
                table, bounds["joint"] = exact.optimize(system, nodes, part(0.4))
                rules += [table] if table and wanted == "best" else []
        if not system.traced:
            relaxations = {"schedule": schedules.bound, "cluster": clusters.bound}
            for name, relaxation in relaxations.items():
                with suppress(OutOfTime):
                    bounds[name] = relaxation(system, part(0.4)) if system.size > 1 else None
                    run.report(bound=bounds[name])
        if wanted == "thresholds" or (wanted == "best" and system.size <= _MOST_TUNED) or not rules:
            rules.append(tuned_thresholds(system, part(0.3)))
        trial = Experiment.of(system, part(0.4), length=2)
        costs = trial.means(rules, trial.paths_for(_TRIAL_STEPS, 8)) if len(rules) > 1 else None
    proven = {f"{name}_bound": bound for name, bound in bounds.items() if bound is not None}
    best = rules[0 if costs is None else int(costs.argmin())]
    return priced(problem, best, run, max(proven.values(), default=None), proven)


def tuned_thresholds(system: System, run: Run) -> Thresholds:
    experiment = Experiment.of(system, run, length=2)
    paths = experiment.paths_for(_TUNING_STEPS, 4)
    return Thresholds.untuned(system).tuned(lambda rules: experiment.means(rules, paths))
