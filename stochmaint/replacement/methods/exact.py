"""Method `exact`: the joint dynamic program, and for wear a second one that bounds it."""

from stochmaint.base.errors import OutOfTime
from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.models.replacement.problem import ReplacementProblem
from stochmaint.models.replacement.system import System
from stochmaint.replacement.methods import sizes
from stochmaint.replacement.methods.dynamic import Program, resampled
from stochmaint.replacement.pricing import last_resort, priced
from stochmaint.replacement.rules.table import JointTable

_LATTICE = 4096


def solve(problem: ReplacementProblem, run: Run) -> Solution:
    system = System.of(problem)
    nodes = sizes.nodes_for(system, run.settings, run.time_left())
    fallback = last_resort(system)
    rule, bound = optimize(system, nodes, run.sub_run(0.7 * run.time_left()), run.settings.nodes)
    if rule is None:
        run.note("The dynamic program did not end in time, so the policy is untuned thresholds.")
    run.report(bound=bound)
    metrics = {"nodes": nodes, "states": sizes.states_of(system, nodes)}
    return priced(problem, rule or fallback, run, bound, metrics)


def optimize(
    system: System, nodes: int, run: Run, policy_nodes: int | None = None
) -> tuple[JointTable | None, float | None]:
    """The best rule on a grid and a bound on the true problem, as far as the time allows."""
    is_exact = all(unit.exact_nodes <= nodes for unit in system.units)
    on_ages = bool(system.by_age.all())
    tolerance = 1e-9 if on_ages else 2e-4
    most = int(max(10 * sizes.backups_of(system), min(1e10 / sizes.work_of(system, nodes), 20_000)))
    # A policy loses far less on a coarse grid than a bound does.
    coarse = max(2 * nodes // 3, sizes.fewest_nodes(system))
    coarse = policy_nodes or (nodes if system.by_age.any() else min(nodes, coarse))
    chains, rule = [unit.chain(coarse) for unit in system.units], None
    try:
        first = run if is_exact or system.traced else run.sub_run(0.6 * run.time_left())
        found = Program(system, chains, first.should_stop).solve(tolerance, most, with_rule=True)
        rule = found.rule
        if is_exact or system.traced:
            return rule, found.bound if is_exact else None
        lower = [unit.lower_chain(nodes, _LATTICE) for unit in system.units]
        program = Program(system, lower, run.should_stop, relaxed=True)
        return rule, program.solve(tolerance, most, resampled(found.values, chains, lower)).bound
    except OutOfTime:
        return rule, None
