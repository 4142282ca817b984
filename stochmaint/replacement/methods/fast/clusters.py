"""A lower bound from clusters of components that each pay a share of the setup for their visits.

Whenever any cluster has a task the system has a visit, so shares that sum to the setup never
charge too much. A cluster's least cost is concave in its share, so the best shares give all
clusters the same slope, which is their rate of visits.
"""

from contextlib import suppress

import numpy as np

from stochmaint.base.errors import OutOfTime
from stochmaint.base.numbers import Floats
from stochmaint.core.run import Run
from stochmaint.models.replacement.system import System
from stochmaint.replacement.methods import sizes
from stochmaint.replacement.methods.dynamic import Program

_WORK, _MOST_NODES = 6e9, 128
_MULTIPLES = np.array([0.0, 0.4, 0.7, 1.0, 1.4, 2.0, 3.0])
_MOST_SHARED, _TRIED = 40, 6


def bound(system: System, run: Run, effort: float = 1.0, rival: float = 0.0) -> float | None:
    """None if a trial on a few of many clusters falls well short of the `rival` bound."""
    groups, work = _groups(system, _WORK * effort), _WORK * effort
    shares = system.setup * np.array([len(group) for group in groups]) / system.size
    if len(groups) > _TRIED:
        tried = np.linspace(0, len(groups) - 1, _TRIED).astype(int)
        parts = [system.part(groups[k], shares[k]) for k in tried]
        costs = [_optimum(part, work / (5 * len(groups)), run, relaxed=False) for part in parts]
        if np.mean(costs) * len(groups) < 0.93 * rival:
            return None
    if 1 < len(groups) <= _MOST_SHARED and system.setup:
        with suppress(OutOfTime):
            shares = _shares(system, groups, shares, work / 3, run.sub_run(run.time_left() / 2))
    work = min(work, 0.3e9 * run.time_left()) / len(groups)
    pairs = zip(groups, shares, strict=True)
    return sum(_optimum(system.part(*pair), work, run, relaxed=True) for pair in pairs)


def _groups(system: System, work: float) -> list[list[int]]:
    """As few clusters as can be resolved, but two or more, each with short lives and long ones."""
    order = np.argsort(system.lives, kind="stable").tolist()
    groups = [[i] for i in order]
    for size in range(2, min(system.size, sizes.MOST_COMPONENTS + 1)):
        count = -(-system.size // size)
        larger = [order[first::count] for first in range(count)]
        for part in (system.part(group, 0.0) for group in larger):
            nodes = sizes.fewest_nodes(part) * 3 // 2
            if sizes.work_of(part, nodes) * sizes.backups_of(part) * count > work:
                return groups
        groups = larger
    return groups


def _shares(system: System, groups: list[list[int]], even: Floats, work: float, run: Run) -> Floats:
    """Hand out the setup in steps, the steepest first, by each cluster's cost on a coarse grid."""
    work, steps = work / (len(groups) * len(_MULTIPLES)), []
    for number, (group, share) in enumerate(zip(groups, even, strict=True)):
        tried = np.unique(np.minimum(share * _MULTIPLES, system.setup))
        costs = [_optimum(system.part(group, paid), work, run, relaxed=False) for paid in tried]
        widths = np.diff(tried)
        slopes = np.diff(costs) / widths
        steps += [(-slope, number, width) for slope, width in zip(slopes, widths, strict=True)]
    shares = np.zeros(len(groups))
    for _, number, width in sorted(steps):
        shares[number] += np.clip(system.setup - shares.sum(), 0.0, width)
    return shares


def _optimum(part: System, work: float, run: Run, relaxed: bool) -> float:
    nodes = max(sizes.finest(part, work, _MOST_NODES), 4)
    lattice = 4096 if work > 5e7 else 512
    chains = part.chains(nodes, run.should_stop, lattice * relaxed)
    program = Program(part, chains, run.should_stop, relaxed)
    return program.solve(3e-4, int(5 * sizes.backups_of(part))).bound
