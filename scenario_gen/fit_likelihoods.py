"""Log-likelihoods of a gamma process, for exact readings and for those of a coarse gauge."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import special

from stochmaint.base.numbers import Floats
from stochmaint.scenario_gen.readings import Increments

LogLikelihood = Callable[[float, float], float]
"""A function of the shape per time unit and the rate."""

SLICES = 16
"""The places within one step of the gauge at which the true level is tracked."""
_LONGEST_CHAIN = 200
_TINY = 1e-300


def exact(steps: Increments, detection_limit: float = 0.0) -> LogLikelihood:
    """The density of the rises. A rise of zero counts as one below `detection_limit`."""
    seen = steps.rise > 0
    rise, duration = steps.rise[seen], steps.duration[seen]
    lengths, counts = np.unique(duration, return_counts=True)
    hidden_lengths, hidden_counts = np.unique(steps.duration[~seen], return_counts=True)
    time, total, logs, timed_logs = (
        float(terms.sum()) for terms in (duration, rise, np.log(rise), duration * np.log(rise))
    )

    def log_likelihood(shape: float, rate: float) -> float:
        kernel = shape * (time * np.log(rate) + timed_logs) - logs - rate * total
        below = special.gammainc(shape * hidden_lengths, rate * detection_limit)
        censored = hidden_counts @ np.log(np.maximum(below, _TINY))
        return float(kernel - counts @ special.gammaln(shape * lengths) + censored)

    return log_likelihood


def rounded(steps: Increments, resolution: float) -> LogLikelihood:
    """The probability of the readings when levels, not rises, are rounded to `resolution`.

    Successive rises share a rounding error and so are dependent. The true level's place within
    its step of the gauge is a hidden Markov chain, which the forward algorithm sums out. It starts
    uniform, but see `_starting_places`.
    """
    width = resolution / SLICES
    pairs = np.column_stack([steps.duration, np.round(steps.rise / resolution, 4) * resolution])
    kinds, kind = np.unique(pairs, axis=0, return_inverse=True)
    moves = kinds[:, 1:] + width * np.arange(1 - SLICES, SLICES)
    offsets = np.arange(SLICES) - np.arange(SLICES)[:, None] + SLICES - 1
    members = _stages(steps)
    stages = [kind.ravel()[stage] for stage in members]
    start = _starting_places(steps.from_new[members[0]])

    def log_likelihood(shape: float, rate: float) -> float:
        logs = _log_move_probability(shape * kinds[:, :1], rate * moves, rate * width)
        peaks = logs.max(axis=1)
        chances = np.maximum(np.exp(logs - peaks[:, None]), 1e-100)
        belief, totals = start, np.zeros(start.shape[1])
        for stage in stages:
            belief = belief[: len(stage)] @ chances[stage][:, offsets]
            mass = belief.sum(axis=2, keepdims=True)
            belief /= mass
            totals += np.log(mass).sum(axis=(0, 2))
        return float(peaks[kind].sum() + np.logaddexp.reduce(totals) - np.log(len(totals)))

    return log_likelihood


def _starting_places(from_new: NDArray[np.bool_]) -> Floats:
    """Each chain's first place in its step, under three equally likely accounts of a first 0.

    It may be a rounded reading like any other. Or the unit is new and its level exactly 0: the
    middle of a step if the gauge rounds to the nearest, and the bottom if it rounds down.
    """
    places = np.full((len(from_new), 3, SLICES), 1 / SLICES)
    places[from_new, 1:] = 0.0
    places[from_new, 1, SLICES // 2 - 1 : SLICES // 2 + 1] = 0.5
    places[from_new, 2, 0] = 1.0
    return places


def _stages(steps: Increments) -> list[NDArray[np.intp]]:
    """The first increments of all chains, then the second, and so on; longest chains first.

    Long histories are cut into chains, which forgets one link in 200 and keeps the loop short.
    """
    place = np.arange(len(steps)) - np.searchsorted(steps.unit, steps.unit)
    starts = np.flatnonzero(place % _LONGEST_CHAIN == 0)
    lengths = np.diff(starts, append=len(steps))
    order = np.argsort(-lengths, kind="stable")
    return [starts[order][lengths[order] > stage] + stage for stage in range(lengths.max())]


def _log_move_probability(shape: Floats, move: Floats, width: float) -> Floats:
    """The chance that a Gamma(shape, 1) rise leads from one slice into the one `move` above.

    It is the density weighted by a triangle, or a second difference of the integrated
    distribution function. That difference cancels badly just where quadrature is exact.
    """
    shape = np.broadcast_to(shape, move.shape)
    smooth = (move > 8 * width) & (width < np.sqrt(shape) / 4) & (width < 0.25)
    logs = np.empty(move.shape)

    nodes = move[smooth] + width * np.sqrt(0.4) * np.array([[-1], [0], [1]])
    kernel = (shape[smooth] - 1) * np.log(nodes) - nodes
    peak = kernel.max(axis=0)
    weighted = np.array([5, 14, 5]) / 24 @ np.exp(kernel - peak)
    logs[smooth] = peak + np.log(width * weighted) - special.gammaln(shape[smooth])

    near, centre = shape[~smooth], move[~smooth]
    edges = centre + width * np.array([[-1], [0], [1]])
    upper = centre > near
    tails = np.empty(edges.shape)
    tails[:, ~upper] = shortfall(near[~upper], edges[:, ~upper])
    tails[:, upper] = _excess(near[upper], edges[:, upper])
    logs[~smooth] = np.log(np.maximum(np.array([1, -2, 1]) @ tails / width, _TINY))
    return logs


def shortfall(shape: Floats, level: Floats) -> Floats:
    """E max(level - X, 0) for X ~ Gamma(shape, 1): the integral of its distribution function."""
    x = np.maximum(level, 0.0)
    return np.asarray(x * special.gammainc(shape, x) - shape * special.gammainc(shape + 1, x))


def _excess(shape: Floats, level: Floats) -> Floats:
    """E max(X - level, 0), which has the second differences of `shortfall` and a small tail."""
    x = np.maximum(level, 0.0)
    return np.asarray(shape * special.gammaincc(shape + 1, x) - level * special.gammaincc(shape, x))


def grid_step(rise: Floats) -> float | None:
    """The largest step of which every rise is a multiple, if there is one."""
    largest = float(rise.max())
    values = np.unique(np.append(rise, 0.0))
    gaps = np.diff(values)
    candidates = [float(gaps[gaps > 1e-9 * largest].min()) / parts for parts in range(1, 13)]
    candidates += [10.0 ** (np.floor(np.log10(largest)) - digits) for digits in range(7)]
    for step in sorted(candidates, reverse=True):
        counts = np.round(values / step)
        if counts[-1] <= 1e7 and np.all(np.abs(values / step - counts) < 1e-5):
            common = np.gcd.reduce(counts.astype(np.int64))
            return float(f"{largest / counts[-1] * common:.9g}")
    return None
