"""The laws of wear that can be fitted: their names, parameters and priors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from stochmaint.base.errors import InputError, suggest
from stochmaint.base.numbers import Floats
from stochmaint.scenario_gen.law_data import FAMILIES
from stochmaint.scenario_gen.processes.inverse_gaussian import WIDEST_SPREAD
from stochmaint.scenario_gen.processes.paced import PacedProcess

FEATURES = ("power", "exponential", "pace", "noise", "scatter", "clock")

# The mean and the deviation of each normal prior. They are weak, and free of the readings' units:
# the span of the ages counts as 1, and so does a typical rise over it.
_PRIORS = {
    "drift": (1.0, 2.0),
    "log_mean": (0.0, 2.0),
    "log_volatility": (-2.0, 1.5),
    "power": (0.0, 1.0),
    "exponential": (0.0, 2.0),
    "pace": (-1.5, 1.2),
    "noise": (-3.5, 1.5),
    "scatter": (-1.0, 0.7),
    "clock": (-1.5, 1.0),
}
_EFFECT_SD = 2.0
_FARTHEST = 8.0
_WIDEST_LOG_SPREAD = 2.0
# A unit's own scatter or clock is a lognormal factor on a few normal scores, with these chances.
_GRID, _GRID_WEIGHTS = np.arange(-2.0, 3), special.softmax(-(np.arange(-2.0, 3) ** 2) / 2)
_VARIANTS = {
    "scatter": (np.array([-(3**0.5), 0, 3**0.5]), np.array([1, 4, 1]) / 6),
    "clock": (_GRID / np.sqrt(_GRID_WEIGHTS @ _GRID**2), _GRID_WEIGHTS),
}


@dataclass(frozen=True)
class Extent:
    """The ages that the readings span, and a typical rise from the first to the last."""

    first: float
    last: float
    rise: float


@dataclass(frozen=True)
class Form:
    """A family of processes with some features, named as in "wiener+power+pace+noise"."""

    family: str
    features: tuple[str, ...] = ()

    @classmethod
    def parse(cls, name: str) -> "Form":
        words = ["_".join(w.replace("-", " ").split()) for w in name.casefold().split("+")]
        family, features = words[0], [word for word in words[1:] if word != "linear"]
        if family not in FAMILIES:
            raise InputError(
                f"process: '{family}' is unknown; {suggest(family, ['auto', *FAMILIES])}"
            )
        for feature in features:
            if feature not in FEATURES:
                raise InputError(f"process: '+{feature}' is unknown; {suggest(feature, FEATURES)}")
            if feature in ("noise", "scatter") and family != "wiener":
                raise InputError(
                    f"process: '+{feature}' has an exact likelihood only with wiener; "
                    f"use wiener+{'+'.join(features)}"
                )
        if {"power", "exponential"} <= set(features):
            raise InputError("process: give one time scale, +power or +exponential")
        if "clock" in features and ("exponential" not in features or "scatter" in features):
            raise InputError(
                "process: '+clock' goes with +exponential, and not with +scatter; on the other "
                "time scales +pace has the same effect"
            )
        return cls(family, tuple(feature for feature in FEATURES if feature in features))

    def __str__(self) -> str:
        return "+".join([self.family, *self.features])

    @property
    def monotone(self) -> bool:
        return self.family != "wiener"

    @property
    def size(self) -> int:
        """The number of parameters, apart from those of groups and stress."""
        return 2 + len(self.features)

    @property
    def variant_weights(self) -> Floats:
        """The probabilities of the members into which each set of parameters is split."""
        return next((_VARIANTS[f][1] for f in self.features if f in _VARIANTS), np.ones(1))

    def members(self, points: Floats, extent: Extent) -> tuple[PacedProcess, Floats]:
        """The processes and effects at `points`, whose coordinates have standard normal priors."""
        values, effects = self._values(np.repeat(points, len(self.variant_weights), axis=0))
        factors = {
            name: np.exp(_spread(values, name) * np.tile(scores, len(points)))
            for name, (scores, _) in _VARIANTS.items()
            if name in values
        }
        process = self._process(values, extent, factors.get("scatter", 1.0))
        if (speed := factors.get("clock")) is not None:
            process = process.changed(growth=process.growth * speed).accelerated(speed)
        return process, effects

    def parameters(self, points: Floats, extent: Extent) -> tuple[dict[str, Floats], Floats]:
        """The parameters at `points` by name, in the readings' units, and the effects."""
        values, effects = self._values(points)
        fields = vars(self._process(values, extent, 1.0))
        named = {name: value for name, value in fields.items() if np.ndim(value)}
        named |= {f"{name}_spread": _spread(values, name) for name in _VARIANTS if name in values}
        return dict(
            sorted(named.items(), key=lambda pair: pair[0] in ("exponent", "growth"))
        ), effects

    def _values(self, points: Floats) -> tuple[dict[str, Floats], Floats]:
        names = ["log_mean" if self.monotone else "drift", "log_volatility", *self.features]
        columns = np.clip(points, -_FARTHEST, _FARTHEST).T
        values = {
            n: _PRIORS[n][0] + _PRIORS[n][1] * c for n, c in zip(names, columns, strict=False)
        }
        return values, _EFFECT_SD * columns[self.size :].T

    def _process(self, values: dict[str, Floats], extent: Extent, scatter: Any) -> PacedProcess:
        volatility = extent.rise * np.exp(values["log_volatility"])
        fields: dict[str, Any] = {}
        if "power" in values:
            fields["exponent"] = np.exp(np.clip(values["power"], -4.0, 2.3))
        if "exponential" in values:
            fields["growth"] = values["exponential"] / (extent.last - extent.first)
        if self.family == "wiener":
            fields |= {"drift": extent.rise * values["drift"], "volatility": volatility * scatter}
            if "pace" in values:
                fields["drift_sd"] = extent.rise * np.exp(values["pace"])
            if "noise" in values:
                fields["noise"] = extent.rise * np.exp(values["noise"]) * scatter
        else:
            mean = extent.rise * np.exp(values["log_mean"])
            if self.family == "gamma":
                fields |= {"shape": (mean / volatility) ** 2, "rate": mean / volatility**2}
            else:
                fields |= {"mean_rate": mean, "shape": mean**3 / volatility**2}
            if "pace" in values and self.family == "gamma":
                fields["pace_spread"] = np.exp(values["pace"])
            elif "pace" in values:
                fields["pace_spread"] = WIDEST_SPREAD * special.expit(values["pace"] + 2)
        process = FAMILIES[self.family](**fields)
        return process.accelerated(
            1 / process.changed(age=extent.first).span(extent.last - extent.first)
        )


def _spread(values: dict[str, Floats], name: str) -> Floats:
    return np.asarray(np.minimum(np.exp(values[name]), _WIDEST_LOG_SPREAD))
