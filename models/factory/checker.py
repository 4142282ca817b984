"""Replay a factory's plan without a solver."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby

import numpy as np
import pandas as pd

from stochmaint.models import redundancy
from stochmaint.models.factory.plan import FactoryPlan, to_flags
from stochmaint.models.factory.problem import FactoryProblem, Group, Process
from stochmaint.models.plan import Check
from stochmaint.models.redundancy import Flags, Unit

RUNNING, MAINTENANCE, STOPPED, IDLE = SYSTEM_STATES = (
    "running",
    "down for maintenance",
    "stopped by another process",
    "stopped by choice",
)


@dataclass(frozen=True)
class Schedule:
    """One group's part of a plan, as [component, period] arrays."""

    group: Group
    working: Flags
    starts: Flags

    def components(self) -> Iterator[tuple[str, Unit, Flags, Flags]]:
        for index, unit in enumerate(self.group.units):
            name = f"{self.group.label} component {index + 1}"
            yield name, unit, self.working[index], self.starts[index]

    def down(self) -> Flags:
        return redundancy.downtime(self.starts, self.group.kind.maintenance_duration)


@dataclass(frozen=True)
class _System:
    process: Process
    number: int
    schedules: list[Schedule]

    def working(self) -> dict[str, Flags]:
        return {schedule.group.label: schedule.working for schedule in self.schedules}

    def blocked(self) -> Flags:
        """The periods in which maintenance leaves some type too few components."""
        short = [
            (~schedule.down()).sum(axis=0) < schedule.group.kind.required
            for schedule in self.schedules
        ]
        return np.asarray(np.any(short, axis=0))


def schedules(problem: FactoryProblem, plan: FactoryPlan) -> list[Schedule]:
    parts = to_flags(problem, plan, "working"), to_flags(problem, plan, "maintenance")
    return [Schedule(*part) for part in zip(problem.groups(), *parts, strict=True)]


def check(problem: FactoryProblem, plan: FactoryPlan, *, dated: bool = False) -> Check:
    """Price a plan and list the rules that it breaks.

    A `dated` plan maintains on its own dates and not by the threshold rule, as plans under
    `max_risk` and `unplanned_cost` do. The price is that of the planned loss alone.
    """
    dated = dated or problem.has_free_dates
    parts = schedules(problem, plan)
    systems = [
        _System(members[0].group.process, key[1], members)
        for key, grouped in groupby(parts, lambda schedule: schedule.group.key[:2])
        if (members := list(grouped))
    ]
    running = np.array([redundancy.running(system.working()) for system in systems])
    shares = _output_shares(problem, running)
    started = np.sum([schedule.starts.sum(axis=0) for schedule in parts], axis=0)
    violations = (
        *_component_violations(parts, dated),
        *_system_violations(systems),
        *_flow_violations(problem, running, shares),
        *_resource_violations(problem, started),
    )
    lost = problem.ideal_output * float(problem.periods - sum(shares))
    metrics = {
        "lost_output": lost,
        "availability": float(sum(shares) / problem.periods),
        "maintenance_actions": int(started.sum()),
        "maintenance_spend": problem.maintenance_cost * int(started.sum()),
    }
    output = problem.ideal_output * np.array(shares, dtype=float)
    tables = {
        "periods": pd.DataFrame(
            {
                "period": np.arange(1, problem.periods + 1),
                "output": output,
                "lost_output": problem.ideal_output - output,
                "maintenance_starts": started,
            }
        ),
        "systems": _system_states(problem, systems, running),
        "rul": _rul_tracks(problem, parts, dated),
    }
    return Check(problem.loss_penalty * lost, violations, metrics, tables)


def _per_process(problem: FactoryProblem, flags: Flags) -> list[list[int]]:
    """How many of each process's systems are flagged in each period."""
    firsts = np.cumsum([0] + [process.systems for process in problem.processes[:-1]])
    counts: list[list[int]] = np.add.reduceat(flags.astype(int), firsts).tolist()
    return counts


def _output_shares(problem: FactoryProblem, running: Flags) -> list[Fraction]:
    """The share of the ideal output in each period: that of the weakest process."""
    sizes = [process.systems for process in problem.processes]
    periods = zip(*_per_process(problem, running), strict=True)
    return [min(map(Fraction, counts, sizes)) for counts in periods]


def _component_violations(parts: list[Schedule], dated: bool) -> Iterator[str]:
    for schedule in parts:
        for name, unit, working, starts in schedule.components():
            if not dated:
                yield from redundancy.timing_violations(name, unit, working, starts)
            elif unit.initial <= unit.due_level:  # The first period's RUL is known for certain.
                yield from redundancy.timing_violations(name, unit, working[:1], starts[:1])
            yield from redundancy.downtime_violations(name, unit, working, starts)


def _system_violations(systems: list[_System]) -> Iterator[str]:
    for system in systems:
        required = [kind.required for kind in system.process.component_types]
        yield from redundancy.coverage_violations(system.working(), required)


def _flow_violations(
    problem: FactoryProblem, running: Flags, shares: list[Fraction]
) -> Iterator[str]:
    """Constraint (22): a process runs at most one system more than the output needs."""
    for process, counts in zip(problem.processes, _per_process(problem, running), strict=True):
        for period, (count, share) in enumerate(zip(counts, shares, strict=True), 1):
            if count > (most := int(share * process.systems) + 1):
                yield (
                    f"{process.name} runs {count} systems in period {period}, but the factory's "
                    f"output then allows at most {most}"
                )


def _resource_violations(problem: FactoryProblem, started: np.ndarray) -> Iterator[str]:
    for index in np.flatnonzero(started > problem.max_maintenance_per_period):
        yield (
            f"{started[index]} maintenance actions start in period {index + 1}, above "
            f"max_maintenance_per_period = {problem.max_maintenance_per_period}"
        )
    if (actions := int(started.sum())) > problem.max_actions:
        yield (
            f"{actions} maintenance actions cost {actions * problem.maintenance_cost:g}, "
            f"above the budget of {problem.budget:g}"
        )


def _system_states(problem: FactoryProblem, systems: list[_System], running: Flags) -> pd.DataFrame:
    """An idle system is stopped by another process if that one's maintenance caps the output."""
    blocked = np.array([system.blocked() for system in systems])
    sizes = np.array([process.systems for process in problem.processes])
    possible = (1 - np.array(_per_process(problem, blocked)) / sizes[:, None]).min(axis=0)
    offered = np.array(_per_process(problem, running)) / sizes[:, None]
    not_needed = np.repeat(offered >= possible - 1e-12, sizes, axis=0)
    states = np.select([running, blocked, not_needed], [RUNNING, MAINTENANCE, STOPPED], IDLE)
    return pd.DataFrame(
        {
            "process": np.repeat([system.process.name for system in systems], problem.periods),
            "system": np.repeat([system.number for system in systems], problem.periods),
            "period": np.tile(np.arange(1, problem.periods + 1), len(systems)),
            "state": states.ravel(),
        }
    )


def _rul_tracks(problem: FactoryProblem, parts: list[Schedule], dated: bool) -> pd.DataFrame:
    chosen = problem.has_band and not dated
    tracks = [
        redundancy.highest_rul(*history) if chosen else redundancy.replay(*history).rul
        for schedule in parts
        for history in zip(schedule.group.units, schedule.working, schedule.starts, strict=True)
    ]
    names = pd.DataFrame(
        [
            (*schedule.group.key, n + 1)
            for schedule in parts
            for n in range(schedule.group.kind.count)
        ],
        columns=["process", "system", "type", "component"],
    )
    working = np.concatenate([schedule.working for schedule in parts]).ravel()
    down = np.concatenate([schedule.down() for schedule in parts]).ravel()
    rows = names.loc[names.index.repeat(problem.periods)].reset_index(drop=True)
    return rows.assign(
        period=np.tile(np.arange(1, problem.periods + 1), len(names)),
        rul=np.concatenate(tracks),
        state=np.select([working, down], ["working", "maintenance"], "standby"),
    )
