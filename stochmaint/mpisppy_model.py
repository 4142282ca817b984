"""Two-stage problems for mpi-sppy's own drivers and confidence-interval tools.

    python -m mpisppy.generic_cylinders --module-name stochmaint.mpisppy_model --problem FILE ...

Without --num-scens every scenario is used, with its probability. With it, and in the
confidence-interval tools, scenario i is an independent draw that depends on i and the seed alone.
"""

from functools import cache
from typing import Any

from mpisppy import global_toc
from mpisppy.utils import sputils

from stochmaint.base.errors import InputError
from stochmaint.base.intervals import stream
from stochmaint.core import mpi
from stochmaint.core.run import Run
from stochmaint.files.problems import load
from stochmaint.two_stage import sppy, values
from stochmaint.two_stage.program import Program

__all__ = [
    "inparser_adder",
    "kw_creator",
    "scenario_creator",
    "scenario_denouement",
    "scenario_names_creator",
]

_OPTIONS = {
    "problem": (str, None, "a stochmaint problem file or built-in case"),
    "scenario_seed": (int, 0, "the seed of sampled scenarios"),
    "continuous": (bool, False, "sample the continuous law, not its discretization"),
    "full_cost": (bool, False, "keep the objective's constant; then tighten every relative gap"),
}


@cache
def _program(problem: str, continuous: bool, full_cost: bool) -> Program:
    with mpi.alone():
        program = values.program_for(load(problem), Run(), continuous)
    if program.offset and not full_cost:
        global_toc(f"stochmaint: add the constant {program.offset!r} to objectives and bounds")
    return program


def inparser_adder(cfg: Any) -> None:
    cfg.num_scens_optional()
    for name, (domain, default, description) in _OPTIONS.items():
        cfg.add_to_config(name, description=description, domain=domain, default=default)


def kw_creator(cfg: Any) -> dict[str, Any]:
    options = {name: cfg.get(name, default) for name, (_, default, _) in _OPTIONS.items()}
    if options["problem"] is None:
        raise InputError("--problem: is missing; name a problem file or a built-in case")
    # The confidence-interval tools mark their batches with a probability.
    in_batch = cfg.get("_mpisppy_probability") is not None
    if cfg.get("num_scens") is None and not in_batch and "MMW_batch_size" not in cfg:
        program = _program(options["problem"], options["continuous"], options["full_cost"])
        most = program.most_modelled * mpi.world().size
        if program.scenarios is None or program.scenarios.count > most:
            raise InputError("there are too many scenarios to use all; sample with --num-scens")
        cfg.quick_assign("num_scens", int, program.scenarios.count)
        cfg.quick_assign("all_scenarios", bool, True)
    sampled = in_batch or not cfg.get("all_scenarios", False)
    return {**options, "sampled": sampled, "num_scens": cfg.get("num_scens")}


def scenario_names_creator(num_scens: int, start: int | None = None) -> list[str]:
    return [sppy.scenario_name((start or 0) + index) for index in range(num_scens)]


def scenario_creator(
    scenario_name: str,
    *,
    problem: str,
    sampled: bool = False,
    num_scens: int | None = None,
    scenario_seed: int = 0,
    continuous: bool = False,
    full_cost: bool = False,
) -> Any:
    program, index = _program(problem, continuous, full_cost), sppy.scenario_index(scenario_name)
    if sampled or program.scenarios is None:
        outcome = program.sample(1, stream(scenario_seed, values.EXTERNAL, index)).outcomes[0]
        model = sppy.annotated_model(program, outcome, 1 / num_scens if num_scens else "uniform")
    else:
        model = sppy.annotated_model(program, *program.scenarios.scenario(index))
    if full_cost:
        objective = sputils.find_active_objective(model)
        objective.expr = objective.expr + program.offset
    return model


def scenario_denouement(rank: int, scenario_name: str, scenario: Any) -> None:
    """mpi-sppy requires this hook, and there is nothing to do at a scenario's end."""
