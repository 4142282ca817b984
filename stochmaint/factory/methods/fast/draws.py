"""Random numbers for compiled code, from a state of one word."""

from stochmaint.base.compiled import subroutine
from stochmaint.factory.methods.fast.plant import Integers


@subroutine
def uniform(random: Integers) -> float:
    """A number strictly between 0 and 1, from the high bits of a congruential generator."""
    random[0] = random[0] * 6364136223846793005 + 1442695040888963407
    return float(((random[0] >> 32) & 0xFFFFFFFF) + 0.5) / 2**32


@subroutine
def draw(random: Integers, count: int) -> int:
    """A whole number below `count`."""
    return int(uniform(random) * count)
