"""Discrete stand-ins for the rise of a gamma process over one interval."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from scipy import special

from stochmaint.base.errors import InputError, suggest
from stochmaint.base.numbers import Floats, require_positive
from stochmaint.scenario_gen.gamma import GammaProcess

Rule = Literal["bracket_median", "bracket_mean", "gaussian_quadrature"]


@dataclass(frozen=True, eq=False)
class Discrete:
    """A distribution on finitely many rising points."""

    points: Floats
    probabilities: Floats

    def __post_init__(self) -> None:
        self.points.setflags(write=False)
        self.probabilities.setflags(write=False)

    def moment(self, order: int) -> float:
        return float(self.probabilities @ self.points**order)

    @property
    def mean(self) -> float:
        return self.moment(1)


def discretize(
    process: GammaProcess,
    time: float,
    method: Rule = "bracket_mean",
    points: int | None = None,
    *,
    probabilities: Sequence[float] | None = None,
) -> Discrete:
    """The rise over `time` on a few points, three by default.

    The bracket methods cut the distribution into brackets, equally likely unless `probabilities`
    gives their sizes, and take each one's median or mean. Means keep the overall mean. Gaussian
    quadrature picks points and probabilities that keep the first 2 * points - 1 moments.
    """
    if method not in get_args(Rule):
        raise InputError(f"method: '{method}' is unknown; {suggest(method, get_args(Rule))}")
    shape = process.shape * require_positive("time", time)
    brackets = bracket_sizes(points, probabilities)
    if method == "gaussian_quadrature":
        if probabilities is not None:
            raise InputError("probabilities: quadrature sets its own; remove them")
        nodes, weights = _gauss_laguerre(shape, len(brackets))
        return Discrete(nodes / process.rate, weights)
    edges = np.concatenate([[0.0], np.cumsum(brackets[:-1]), [1.0]])
    if method == "bracket_median":
        return Discrete(process.quantile(time, edges[:-1] + brackets / 2), brackets)
    # x times the Gamma(a) density is a times the Gamma(a + 1) density.
    shares = np.diff(special.gammainc(shape + 1, special.gammaincinv(shape, edges)))
    return Discrete(shape / process.rate * shares / brackets, brackets)


def bracket_sizes(points: int | None, probabilities: Sequence[float] | None) -> Floats:
    if probabilities is None:
        count = 3 if points is None else points
        if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < 1:
            raise InputError(f"points: must be a whole number, 1 or more, not {points!r}")
        return np.full(count, 1 / count)
    sizes = np.array(probabilities, dtype=float)
    if sizes.ndim != 1 or not np.all(sizes > 0) or abs(sizes.sum() - 1) > 1e-9:
        raise InputError("probabilities: must each be above 0 and sum to 1")
    if points not in (None, len(sizes)):
        raise InputError(f"probabilities: has {len(sizes)} entries for {points} points")
    return np.asarray(sizes / sizes.sum())


def _gauss_laguerre(shape: float, count: int) -> tuple[Floats, Floats]:
    """Golub and Welsch's method; SciPy's own rule overflows for shapes above 171."""
    from scipy.linalg import eigh_tridiagonal

    order = np.arange(count, dtype=float)
    neighbours = np.sqrt(order[1:] * (order[1:] + shape - 1))
    nodes, vectors = eigh_tridiagonal(2 * order + shape, neighbours, lapack_driver="stev")
    weights = vectors[0] ** 2
    return np.maximum(nodes, 0.0), weights / weights.sum()
