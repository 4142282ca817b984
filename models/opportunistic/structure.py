"""Structural dependence: which components must come off to reach which."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from stochmaint.base.errors import InputError, suggest

Flags = NDArray[np.bool_]


def from_paths(names: Sequence[str], paths: Sequence[Sequence[str]]) -> Flags:
    """The disassembly matrix of paths that are taken exactly as listed."""
    index = {name: position for position, name in enumerate(names)}
    matrix = np.eye(len(names), dtype=bool)
    for row, path in enumerate(paths):
        for name in path:
            if name not in index:
                raise InputError(
                    f"components[{row + 1}].disassembly_path ({names[row]}): "
                    f"'{name}' is not a component; {suggest(name, names)}"
                )
            matrix[row, index[name]] = True
    return matrix


def from_rows(size: int, rows: Sequence[Sequence[int]]) -> Flags:
    if len(rows) != size:
        raise InputError(
            f"disassembly_matrix: has {len(rows)} rows for {size} components; give one for each"
        )
    for number, row in enumerate(rows, 1):
        if len(row) != size:
            raise InputError(
                f"disassembly_matrix[{number}]: has {len(row)} entries for {size} components; "
                "give one for each"
            )
    matrix = np.array(rows, dtype=bool)
    np.fill_diagonal(matrix, True)
    return matrix


def from_precedence(
    names: Sequence[str], subassemblies: Sequence[str], pairs: Sequence[Sequence[str]]
) -> Flags:
    """A component's path is all that precedes it, however indirectly.

    Components on a cycle restrict one another, so each is on the path of the others.
    """
    nodes = [*names, *subassemblies]
    index = {name: position for position, name in enumerate(nodes)}
    needs = np.eye(len(nodes), dtype=bool)
    for number, (first, then) in enumerate(pairs, 1):
        for name in (first, then):
            if name not in index:
                raise InputError(
                    f"precedence[{number}]: '{name}' is neither a component nor one of the "
                    f"subassemblies; {suggest(name, nodes)}"
                )
        needs[index[then], index[first]] = True
    for via in range(len(nodes)):  # Warshall's transitive closure.
        needs[needs[:, via]] |= needs[via]
    return needs[: len(names), : len(names)]
