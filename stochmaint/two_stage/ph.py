"""Method `ph`: mpi-sppy's progressive hedging hub with a Lagrangian and an incumbent spoke."""

import math
from typing import Any

import numpy as np
from pyomo.common.tee import redirect_fd

from stochmaint.base.errors import InputError
from stochmaint.core import mpi
from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.models.data import Problem
from stochmaint.scenario_gen.scenarios import Scenarios
from stochmaint.solvers.other import find_solver, solver_options
from stochmaint.two_stage import sppy, values
from stochmaint.two_stage.program import FirstStage, Program

CYLINDERS = 3


def solve(problem: Problem, run: Run) -> Solution:
    mpi.require_mpi()
    ranks = mpi.world()
    if ranks.size % CYLINDERS:
        raise InputError(
            f"method: 'ph' needs a multiple of 3 MPI ranks and has {ranks.size}; "
            "run `mpiexec -n 3 stochmaint solve FILE --method ph`"
        )
    program = values.program_for(problem, run)
    if program.cvar is not None:
        raise InputError("method: 'ph' cannot honour cvar; use 'exact' or 'ef', or remove it")
    if cause := program.infeasibility():
        return Solution(cause=cause)
    per_cylinder = ranks.size // CYLINDERS
    scenarios = values.all_scenarios(program, "ph", program.most_modelled * per_cylinder)
    if np.count_nonzero(scenarios.probabilities) < per_cylinder:
        raise InputError(
            f"method: 'ph' has more ranks than work for {scenarios.count} scenarios; "
            f"run it with `mpiexec -n {CYLINDERS * np.count_nonzero(scenarios.probabilities)}`"
        )
    find_solver(run.options.solver)
    # HiGHS remarks on the emptied proximal term straight to the file descriptor.
    with sppy.quiet(), redirect_fd(1, synchronize=False):
        wheel = _wheel(program, scenarios)
        wheel.spin(comm_world=ranks.comm)
    bound = ranks.broadcast(wheel.BestOuterBound) + program.offset
    found = [stage for stage in ranks.allgather(_first_stage(wheel)) if stage is not None]
    run.interrupted = ranks.any(run.interrupted)
    return values.enumerated_solution(program, scenarios, found, bound)


def _wheel(program: Program, scenarios: Scenarios) -> Any:
    from mpisppy.spin_the_wheel import WheelSpinner
    from mpisppy.utils import cfg_vanilla as vanilla

    def create(name: str) -> Any:
        return sppy.annotated_model(program, *scenarios.scenario(sppy.scenario_index(name)))

    stakes = program.stakes()
    # A free decision still needs some penalty, or the scenarios would never agree on it.
    penalties = program.run.settings.rho * np.maximum(stakes, 0.01 * stakes.max(initial=0) or 1.0)

    def rho_setter(model: Any) -> list[tuple[int, float]]:
        variables = program.first_stage_variables(model)
        return [(id(variable), rho) for variable, rho in zip(variables, penalties, strict=True)]

    names = sppy.possible_names(scenarios)
    common = _configuration(program.run), create, None, names
    hub = vanilla.ph_hub(*common, rho_setter=rho_setter)
    hub["hub_class"] = _watched_hub(program)
    hub["hub_kwargs"]["options"] = {"rel_gap": program.run.options.gap}
    spokes = [
        vanilla.lagrangian_spoke(*common, rho_setter=rho_setter),
        vanilla.xhatshuffle_spoke(*common),
    ]
    return WheelSpinner(hub, spokes)


def _configuration(run: Run) -> Any:
    from mpisppy.generic.parsing import add_decomp_args
    from mpisppy.utils.config import Config

    settings = Config()
    add_decomp_args(settings)
    settings.solver_name = run.options.solver
    # Scenario problems are small, and the bound is only as good as their solutions.
    exactly = solver_options(run.options.solver, math.inf, 0.0)
    settings.solver_options = " ".join(f"{name}={value}" for name, value in exactly.items()) or None
    settings.default_rho = 1.0
    settings.max_iterations = run.settings.iterations
    settings.linearize_binary_proximal_terms = True  # HiGHS solves no MIQP.
    settings.intra_hub_conv_thresh = -1.0  # Agreement in the hub proves nothing; the gap does.
    return settings


def _watched_hub(program: Program) -> type:
    from mpisppy.cylinders.hub import PHHub

    run = program.run

    class WatchedHub(PHHub):  # type: ignore[misc]
        def is_converged(self, screen_trace: bool = False) -> bool:
            converged = super().is_converged(screen_trace=False)
            run.report(self.BestInnerBound + program.offset, self.BestOuterBound + program.offset)
            return any(self.cylinder_comm.allgather(converged or run.should_stop()))

    return WatchedHub


def _first_stage(wheel: Any) -> FirstStage | None:
    """The hub's rounded consensus or the incumbent spoke's best plan, from their first ranks."""
    if wheel.cylinder_rank != 0:
        return None
    optimiser = wheel.spcomm.opt
    model = next(iter(optimiser.local_scenarios.values()))
    variables = model._mpisppy_data.nonant_indices
    if wheel.on_hub():
        found = [model._mpisppy_model.xbars[key].value for key in variables]
    elif wheel.strata_rank == CYLINDERS - 1 and optimiser.load_best_solution():
        found = [variable.value for variable in variables.values()]
    else:
        return None
    return np.array([round(value or 0) for value in found], dtype=np.int8)
