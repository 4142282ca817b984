"""How fine a grid the joint dynamic program can afford."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from stochmaint.base.errors import InputError
from stochmaint.models.data import Data, Positive, PositiveCount
from stochmaint.models.replacement.system import System

MOST_COMPONENTS = 16
_FEWEST_NODES, _MOST_NODES, _MOST_AGES = 8, 384, 2048
_WORK, _WORK_FOR_EXACT_AGES, _AUTO_WORK = 5e9, 3e10, 1.5e10


class ExactSettings(Data):
    nodes: Annotated[PositiveCount, Field(ge=2, le=_MOST_AGES)] | None = None
    """Levels or ages for each component. By default, as many as a few seconds allow."""
    gigabytes: Positive = 2.0
    """The most memory that the tables may take."""


class FastSettings(Data):
    policy: Literal["best", "pieces", "thresholds"] = "best"
    """The kind of policy. By default the best in a trial, a coarse joint table among them."""
    effort: Annotated[Positive, Field(ge=0.01, le=16)] = 1.0
    """Multiplies the work spent on the policy and on the bounds."""


def states_of(system: System, nodes: int) -> int:
    """The number of joint states, with at most so many nodes for each component."""
    return math.prod(int(min(unit.exact_nodes, nodes)) + 1 for unit in system.units)


def work_of(system: System, nodes: int) -> float:
    """About the nanoseconds that one backup takes."""
    sets = 2.0 ** np.count_nonzero(system.preparation)
    products = sum(1 + min(unit.exact_nodes, nodes) / 12 for unit in system.units)
    layers = (system.cap + 1 if system.capped else 1) * (1 + system.replace_failed)
    return float(sets * (states_of(system, nodes) * (products + 3 * layers) + 30_000 * system.size))


def backups_of(system: System) -> float:
    """About the number of backups that a solution takes."""
    return system.periods or 20 + 2 * min(float(system.lives.max()), 200)


def finest(system: System, work: float, most: int) -> int:
    """The most nodes with which a solution takes at most `work`; 1 if there are none."""
    low, high = 1, most
    while low < high:
        middle = (low + high + 1) // 2
        fits = work_of(system, middle) * backups_of(system) <= work
        low, high = (middle, high) if fits else (low, middle - 1)
    return low


def fewest_nodes(system: System) -> int:
    """On fewer nodes, some wear is blurred or most of some lives are cut short."""
    needs = (min(unit.exact_nodes, max(unit.resolution + 2, 12)) for unit in system.units)
    return int(min(max(needs), _MOST_NODES))


def suits(system: System) -> bool:
    """Whether a grid that resolves every component is solved within some seconds."""
    if system.size > MOST_COMPONENTS:
        return False
    nodes = fewest_nodes(system)
    work = work_of(system, nodes) * backups_of(system)
    return work <= _AUTO_WORK and gigabytes_of(system, nodes) <= ExactSettings().gigabytes


def nodes_for(system: System, settings: ExactSettings, seconds: float) -> int:
    def fits(count: int) -> bool:
        return gigabytes_of(system, count) <= settings.gigabytes

    fewest = settings.nodes or _FEWEST_NODES
    if system.size > MOST_COMPONENTS or not fits(fewest):
        digits = sum(math.log10(min(unit.exact_nodes, fewest) + 1) for unit in system.units)
        raise InputError(
            f"exact: {system.size} components have about 10^{digits:.0f} joint states, too many "
            f"for {settings.gigabytes:g} GB; use the method 'fast', or raise the setting gigabytes"
        )
    if settings.nodes:
        return settings.nodes
    affordable = 0.3e9 * seconds
    ages = max(unit.exact_nodes for unit in system.units)
    # In the long run the oldest ages are seldom reached, and many components do without them.
    work = _WORK_FOR_EXACT_AGES if system.periods or system.size <= 2 else _WORK
    if ages <= finest(system, min(work, affordable), _MOST_AGES):
        nodes = int(ages)
    else:
        nodes = max(finest(system, min(_WORK, affordable), _MOST_NODES), fewest)
    while not fits(nodes):
        nodes -= 1
    return nodes


def gigabytes_of(system: System, nodes: int) -> float:
    paid = int(np.count_nonzero(system.preparation))
    layers = system.cap + 1 if system.capped else 1
    working = 8 * (10 + 2 * paid + (paid + 2) * layers)
    stored = 8 * ((system.periods or 0) + 1) * (1 + system.size * (paid > 0))
    return states_of(system, nodes) * (working + stored) / 1e9
