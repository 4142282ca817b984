"""Compiled random variates that are addressed, not drawn in turn.

A variate is a function of a key and a position, such as (inspection, component). So two policies
meet the same luck at the same place whatever they did before, which a shared stream cannot give
once their rejections or shocks differ. The samplers are exact; each takes 64 random bits and
hands back unused ones for the next.
"""

import math

import numpy as np

from stochmaint.base.compiled import jit
from stochmaint.base.numbers import Floats

Bits = np.uint64

_GOLDEN = Bits(0x9E3779B97F4A7C15)
_LAYERS = 256
_TAIL_START = 3.6541528853610088
"""Where the tail must start for 256 layers of equal area to cover the normal density."""


def _ziggurat_edges() -> Floats:
    """The layers' half-widths from the bottom up. The lowest is widened to hold the tail's area."""
    height = math.exp(-(_TAIL_START**2) / 2)
    area = _TAIL_START * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL_START / math.sqrt(2))
    edges = [area / height, _TAIL_START]
    while len(edges) < _LAYERS:
        height += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _ziggurat_edges()
_HEIGHTS = np.exp(-(_EDGES**2) / 2)


@jit
def following(bits: Bits) -> Bits:
    """The output of SplitMix64 (Steele, Lea and Flood 2014) from the state `bits`."""
    bits += _GOLDEN
    bits = (bits ^ (bits >> Bits(30))) * Bits(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> Bits(27))) * Bits(0x94D049BB133111EB)
    return bits ^ (bits >> Bits(31))


@jit
def bits_at(key: Bits, position: int) -> Bits:
    return following(key + Bits(position) * _GOLDEN)


@jit
def uniform(bits: Bits) -> tuple[float, Bits]:
    """Strictly between 0 and 1."""
    return (float(np.int64(bits >> Bits(12))) + 0.5) * 2.0**-52, following(bits)


@jit
def _ziggurat_point(bits: Bits) -> tuple[Bits, float]:
    layer = bits & Bits(_LAYERS - 1)
    return layer, float(np.int64(bits) >> 11) * 2.0**-52 * _EDGES[layer]


@jit
def normal(bits: Bits) -> tuple[float, Bits]:
    """Standard normal, by the ziggurat of Marsaglia and Tsang (2000)."""
    layer, point = _ziggurat_point(bits)
    if abs(point) < _EDGES[layer + Bits(1)]:
        return point, following(bits)
    return _normal_at_the_edge(bits)


@jit
def _normal_at_the_edge(bits: Bits) -> tuple[float, Bits]:
    """The rare cases, kept apart so that the common one is short enough to be inlined."""
    while True:
        layer, point = _ziggurat_point(bits)
        bits, above = following(bits), layer + Bits(1)
        if abs(point) < _EDGES[above]:
            return point, bits
        while layer == 0:
            first, bits = uniform(bits)
            second, bits = uniform(bits)
            beyond = -math.log(first) / _TAIL_START
            if beyond * beyond < -2 * math.log(second):
                return math.copysign(_TAIL_START + beyond, point), bits
        share, bits = uniform(bits)
        height = _HEIGHTS[layer] + share * (_HEIGHTS[above] - _HEIGHTS[layer])
        if height < math.exp(-point * point / 2):
            return point, bits


@jit
def gamma_constants(shape: float) -> tuple[float, float]:
    """Marsaglia and Tsang's d and c. A shape below 1 is drawn from one that is 1 larger."""
    centre = (shape if shape >= 1 else shape + 1) - 1 / 3
    return centre, 1 / math.sqrt(9 * centre)


@jit
def _proposal(centre: float, spread: float, deviate: float, luck: float) -> tuple[float, bool]:
    """The cube that a normal variate proposes, and whether it is accepted beyond doubt.

    Taylor's remainder bounds the chance of rejection, which spares nearly every logarithm.
    """
    root, square = 1 + spread * deviate, deviate * deviate
    return root * root * root, luck * 108 * centre * min(root, 1.0) > square * square


@jit
def _large_gamma(centre: float, spread: float, bits: Bits) -> tuple[float, Bits]:
    """Gamma with scale 1 and a shape of 1 or more, by Marsaglia and Tsang (2000).

    It is a smooth function of one normal variate, so a nearby shape gives a nearby value.
    """
    while True:
        deviate, bits = normal(bits)
        luck, bits = uniform(bits)
        cube, sure = _proposal(centre, spread, deviate, luck)
        if sure or (
            cube > 0 and math.log(1 - luck) < deviate**2 / 2 + centre * (1 - cube + math.log(cube))
        ):
            return centre * cube, bits


@jit
def quick_gamma(centre: float, spread: float, bits: Bits) -> float:
    """For a shape of 1 or more, the value of `gamma` if it needs no branch; else -1."""
    layer, deviate = _ziggurat_point(bits)
    cube, sure = _proposal(centre, spread, deviate, uniform(following(bits))[0])
    return centre * cube if sure & (abs(deviate) < _EDGES[layer + Bits(1)]) else -1.0


@jit
def _log_shrinkage(shape: float, bits: Bits) -> tuple[float, Bits]:
    """The logarithm of the factor that turns `_large_gamma` into a gamma of a shape below 1."""
    if shape >= 1:
        return 0.0, bits
    luck, bits = uniform(bits)
    return math.log(luck) / shape, bits


@jit
def gamma(shape: float, bits: Bits) -> float:
    """Gamma with scale 1 and any shape."""
    centre, spread = gamma_constants(shape)
    value, bits = _large_gamma(centre, spread, bits)
    return value * math.exp(_log_shrinkage(shape, bits)[0])


@jit
def beta(first: float, second: float, bits: Bits) -> tuple[float, Bits]:
    """Beta, as a ratio of gammas. Logarithms keep tiny shapes from giving 0 / 0."""
    centre, spread = gamma_constants(first)
    left, bits = _large_gamma(centre, spread, bits)
    centre, spread = gamma_constants(second)
    right, bits = _large_gamma(centre, spread, bits)
    if min(first, second) < 1:
        left_shrinkage, bits = _log_shrinkage(first, bits)
        right_shrinkage, bits = _log_shrinkage(second, bits)
        right *= math.exp(right_shrinkage - left_shrinkage)
    return left / (left + right), bits
