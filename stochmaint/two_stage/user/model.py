"""`TwoStage`: a researcher's own model, as they state it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from os import PathLike
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from stochmaint.base.errors import InputError, noting
from stochmaint.models.risk import Cvar
from stochmaint.two_stage.code import Code, fingerprint, name_of
from stochmaint.two_stage.user import modules
from stochmaint.two_stage.user.outcomes import outcomes_from
from stochmaint.two_stage.user.problem import Source, TwoStageProblem


@dataclass(frozen=True, eq=False, repr=False)
class TwoStage:
    """A two-stage stochastic program, for `solve`, `evaluate`, `sweep` and `build`.

    Args:
        build: Given an outcome, returns a new linear Pyomo model of both stages with one
            objective, to minimise or maximise. `outcome[name]` is a number.
        scenarios: A DataFrame with a row for each scenario and an optional `probability` column;
            or independent laws by name, each a `Discrete` or a frozen SciPy distribution; or a
            function from a NumPy generator to an outcome.
        first_stage: The names of the variables that are chosen before the outcome is known,
            indexed or not. They may be continuous, integer or binary.
        cvar: `{"weight": w, "level": a}` blends the mean with that of the worst `1 - a` of the
            outcomes, giving the latter the weight `w`.
        parameters: Certain numbers by name, which `build` finds in the outcome too. A sweep can
            vary them, as "parameters.price".

    Example:
        >>> program = sm.TwoStage(build, {"failures": stats.binom(8, 0.2)}, first_stage=["order"])
        >>> sm.solve(program).values.vss
    """

    build: Callable[[Any], Any]
    scenarios: pd.DataFrame | Mapping[str, Any] | Callable[[np.random.Generator], Any]
    first_stage: Sequence[str]
    _: KW_ONLY
    cvar: Cvar | Mapping[str, float] | None = None
    parameters: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        if not callable(self.build):
            raise InputError(
                "build: must be a function from an outcome to a Pyomo model, "
                f"not a {type(self.build).__name__}"
            )
        names = [self.first_stage] if isinstance(self.first_stage, str) else self.first_stage
        if not (isinstance(names, Sequence) and names and all(isinstance(n, str) for n in names)):
            raise InputError("first_stage: must be a list of variables' names, such as ['order']")
        object.__setattr__(self, "first_stage", tuple(names))

    @classmethod
    def from_module(
        cls,
        module: ModuleType | str | PathLike[str],
        scenarios: int | Sequence[str],
        **arguments: Any,
    ) -> "TwoStage":
        """A two-stage model in mpi-sppy's conventions.

        EV, EEV and VSS need its `average_scenario_creator`; RP, WS and EVPI need nothing more.

        Args:
            module: The module with the `scenario_creator`, its name, or the path of its file.
            scenarios: The scenarios' names; or their number, for its `scenario_names_creator`.
            **arguments: For `scenario_creator`, beyond the defaults of its `kw_creator`.
        """
        creator = modules.Creator(module, scenarios, arguments)
        return cls(creator, creator.outcomes, creator.first_stage)  # type: ignore[arg-type]

    def replace(self, **changes: Any) -> "TwoStage":
        """A copy with some arguments changed."""
        return replace(self, **changes)

    def problem(self) -> TwoStageProblem:
        """The checked form that a result keeps. One scenario is built to learn the sense."""
        import pyomo.environ as pyo

        from stochmaint.two_stage.user import checks, program

        with noting() as notes:
            outcomes = outcomes_from(self.scenarios)
        expected = self.build.average if isinstance(self.build, modules.Creator) else None
        source, row = Source(self.build, outcomes, expected), program.first_outcome(outcomes)
        problem = TwoStageProblem(
            function=name_of(self.build),
            fingerprint=fingerprint([self.build, self.scenarios]),
            scenarios=outcomes.description,
            first_stage=tuple(self.first_stage),
            sense="minimize",
            cvar=self.cvar,  # type: ignore[arg-type]
            parameters=self.parameters,  # type: ignore[arg-type]
        )
        model = program.build(source, problem.parameters, row)
        objective = checks.new_objective(model, partial(program.scenario_name, outcomes, row))
        if objective.sense == pyo.maximize:
            problem = problem.model_copy(update={"sense": "maximize"})
        return problem.with_source(source).with_notes(notes)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (Code(vars(self)),)

    def __repr__(self) -> str:
        return f"<TwoStage {name_of(self.build)}, first stage {', '.join(self.first_stage)}>"


def _restore(arguments: Code[dict[str, Any]]) -> TwoStage:
    return TwoStage(**arguments.content)


def from_file(path: str | PathLike[str], scenario_count: int | None = None) -> TwoStage:
    """Run a Python file, and take its `program`, or else its `scenario_creator`."""
    module = modules.run_file(path)
    if isinstance(program := getattr(module, "program", None), TwoStage):
        if scenario_count is not None:
            raise InputError(f"num_scens: is for mpi-sppy modules, and {path} has a program")
        return program
    if not hasattr(module, "scenario_creator"):
        raise InputError(f"{path}: has no program; end it with `program = sm.TwoStage(...)`")
    if scenario_count is None:
        raise InputError(
            f"{path}: an mpi-sppy module does not say how many scenarios it has; solve it with "
            "--set num_scens=N, or use TwoStage.from_module"
        )
    return TwoStage.from_module(module, scenario_count)
