"""A fine quadrature of any law, and the brackets of it that lose least of what matters.

A law enters by its quantile function alone. A node's rank is the probability below it.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from stochmaint.base.numbers import Floats

Starts = NDArray[np.intp]
"""The first node of each bracket."""

_MOST_SEARCHED = 24
"""With more brackets than this, where they are cut hardly matters."""

_TAIL = np.array([3.9, 4.3, 4.8, 5.4, 6.1, 7.0])
_PANELS = special.ndtr(np.concatenate([-_TAIL[::-1], np.linspace(-3.6, 3.6, 37), _TAIL]))
_legendre = cache(np.polynomial.legendre.leggauss)


def nodes(breaks: ArrayLike = (), order: int = 2) -> tuple[Floats, Floats]:
    """Rising ranks with their weights, out to 1e-12 in each tail.

    Each panel has Gauss's rule in the normal score. Panels also end at the `breaks`, the ranks
    at which the integrand jumps.
    """
    breaks = np.asarray(breaks, dtype=float)
    edges = np.union1d(_PANELS, breaks[(breaks > _PANELS[0]) & (breaks < _PANELS[-1])])
    edges = edges[np.diff(edges, prepend=0.0) > 1e-14]
    (abscissae, shares), scores = _legendre(order), special.ndtri(edges)
    inner = scores[:-1, None] + np.diff(scores)[:, None] * (abscissae + 1) / 2
    density = shares * np.exp(-(inner**2) / 2)
    weights = density * (np.diff(edges) / density.sum(axis=1))[:, None]
    low, high = edges[0], 1 - edges[-1]
    return (
        np.concatenate([[low / 2], special.ndtr(inner).ravel(), [1 - high / 2]]),
        np.concatenate([[low], weights.ravel(), [high]]),
    )


def fixed_edges(sizes: Floats, stated: bool) -> Floats | None:
    """The lower ranks of brackets that need no search: stated ones, or very many.

    Many brackets are cut as is best for a normal law, which is evenly for three times its variance.
    """
    edges = np.append(0.0, np.cumsum(sizes[:-1]))
    if stated:
        return edges
    if len(sizes) <= _MOST_SEARCHED:
        return None
    widening = min(np.sqrt(3), 6 / special.ndtri(edges[-1]))
    return np.asarray(special.ndtr(widening * special.ndtri(edges)))


def starts_at(ranks: Floats, edges: Floats) -> Starts:
    return np.minimum(np.searchsorted(ranks, edges), len(ranks) - 1)


def cheapest(
    features: Floats,
    weights: Floats,
    count: int,
    value: Callable[[Floats], Floats],
    negligible: float,
) -> Starts:
    """The `count` brackets with the least expected `value` of their mean features.

    `value` is concave, so a bracket's mean overstates it, and these overstate it least. Where
    that differs by less than `negligible`, brackets of more equal size are preferred.
    """
    first, last = np.triu_indices(len(weights) + 1, 1)
    # Sums from the upper end keep the digits of the failure tail.
    weighted = np.column_stack([weights, weights[:, None] * features])
    above = np.vstack([np.cumsum(weighted[::-1], axis=0)[::-1], np.zeros(weighted.shape[1])])
    sums = above[first] - above[last]
    sizes = sums[:, 0]
    losses = np.full((len(above), len(above)), np.inf)
    losses[first, last] = sizes * (value(sums[:, 1:] / sizes[:, None]) + negligible * sizes)
    best, previous = losses[0], []
    for _ in range(count - 1):
        totals = best[:, None] + losses
        previous.append(totals.argmin(axis=0))
        best = totals.min(axis=0)
    cuts = [len(weights)]
    for choices in reversed(previous):
        cuts.append(choices[cuts[-1]])
    return np.array([0, *cuts[:0:-1]], dtype=np.intp)


def means(values: Floats, weights: Floats, starts: Starts) -> tuple[Floats, Floats]:
    """Each bracket's mean value, or row of them, and its probability."""
    sizes = np.add.reduceat(weights, starts)
    return (np.add.reduceat(values.T * weights, starts, axis=-1) / sizes).T, sizes / sizes.sum()
