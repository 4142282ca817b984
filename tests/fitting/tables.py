"""Simulated readings."""

import numpy as np
import pandas as pd

from stochmaint.scenario_gen import InverseGaussianProcess, PacedGammaProcess, WienerProcess

LAWS = {
    "gamma+pace": PacedGammaProcess(4, 4, 0.3),
    "gamma+power+pace": PacedGammaProcess(2, 4, 0.3, exponent=1.3),
    "gamma+exponential": PacedGammaProcess(2, 4, growth=0.1),
    "inverse_gaussian": InverseGaussianProcess(1, 3),
    "inverse_gaussian+power+pace": InverseGaussianProcess(2, 30, 0.15, exponent=0.7),
    "wiener": WienerProcess(1, 0.8),
    "wiener+exponential+pace": WienerProcess(0.6, 0.4, 0.15, growth=0.1),
    "wiener+power+pace+noise": WienerProcess(0.5, 0.3, 0.12, 0.6, exponent=1.3),
}


def long(levels, times=None, **columns):
    """From a row of levels for each unit; `columns` have a value for each unit."""
    units, size = np.shape(levels)
    times = np.arange(float(size)) if times is None else times
    about = {"unit": [f"u{n}" for n in range(units)], **columns}
    return pd.DataFrame(
        {name: np.repeat(values, size) for name, values in about.items()}
        | {"time": np.broadcast_to(times, (units, size)).ravel(), "level": np.ravel(levels)}
    )


def read(law, units, times=range(12), *, seed):
    """What the gauge reads, with a row for each unit."""
    rng = np.random.default_rng(seed)
    return rng.normal(law.sample_paths(times, units, seed=rng), getattr(law, "noise", 0.0))
