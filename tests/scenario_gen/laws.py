"""One law of each kind, with a rise of about 1 per time unit."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from stochmaint.scenario_gen import (
    Blend,
    GammaProcess,
    InverseGaussianProcess,
    PacedGammaProcess,
    Process,
    WienerProcess,
)


@dataclass(frozen=True)
class OwnGamma(Process):
    """A user's law, which writes `cdf` alone."""

    shape: float
    rate: float

    def cdf(self, time, rise):
        return special.gammainc(self.shape * time, self.rate * np.maximum(rise, 0))


NOISY = WienerProcess(
    1, 0.4, 0.3, 0.5, age=2, exposure=1.5, worn=1.8, offset=-0.1, level_sd=0.4, level_slope=0.6
)
PROCESSES = {
    "gamma": GammaProcess(2, rate=2),
    "own": OwnGamma(2, 2),
    "gamma+pace": PacedGammaProcess(3, 3, 0.4),
    "gamma+power+pace": PacedGammaProcess(2, 4, 0.3, exponent=1.4).after(1, 0.7),
    "gamma+later": PacedGammaProcess(2, 2, exponent=1.2, later_age=1.5, later_speed=0.6, age=0.7),
    "inverse_gaussian": InverseGaussianProcess(1, 2),
    "inverse_gaussian+exponential+pace": InverseGaussianProcess(0.8, 5, 0.15, growth=0.1),
    "wiener": WienerProcess(1, 0.8),
    "wiener+power+pace": WienerProcess(1.3, 0.7, 0.2, exponent=0.8, age=0.5),
    "wiener+pace+noise": NOISY,
    "blend": Blend(
        [PacedGammaProcess(np.array([2.0, 9]), np.array([3.0, 7]), 0.2), WienerProcess(1, 0.5)],
        [[0.2, 0.5], 0.3],
    ),
}
