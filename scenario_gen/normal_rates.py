"""Normally distributed rates at which a remaining useful life (RUL) decreases."""

from dataclasses import dataclass

from scipy import special


@dataclass(frozen=True)
class NormalRate:
    """The share of its RUL that a component loses in one period."""

    mean: float
    sd: float

    def quantile(self, probability: float) -> float:
        return self.mean + self.sd * float(special.ndtri(probability))
