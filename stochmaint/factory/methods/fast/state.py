"""What the exhaustive search reads and writes, as arrays that compiled code can share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stochmaint.factory.methods.fast.diagrams import Diagram
from stochmaint.factory.methods.fast.plant import Flags, Integers, Plant

MOST_SYSTEMS = 10
"""In one process, whose subsets of systems are tried one by one."""
_OTHER_KEYS = np.random.default_rng(1).integers(-(2**63), 2**63, MOST_SYSTEMS + 2) | 1
SPENT_KEY = -MOST_SYSTEMS - 2
SEEN = 2**22
Records = NDArray[np.void]


class Forest(NamedTuple):
    """All the systems' diagrams in one numbering."""

    root: Integers
    child: Integers
    actions: Integers
    reach: Integers
    key: Integers
    """A random word for each node, then for actions spent, then for each need."""


class SearchState(NamedTuple):
    """The state of a search."""

    level: Integers
    running: Flags
    node: Integers
    """By period and system."""
    ahead: Records
    """By period and process: of the periods to come, how many need all of its systems, how many
    need some, and how many runs they need together."""
    step: Records
    """By period and process, what the inner search has chosen and spent."""
    tip: Integers
    """By depth of the outer search and system, where the kept way ends."""
    kept: Records
    """By depth and process, what the kept way has spent, and the least that it can in all."""
    needs: Integers
    """By process and number of systems, the periods to come that need so many."""
    most: Integers
    seen: Integers
    effort: Integers
    """One number, the steps that are left."""
    salt: Integers
    """One number, which keeps apart the keys of different inner searches."""
    halt: Integers
    """The effort left at which to give up: 0, until another thread raises it."""


def join(diagrams: Sequence[Diagram]) -> Forest:
    offsets = np.cumsum([0, *(len(diagram.child) for diagram in diagrams)])
    width = max(diagram.reach.shape[1] for diagram in diagrams)
    return Forest(
        root=offsets[1:] - 1,
        child=np.concatenate(
            [
                np.where(d.child > 0, d.child + at, 0)
                for d, at in zip(diagrams, offsets, strict=False)
            ]
        ),
        actions=np.concatenate([d.actions for d in diagrams]),
        reach=np.concatenate(
            [np.pad(d.reach, ((0, 0), (0, width - d.reach.shape[1])), "edge") for d in diagrams]
        ),
        key=np.concatenate([*(d.key for d in diagrams), _OTHER_KEYS]),
    )


def new_state(plant: Plant, halt: Integers) -> SearchState:
    periods, processes, systems = plant.operating.shape[1], len(plant.need), plant.first_system[-1]

    def zeros(*shape: int) -> Integers:
        return np.zeros(shape, np.int64)

    def records(*fields: str) -> Records:
        return np.zeros((periods + 1, processes), [(field, np.int64) for field in fields])

    return SearchState(
        level=zeros(periods + 1),
        running=np.zeros((systems, periods), bool),
        node=zeros(periods + 1, systems),
        ahead=records("every", "some", "runs"),
        step=records("choice", "spent", "bound", "total", "load", "key", "need"),
        tip=zeros(periods + 1, systems),
        kept=records("spent", "least"),
        needs=zeros(processes, MOST_SYSTEMS + 1),
        most=zeros(MOST_SYSTEMS * (plant.max_actions + 1) + 1),
        seen=zeros(SEEN),
        effort=zeros(1),
        salt=zeros(1),
        halt=halt,
    )
