"""Discrete stand-ins for a law: a rise over one interval, a lifetime, or any distribution."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from stochmaint.base.errors import InputError, suggest
from stochmaint.base.numbers import Floats, require_positive, require_whole
from stochmaint.scenario_gen import brackets
from stochmaint.scenario_gen.gamma import GammaProcess
from stochmaint.scenario_gen.law import Process
from stochmaint.scenario_gen.lifetimes import Lifetime

Rule = Literal["bracket_median", "bracket_mean", "gaussian_quadrature"]
"""The rules that look at the law alone."""
AnyRule = Literal["bracket_cost", Rule]

MOST_POINTS = 100_000
_MOST_ATOMS = 10_000
_MOST_GAUSSIAN = 50
_ORDER = 8


@dataclass(frozen=True, eq=False, init=False)
class Discrete:
    """A distribution on finitely many points, which it keeps in rising order.

    By default they are equally likely. `costs` has each point's mean cost where a `cost` was
    followed, and is otherwise None.
    """

    points: Floats
    probabilities: Floats
    costs: Floats | None

    def __init__(
        self,
        points: ArrayLike,
        probabilities: ArrayLike | None = None,
        costs: ArrayLike | None = None,
    ) -> None:
        values = _finite_list("points", points)
        even = np.full(len(values), 1 / len(values))
        sizes = even if probabilities is None else _finite_list("probabilities", probabilities)
        if len(sizes) != len(values):
            raise InputError(f"probabilities: has {len(sizes)} entries for {len(values)} points")
        if sizes.min() < 0 or abs(sizes.sum() - 1) > 1e-9:
            raise InputError("probabilities: must each be 0 or more and sum to 1")
        order = np.argsort(values, kind="stable")
        for name, given in {"points": values, "probabilities": sizes, "costs": costs}.items():
            array = None if given is None else np.asarray(given, dtype=float)[order]
            if array is not None:
                array.setflags(write=False)
            object.__setattr__(self, name, array)

    def moment(self, order: int) -> float:
        return float(self.probabilities @ self.points**order)

    @property
    def mean(self) -> float:
        return self.moment(1)


def _finite_list(name: str, given: ArrayLike) -> Floats:
    with suppress(TypeError, ValueError):
        values = np.asarray(given, dtype=float)
        if values.ndim == 1 and values.size and np.isfinite(values).all():
            return values
    raise InputError(f"{name}: must be a list of one or more finite numbers")


@dataclass(frozen=True)
class Variable:
    """What the rules need of any law. `jumps` are the probabilities at which `quantile` does."""

    quantile: Callable[[Floats], Floats]
    mean: Callable[[], Any]
    jumps: Sequence[float] = ()

    def nodes(self, edges: ArrayLike = (), order: int = _ORDER) -> tuple[Floats, Floats, Floats]:
        """A fine quadrature: each node's rank, value and weight."""
        ranks, weights = brackets.nodes(np.append(edges, self.jumps), order)
        values = np.asarray(self.quantile(ranks), dtype=float)
        if not (np.isfinite(self.mean()) and np.isfinite(values).all()):
            raise InputError("the law has no finite mean; use the method 'bracket_median'")
        return ranks, values, weights

    def bracket_means(self, values: Floats, weights: Floats, starts: brackets.Starts) -> Discrete:
        """What a heavy tail holds beyond the last node goes to the bracket at that end."""
        points, sizes = brackets.means(values, weights, starts)
        mean = float(self.mean())
        missing = mean - sizes @ points
        end = -1 if missing > 0 else 0
        if abs(missing) < 1000 * weights[end] * abs(values[end] - mean):
            points[end] += missing / sizes[end]
        return Discrete(points, sizes)


def discretize(
    process: Any,
    time: float | None = None,
    method: AnyRule = "bracket_mean",
    points: int | None = None,
    *,
    probabilities: Sequence[float] | None = None,
    cost: Callable[[Floats], ArrayLike] | None = None,
) -> Discrete:
    """A law on a few points, three by default.

    Args:
        process: A law of wear, whose rise over `time` is discretized. Or a lifetime, or a frozen
            SciPy distribution; these have no time, so `discretize(law, 5)` gives five points.
        time: The interval of the rise.
        method: "bracket_mean" and "bracket_median" cut the law into brackets and take each one's
            mean or median. "bracket_cost" takes means too, but cuts where `cost` varies least
            within the brackets. "gaussian_quadrature" keeps the first 2 * points - 1 moments.
        points: The number of points.
        probabilities: The sizes of the brackets, from the lowest; by default they are equal.
        cost: For "bracket_cost": a function from an array of values to their costs, one or a row
            for each. By default the value itself.
    """
    if method not in get_args(AnyRule):
        raise InputError(f"method: '{method}' is unknown; {suggest(method, get_args(AnyRule))}")
    if cost is not None and method != "bracket_cost":
        raise InputError(f"cost: '{method}' does not follow it; use the method 'bracket_cost'")
    if probabilities is not None and method == "gaussian_quadrature":
        raise InputError("probabilities: quadrature sets its own; remove them")
    variable = variable_of(process, time)
    if not isinstance(process, Process):
        if time is not None and points is not None:
            raise InputError("time: only a law of wear takes one; give the points alone")
        time, points = None, points if time is None else time
    sizes = bracket_sizes(points, probabilities)
    edges = np.concatenate([[0.0], np.cumsum(sizes[:-1]), [1.0]])
    if method == "bracket_median":
        return Discrete(np.array(variable.quantile(edges[:-1] + sizes / 2), dtype=float), sizes)
    if method == "bracket_cost":
        return _following(
            cost, variable, len(sizes), brackets.fixed_edges(sizes, probabilities is not None)
        )
    if isinstance(process, GammaProcess) and time is not None:
        return _gamma(process.shape * time, process.rate, method, edges, sizes)
    if method == "gaussian_quadrature":
        return _gaussian(variable, len(sizes))
    ranks, values, weights = variable.nodes(edges)
    starts = brackets.starts_at(ranks, edges[:-1])
    return Discrete(variable.bracket_means(values, weights, starts).points, sizes)


def bracket_sizes(points: int | None, probabilities: Sequence[float] | None) -> Floats:
    if probabilities is None:
        count = 3 if points is None else points
        require_whole("points", count, 1)
        if count > MOST_POINTS:
            raise InputError(f"points: must be at most {MOST_POINTS:,}, not {count:,}")
        return np.full(count, 1 / count)
    sizes = np.array(probabilities, dtype=float)
    if sizes.ndim != 1 or not np.all(sizes > 0) or abs(sizes.sum() - 1) > 1e-9:
        raise InputError("probabilities: must each be above 0 and sum to 1")
    if points not in (None, len(sizes)):
        raise InputError(f"probabilities: has {len(sizes)} entries for {points} points")
    return np.asarray(sizes / sizes.sum())


def variable_of(law: Any, time: float | None) -> Variable:
    if isinstance(law, Process):
        time = require_positive("time", time)
        return Variable(partial(law.quantile, time), partial(law.mean, time))
    if isinstance(law, Lifetime):
        return Variable(law.rul_quantile, law.rul_mean)
    quantile = getattr(law, "ppf", None) or getattr(law, "icdf", None)
    if quantile is None or isinstance(law, type):
        raise InputError(
            f"cannot discretize a {type(law).__name__}; give a law of wear with a time, a "
            "lifetime, or a frozen SciPy distribution"
        )
    try:
        low, high = ends = np.asarray(quantile(np.array([1e-12, 1 - 1e-12])), dtype=float)
        if np.isnan(ends).any() or np.shape(quantile(0.5)):
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(
            "the distribution needs one valid number for each parameter, as in stats.gamma(2)"
        ) from None
    if not hasattr(law, "pmf") or not np.any(law.pmf(ends)) or high - low > _MOST_ATOMS:
        return Variable(quantile, law.mean)
    return Variable(quantile, law.mean, law.cdf(np.arange(low, high)).tolist())


def _following(
    cost: Callable[[Floats], ArrayLike] | None,
    variable: Variable,
    count: int,
    edges: Floats | None,
) -> Discrete:
    ranks, values, weights = variable.nodes(() if edges is None else edges, order=4)
    costs = values
    if cost is not None:
        costs = np.asarray(cost(values.copy()), dtype=float)
        if costs.ndim not in (1, 2) or len(costs) != len(values) or not np.isfinite(costs).all():
            raise InputError("cost: must give a finite number, or a row of them, for each value")
    if edges is None:
        centred = (costs - weights @ costs).reshape(len(values), -1)
        variance = float(weights @ (centred**2).sum(axis=1)) or 1.0
        starts = brackets.cheapest(
            centred, weights, count, lambda means: -(means**2).sum(axis=-1), 1e-6 * variance
        )
    else:
        starts = brackets.starts_at(ranks, edges)
    found = variable.bracket_means(values, weights, starts)
    return (
        found if cost is None else replace(found, costs=brackets.means(costs, weights, starts)[0])
    )


def _gamma(shape: float, rate: float, method: str, edges: Floats, sizes: Floats) -> Discrete:
    if method == "gaussian_quadrature":
        # SciPy's own Gauss-Laguerre rule overflows for shapes above 171.
        order = np.arange(len(sizes), dtype=float)
        nodes, weights = _golub_welsch(
            2 * order + shape, np.sqrt(order[1:] * (order[1:] + shape - 1))
        )
        return Discrete(np.maximum(nodes, 0.0) / rate, weights)
    # x times the Gamma(a) density is a times the Gamma(a + 1) density.
    shares = np.diff(special.gammainc(shape + 1, special.gammaincinv(shape, edges)))
    return Discrete(shape / rate * shares / sizes, sizes)


def _gaussian(variable: Variable, count: int) -> Discrete:
    """Lanczos's iteration on a fine quadrature gives the law's orthogonal polynomials."""
    if count > _MOST_GAUSSIAN:
        raise InputError(f"points: quadrature takes at most {_MOST_GAUSSIAN} for this law")
    _, values, weights = variable.nodes()
    mean = weights @ values
    values, basis, diagonal, neighbours = values - mean, [np.sqrt(weights)], [0.0], []
    while len(basis) < count:
        vector = values * basis[-1]
        for _ in range(2):
            vector -= np.transpose(basis) @ (basis @ vector)
        if (length := np.linalg.norm(vector)) <= 1e-12 * np.abs(values).max():
            raise InputError(f"points: the law takes only {len(basis)} values; ask for no more")
        basis.append(vector / length)
        diagonal.append(float(basis[-1] @ (values * basis[-1])))
        neighbours.append(length)
    nodes, weights = _golub_welsch(np.array(diagonal), np.array(neighbours))
    return Discrete(mean + nodes, weights)


def _golub_welsch(diagonal: Floats, neighbours: Floats) -> tuple[Floats, Floats]:
    from scipy.linalg import eigh_tridiagonal

    nodes, vectors = eigh_tridiagonal(diagonal, neighbours, lapack_driver="stev")
    weights = vectors[0] ** 2
    return nodes.astype(float), weights / weights.sum()
