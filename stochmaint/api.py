"""Solve, evaluate and build, for every registered model alike."""

from collections.abc import Mapping
from contextlib import nullcontext
from os import PathLike
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from stochmaint.base.errors import InputError, suggest
from stochmaint.core import mpi, registry
from stochmaint.core.definition import Definition, Method, ProblemType, Solution
from stochmaint.core.progress import Display
from stochmaint.core.result import Result
from stochmaint.core.run import DEFAULT_GAP, Options, Run
from stochmaint.core.verdict import conclude
from stochmaint.files.problems import load
from stochmaint.models.data import Data, Problem
from stochmaint.models.plan import Plan

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

ProblemSource = Problem | str | PathLike[str]


def solve(
    problem: ProblemSource,
    method: str = "auto",
    *,
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    solver: str = "highs",
    seed: int = 0,
    samples: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    model: "ConcreteModel | None" = None,
    **settings: Any,
) -> Result:
    """Find a plan, check it outside the solver, and say how good it is.

    Args:
        problem: A problem, a path, or the name of a built-in case.
        method: One of the model's methods; "auto" picks one and notes why.
        time_limit: Seconds for the whole run, after which the best plan so far is returned.
        gap: The relative gap within which a plan counts as proven optimal.
        solver: Any MILP solver that Pyomo can find.
        seed: The seed of every random draw.
        samples: The size of the sample on which a sampled method prices its plan.
        threads: By default all cores, or one for each MPI rank.
        progress: Whether to show progress on standard error; by default only if interactive.
        model: A model from `build`, perhaps extended, to solve in place of a method.
        **settings: The method's own settings.

    Raises:
        InputError: The problem or an argument cannot be used. An infeasible problem is no error:
            it gives a result with that status.
    """
    problem = as_problem(problem)
    definition = registry.definition(problem.model)
    options = Options(
        time_limit=time_limit, gap=gap, solver=solver, seed=seed, samples=samples, threads=threads
    )
    with Display(progress) as display:
        run = Run(options, display=display)
        if model is not None:
            return _solve_extended(definition, problem, model, run, method, settings)
        method, chosen = _pick(definition, problem, method, run)
        run.settings = _settings(chosen.settings, settings, f"method '{method}'")
        if not chosen.distributed and mpi.launched_size() > 1:
            run.note(f"'{method}' does not use MPI, so further ranks do not speed it up.")
        guard = mpi.failing_together() if chosen.distributed else nullcontext()
        with guard, run.catching_interrupt():
            solution = resolve_name(chosen.target)(problem, run)
            return conclude(problem, solution, run, method, uses_solver=chosen.uses_solver)


def evaluate(
    problem: ProblemSource,
    plan: Plan | Result | Mapping[str, Any] | Data | str | PathLike[str] | None = None,
    *,
    samples: int | None = None,
    seed: int = 0,
    solver: str = "highs",
    threads: int | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> Result:
    """Check and price a given plan; under uncertainty, out of sample.

    `plan` is a plan or policy, a result or its file, or a plan's tables by name. A plan that
    breaks a rule gives the status "infeasible", with the `cause`. `solver` matters only where
    pricing a first stage means solving a second one.
    """
    problem = as_problem(problem)
    definition = registry.definition(problem.model)
    options = Options(seed=seed, samples=samples, threads=threads, solver=solver)
    with Display(progress) as display, mpi.alone():
        run = Run(options, _settings(definition.evaluation_settings, settings, "evaluate"), display)
        solution = definition.evaluate(problem, as_plan(problem, plan), run)
        return conclude(problem, solution, run, "evaluate", uses_solver=False, given=True)


def build(problem: ProblemSource, formulation: str | None = None) -> "ConcreteModel":
    """The problem as a plain Pyomo model, to extend and pass to `solve(problem, model=...)`."""
    problem = as_problem(problem)
    known = registry.definition(problem.model).formulations
    if not known:
        raise InputError(f"'{problem.model}' has no Pyomo model; use one of its methods")
    formulation = next(iter(known)) if formulation is None else formulation
    if formulation not in known:
        raise InputError(f"formulation: '{formulation}' is unknown; {suggest(formulation, known)}")
    return resolve_name(known[formulation])(problem)


def as_problem(source: ProblemSource) -> Problem:
    if isinstance(source, Problem):
        return source
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"problem: must be a problem, a path or a built-in case, not a {type(source).__name__}"
        )
    problem: Problem = load(source)
    return problem


def as_problem_of(kind: type[ProblemType], source: ProblemSource) -> ProblemType:
    """For functions that serve one model only."""
    problem = as_problem(source)
    if not isinstance(problem, kind):
        wanted = kind.model_fields["model"].default
        raise InputError(f"problem: is for the model '{problem.model}'; give one for '{wanted}'")
    return problem


def _pick(
    definition: Definition[Any, Any], problem: Problem, method: str, run: Run
) -> tuple[str, Method]:
    if method == "auto":
        method, reason = definition.choose(problem, run)
        run.note(f"auto chose '{method}': {reason}.")
    if method not in definition.methods:
        mend = suggest(method, ["auto", *definition.methods])
        raise InputError(f"method: '{problem.model}' has no method '{method}'; {mend}")
    return method, definition.methods[method]


def _settings(kind: type[Data], given: Mapping[str, Any], owner: str) -> Data:
    try:
        return kind.from_dict(given)
    except InputError as error:
        raise InputError(f"settings of {owner}: {error}") from None


def as_plan(problem: Problem, plan: object) -> Any:
    definition = registry.definition(problem.model)
    if isinstance(plan, Result):
        if plan.plan is None:
            raise InputError(f"plan: the result holds no plan, as its status is {plan.status}")
        plan = plan.plan
    if plan is None:
        return definition.stated_plan(problem)
    if isinstance(plan, str | PathLike):
        from stochmaint.files.results import load_plan

        return load_plan(plan, problem)
    parts = definition.plan_type.part_names()
    if isinstance(plan, Data) and len(parts) == 1:
        plan = {parts[0]: plan}
    if isinstance(plan, Mapping):
        return definition.plan_type.from_dict(plan)
    if not isinstance(plan, definition.plan_type):
        raise InputError(
            f"plan: a {type(plan).__name__} is no plan for '{problem.model}'; give a result, its "
            f"file, or a dictionary with {' and '.join(parts)}"
        )
    return plan


def _solve_extended(
    definition: Definition[Any, Any],
    problem: Problem,
    model: "ConcreteModel",
    run: Run,
    method: str,
    settings: Mapping[str, Any],
) -> Result:
    from stochmaint.solvers.milp import Milp

    if method != "auto" or settings:
        raise InputError("model: is solved as it stands; leave out the method and its settings")
    with run.catching_interrupt():
        answer = Milp(model, run).solve(report=True)
    if answer.objective is None:
        cause = "the solver proved the given model infeasible" if answer.infeasible else None
        return conclude(problem, Solution(bound=answer.bound, cause=cause), run, "model")
    plan = definition.extract(problem, model)
    check = definition.check(problem, plan)
    if check.violations:
        raise InputError(
            f"model: its solution breaks a rule of the problem ({check.violations[0]}); "
            "add constraints to a built model, but change the problem to relax one"
        )
    bound = answer.bound
    run.note("The bound and status refer to the given model, with any constraints added to it.")
    # A replay may cost less than the solver's value, as an unfinished search leaves slack.
    slack = 1e-6 * max(abs(answer.objective), 1)
    lowest = answer.objective if bound is None else bound
    if check.objective is None or not lowest - slack <= check.objective <= answer.objective + slack:
        bound = None
        run.note("The model's objective is not the problem's cost, so no bound is reported.")
    metrics = {"model_objective": answer.objective}
    return conclude(problem, Solution(plan, bound, check=check, metrics=metrics), run, "model")
