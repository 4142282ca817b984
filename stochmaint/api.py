"""Solve, evaluate and build, for every registered model alike."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from os import PathLike
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, Union

from stochmaint.base.errors import InputError, OutOfTime, suggest
from stochmaint.core import mpi, registry
from stochmaint.core.definition import Definition, Method, ProblemType, Solution
from stochmaint.core.progress import Display
from stochmaint.core.result import Result
from stochmaint.core.run import DEFAULT_GAP, Options, Run
from stochmaint.core.verdict import conclude
from stochmaint.files.problems import load
from stochmaint.models.data import Data, Problem
from stochmaint.models.plan import Plan
from stochmaint.two_stage import code

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

    from stochmaint.two_stage.user.model import TwoStage

ProblemSource = Union[Problem, "TwoStage", str, PathLike[str]]
Extend = Callable[[Any], object]

_MODEL_TOLERANCE = 1e-6
_OWN_MODEL = "for a model of your own, give the function that builds it to TwoStage"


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
    extend: Extend | None = None,
    **settings: Any,
) -> Result:
    """Find a plan, check it outside the solver, and say how good it is.

    Args:
        problem: A problem, a `TwoStage`, a path, or the name of a built-in case. A `.py` file is
            run, and its `program` is solved.
        method: One of the model's methods; "auto" picks one and notes why.
        time_limit: Seconds for the whole run, after which the best plan so far is returned.
        gap: The relative gap within which a plan counts as proven optimal.
        solver: Any MILP solver that Pyomo can find.
        seed: The seed of every random draw.
        samples: The size of the sample on which a sampled method prices its plan.
        threads: By default all cores, or one for each MPI rank.
        progress: Whether to show progress on standard error; by default only if interactive.
        model: A model from `build`, perhaps extended, to solve in place of a method.
        extend: For `grouping` and the two-stage `fleet`, a function that adds rules to a Pyomo
            model in place. They hold in the stochastic, EV and wait-and-see problems alike.
        **settings: The method's own settings.

    Raises:
        InputError: The problem or an argument cannot be used. An infeasible problem is no error:
            it gives a result with that status.
    """
    options = Options(
        time_limit=time_limit, gap=gap, solver=solver, seed=seed, samples=samples, threads=threads
    )
    problem = as_problem(problem, settings)
    definition = registry.definition(problem.model)
    with Display(progress) as display:
        run = Run(options, display=display)
        take_extension(definition, problem, run, extend)
        if model is not None:
            with run.limiting_threads():
                return _solve_model(definition, problem, model, run, method, settings)
        method, chosen = pick(definition, problem, method, run)
        run.settings = _settings(chosen.settings, settings, f"method '{method}'")
        if not chosen.distributed and mpi.launched_size() > 1:
            run.note(f"'{method}' does not use MPI, so further ranks do not speed it up.")
        guard = mpi.failing_together() if chosen.distributed else nullcontext()
        with guard, run.catching_interrupt(), run.limiting_threads():
            try:
                solution = resolve_name(chosen.target)(problem, run)
            except OutOfTime as reason:
                run.note(str(reason) or "The time ran out before there was a plan.")
                solution = Solution()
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
    extend: Extend | None = None,
    **settings: Any,
) -> Result:
    """Check and price a given plan; under uncertainty, out of sample.

    `plan` is a plan or policy, a result or its file, or a plan's tables by name. A plan that
    breaks a rule gives the status "infeasible", with the `cause`. `solver` matters only where
    pricing a first stage means solving a second one. `extend` is as for `solve`.
    """
    from stochmaint.files.plans import naming_rows

    problem = as_problem(problem, settings)
    definition = registry.definition(problem.model)
    options = Options(seed=seed, samples=samples, threads=threads, solver=solver)
    with Display(progress) as display, mpi.alone():
        run = Run(options, _settings(definition.evaluation_settings, settings, "evaluate"), display)
        take_extension(definition, problem, run, extend)
        judge = definition.evaluate
        if extend is not None:
            from stochmaint.two_stage.modelled import evaluate as judge
        with run.limiting_threads(), naming_rows(plan, definition.plan_type):
            solution = judge(problem, as_plan(problem, plan), run)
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


def as_problem(source: ProblemSource, settings: dict[str, Any] | None = None) -> Problem:
    """An mpi-sppy module's file takes `num_scens` out of the `settings`."""
    if isinstance(source, Problem):
        return source
    if isinstance(source, str | PathLike) and Path(source).suffix.lower() != ".py":
        problem: Problem = load(source)
        return problem
    from stochmaint.two_stage.user.model import TwoStage, from_file

    if isinstance(source, str | PathLike):
        source = from_file(source, (settings or {}).pop("num_scens", None))
    if not isinstance(source, TwoStage):
        fix = f"; {_OWN_MODEL}" if hasattr(source, "component_objects") else ""
        raise InputError(
            "problem: must be a problem, a path or a built-in case, "
            f"not a {type(source).__name__}{fix}"
        )
    return source.problem()


def as_problem_of(kind: type[ProblemType], source: ProblemSource) -> ProblemType:
    """For functions that serve one model only."""
    problem = as_problem(source)
    if not isinstance(problem, kind):
        wanted = kind.model_fields["model"].default
        raise InputError(f"problem: is for the model '{problem.model}'; give one for '{wanted}'")
    return problem


def pick(
    definition: Definition[Any, Any], problem: Problem, method: str, run: Run
) -> tuple[str, Method]:
    """The method of that name, or the one that "auto" stands for."""
    if method == "auto":
        choose = definition.choose
        if run.extend is not None:
            from stochmaint.two_stage.modelled import choose
        method, reason = choose(problem, run)
        run.note(f"auto chose '{method}': {reason}.")
    if not isinstance(method, str) or method not in definition.methods:
        fix = suggest(method, ["auto", *definition.methods])
        raise InputError(f"method: '{problem.model}' has no method '{method}'; {fix}")
    if run.extend is not None and not definition.methods[method].extensible:
        able = ", ".join(name for name, known in definition.methods.items() if known.extensible)
        raise InputError(f"extend: '{method}' cannot honour added rules; use one of: {able}")
    return method, definition.methods[method]


def take_extension(
    definition: Definition[Any, Any], problem: Problem, run: Run, extend: Extend | None
) -> None:
    if extend is None:
        return
    if not callable(extend):
        raise InputError(
            f"extend: must be a function that changes a Pyomo model, not a {type(extend).__name__}"
        )
    if not any(method.extensible for method in definition.methods.values()):
        fix = "; add the rules to the model from build, and solve that with model="
        raise InputError(
            f"extend: no method of '{problem.model}' can honour added rules"
            + fix * bool(definition.formulations)
        )
    run.extend = extend
    run.note(f"The rules of extend={code.name_of(extend)} hold in every figure.")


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


def _solve_model(
    definition: Definition[Any, Any],
    problem: Problem,
    model: "ConcreteModel",
    run: Run,
    method: str,
    settings: Mapping[str, Any],
) -> Result:
    from stochmaint.solvers.milp import Milp

    if method != "auto" or settings or run.extend:
        raise InputError(
            "model: is solved as it stands; leave out the method, its settings and extend"
        )
    if problem.model == "two_stage":
        raise InputError("model: a TwoStage is built by its own function; add the rules there")
    if not hasattr(model, "component_objects"):
        raise InputError(f"model: must be a Pyomo model from build, not a {type(model).__name__}")
    with run.catching_interrupt():
        answer = Milp(model, run).solve(report=True)
    if answer.objective is None:
        cause = "the solver proved the given model infeasible" if answer.infeasible else None
        return conclude(problem, Solution(bound=answer.bound, cause=cause), run, "model")
    try:
        plan = definition.extract(problem, model)
        check = definition.check_solved(problem, plan, model)
    except (AttributeError, KeyError) as error:
        raise InputError(
            f"model: is not one that build gave for this problem ({error}); {_OWN_MODEL}"
        ) from error
    if check.violations:
        raise InputError(
            f"model: its solution breaks a rule of the problem ({check.violations[0]}); "
            "add constraints to a built model, but change the problem to relax one"
        )
    bound = answer.bound
    run.note("The bound and status refer to the given model, with any constraints added to it.")
    if hasattr(model, "scenarios") and any(m.extensible for m in definition.methods.values()):
        run.note("For EV, EEV, VSS, WS and EVPI under the added rules, give them as extend=.")
    # A replay may cost less than the solver's value, as an unfinished search leaves slack.
    slack = _MODEL_TOLERANCE * max(abs(answer.objective), run.cost_scale)
    lowest = answer.objective if bound is None else bound
    if check.objective is None or not lowest - slack <= check.objective <= answer.objective + slack:
        bound = None
        run.note("The model's objective is not the problem's cost, so no bound is reported.")
    metrics = {"model_objective": answer.objective}
    return conclude(problem, Solution(plan, bound, check=check, metrics=metrics), run, "model")
