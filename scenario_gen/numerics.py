"""Inversion and integration of distribution functions, for whole arrays at once.

SciPy's elementwise solvers drop the elements that have converged, which a batch of laws, whose
parameters are arrays of the same shape, cannot follow.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from stochmaint.base.numbers import Floats

Curve = Callable[[Floats], Floats]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_FLAT = 1e-8
_SCORES = np.linspace(-5, 5, 41)
_SCORE_WEIGHTS = special.softmax(-(_SCORES**2) / 2)


def invert(cdf: Curve, probability: Floats, *, reach: float = 127.0) -> Floats:
    """Where a rising `cdf` of a number of the order of 1 meets `probability`.

    The answer is infinite if it lies beyond ±`reach`. Chandrupatla's method works on normal scores,
    in which most distribution functions are nearly straight.
    """
    target = special.ndtri(probability)

    def excess(point: Floats) -> Floats:
        return np.asarray(special.ndtri(np.clip(cdf(point), 1e-300, 1 - 1e-16)) - target)

    start = excess(np.zeros_like(target))
    side = np.where(start < 0, 1.0, -1.0)
    a = b = np.zeros_like(start)
    fa = fb = start
    step = 1.0
    while (short := side * fa < 0).any() and step <= reach:
        b, fb = np.where(short, a, b), np.where(short, fa, fb)
        a = np.where(short, side * step, a)
        fa, step = excess(a), 2 * step + 1
    done, share = short | (fa == 0), np.full_like(start, 0.5)
    for _ in range(100):
        if done.all():
            break
        x = np.where(done, a, a + share * (b - a))
        fx = excess(x)
        same = np.sign(fx) == np.sign(fa)
        c, fc = np.where(same, a, b), np.where(same, fa, fb)
        b, fb, a, fa = np.where(same, b, a), np.where(same, fb, fa), x, fx
        done = done | (np.abs(fa) < 1e-9) | (np.abs(b - a) < 1e-12)
        with np.errstate(all="ignore"):
            xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
            parabola = fa / (fb - fa) * fc / (fb - fc)
            parabola += (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
            share = np.where((phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi), parabola, 0.5)
    return np.where(short, side * np.inf, a)


def leading(values: Floats, like: Floats) -> Floats:
    """`values` along a new first axis, which leaves the others to broadcast as they did."""
    return values.reshape(-1, *[1] * np.ndim(like))


def integrate_rising(curve: Curve, start: Floats, end: Floats) -> Floats:
    """The integral of a rising curve, with the nodes on the stretch over which it rises.

    A steady process fails within a narrow band of times, which fixed nodes would miss.
    """
    top = curve(end)
    low, high = np.broadcast_arrays(start, end, top)[:2]
    bottom = curve(low)
    slack = _FLAT * (top - bottom)
    for _ in range(12):
        width = (high - low) / 5
        inner = curve(low + width * leading(np.arange(1.0, 5), top))
        before = np.sum(inner < bottom + slack, axis=0)
        after = np.minimum(np.sum(inner > top - slack, axis=0), 4 - before)
        low, high = low + width * before, high - width * after
        if np.all((before + after < 2) | (top - bottom < 1e-12)):
            break
    half = (high - low) / 2
    inside = np.tensordot(_WEIGHTS, curve(low + half * leading(_NODES + 1, top)), 1)
    return np.asarray(half * inside + bottom * (low - start) + top * (end - high))


def expectation(quantile: Curve, like: Floats, power: int = 1) -> Floats:
    """A moment from the quantile function, over all but the outer 3e-7 of each tail."""
    values = quantile(leading(special.ndtr(_SCORES), like))
    return np.asarray(np.tensordot(_SCORE_WEIGHTS, values**power, 1))
