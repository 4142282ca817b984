"""The runs of a sweep, each validated before any is solved."""

import hashlib
import json
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

from stochmaint import api
from stochmaint.base.errors import InputError, suggest
from stochmaint.core import registry
from stochmaint.core.run import Options, Run
from stochmaint.models.data import Problem
from stochmaint.models.plan import Plan
from stochmaint.studies.sweeps.paths import assign
from stochmaint.two_stage.code import Code

Change = Callable[[Any, Any], Problem]

EVALUATE = "evaluate"
MOST_RUNS = 100_000
_OPTION = "options."


@dataclass(frozen=True)
class Job:
    """One call of `solve`, or of `evaluate` if that is the method among its `options`."""

    problem: Problem
    options: Mapping[str, Any]
    plan: Plan | None = None

    @cached_property
    def identity(self) -> dict[str, str]:
        """Digests of all that decides the answer. The number of threads does not."""
        options = {name: value for name, value in self.options.items() if name != "threads"}
        plan = None if self.plan is None else self.plan.to_dict()
        parts = {"problem": self.problem.to_dict(), "options": options, "plan": plan}
        return {name: _digest(part) for name, part in parts.items()}

    @property
    def arguments(self) -> dict[str, Any]:
        """The options as `solve` takes them."""
        return {n: v.content if isinstance(v, Code) else v for n, v in self.options.items()}

    @property
    def key(self) -> str:
        return _digest(self.identity)


def _digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True, default=str).encode()).hexdigest()[:24]


def plain(value: Any) -> Any:
    """NumPy's numbers and arrays, tuples and problem data as they would stand in a file.

    A function, such as `extend`, is wrapped so that it has a digest and can travel.
    """
    if callable(value):
        return Code(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {name: plain(entry) for name, entry in value.items()}
    return [plain(entry) for entry in value] if isinstance(value, list | tuple) else value


def grid(parameters: Mapping[str, Iterable[Any]]) -> list[dict[str, Any]]:
    """Every combination of the values, with the last parameter changing fastest."""
    if not isinstance(parameters, Mapping) or not parameters:
        raise InputError("parameters: give at least one, as in {'setup_cost': [1, 4, 16]}")
    levels = {name: _levels(name, values) for name, values in parameters.items()}
    runs = math.prod(map(len, levels.values()))
    if runs > MOST_RUNS:
        raise InputError(f"parameters: they make {runs:,} runs; the limit is {MOST_RUNS:,}")
    return [dict(zip(levels, point, strict=True)) for point in product(*levels.values())]


def _levels(name: object, values: Iterable[Any]) -> list[Any]:
    if not isinstance(name, str) or name in ("model", "format_version"):
        raise InputError(f"parameter {name!r}: cannot be swept; name one of the problem's keys")
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"parameter '{name}': give a list of values, as in [{values!r}]")
    levels = [value for _, value in zip(range(MOST_RUNS + 1), values, strict=False)]
    if not levels:
        raise InputError(f"parameter '{name}': has no values; give at least one")
    return levels


def vary(base: Job, point: Mapping[str, Any], changes: Mapping[str, Change]) -> Job:
    """The job at one point of the grid. Parameters apply in their order."""
    problem, options = base.problem, dict(base.options)
    edits: dict[str, Any] = {}
    for name, value in point.items():
        if name in changes:
            problem, edits = changes[name](_edited(problem, edits), value), {}
            if not isinstance(problem, Problem):
                raise InputError(f"changes['{name}']: must return a problem, not {problem!r:.60}")
        elif name.startswith(_OPTION):
            options[name.removeprefix(_OPTION)] = plain(value)
        else:
            edits[name] = plain(value)
    job = Job(_edited(problem, edits), options, base.plan)
    _require_runnable(job)
    return job


def _edited(problem: Problem, edits: Mapping[str, Any]) -> Problem:
    """Edits are validated together, as `periods` may need a new `demand`."""
    if not edits:
        return problem
    document = problem.model_dump(mode="json")
    for path, value in edits.items():
        assign(document, path, value)
    return problem.replace(**document)


def _require_runnable(job: Job) -> None:
    definition = registry.definition(job.problem.model)
    settings = job.arguments
    method = settings.pop("method")
    shared = {name: settings.pop(name) for name in Options.model_fields if name in settings}
    options = Options.from_dict(shared)
    run = Run(options)
    api.take_extension(definition, job.problem, run, settings.pop("extend", None))
    if method == EVALUATE:
        for name in shared.keys() & {"time_limit", "gap"}:
            raise InputError(f"{name}: does not apply to evaluating a plan; leave it out")
        definition.evaluation_settings.from_dict(settings)
        if job.plan is None:
            definition.stated_plan(job.problem)
    elif job.plan is not None:
        raise InputError(f"method: a given plan is evaluated, not solved by '{method}'; drop one")
    else:
        if not isinstance(method, str) or method not in ("auto", *definition.methods):
            fix = suggest(method, ["auto", *definition.methods, EVALUATE])
            raise InputError(f"method: '{job.problem.model}' has no method '{method}'; {fix}")
        api.pick(definition, job.problem, method, run)[1].settings.from_dict(settings)
    if options.solver != "highs":
        from stochmaint.solvers.other import require_solver

        require_solver(options.solver)
