"""How far the pace may stray from a fitted law at ages that no unit has reached.

Held-out units show that a law suits the ages seen, not that its curve goes on. All units share that
error, so more units do not shrink it. It is measured by fitting to the earlier readings alone.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from stochmaint.scenario_gen.estimation.population import Members, Population
from stochmaint.scenario_gen.estimation.wear import FormFit, Frame
from stochmaint.scenario_gen.readings import Life

_CUTS = (0.5, 0.75)
_WILDEST_RATIO = 3.0
_LEAST_SPREAD = 0.02
# A miss counts only by what it exceeds twice the variance that the law itself expects.
_ALLOWANCE = 2.0


def later_spread(frame: Frame, fits: Sequence[tuple[FormFit, float]]) -> float:
    """The standard deviation of the log of the speed beyond the oldest reading."""
    lives = fits[0][0].lives
    ages = [frame.timeline.ages(life) for life in lives]
    excesses = []
    for cut in np.quantile(np.concatenate(ages), _CUTS):
        pairs = [
            (x.part(age <= cut), x) for x, age in zip(lives, ages, strict=True) if age[0] <= cut
        ]
        early = [begun for begun, _ in pairs]
        tested = [(begun, x) for begun, x in pairs if len(begun.times) < len(x.times)]
        if tested and sum(len(life.times) - 1 for life in early) >= 3:
            parts = [p for fit, w in fits for p in fit.earlier(early).population().weighted(w)]
            excesses.append(_excess(frame.population(*parts), tested))
    spread = float(np.sqrt(max(float(np.mean(excesses or [0.0])), 0.0)))
    return spread if spread >= _LEAST_SPREAD else 0.0


def with_later_speeds(part: Members, oldest: float, spread: float) -> Members:
    """Each set of parameters gets a speed. Opposite draws get like ones, to keep them unrelated."""
    variants, sets = len(part.variant_weights), part.sets
    scores = special.ndtri((np.arange(sets) + 0.5) / sets).reshape(-1, 2).T.ravel()
    speeds = np.repeat(np.exp(spread * scores / scores.std()), variants)
    return replace(part, process=part.process.changed(later_age=oldest, later_speed=speeds))


def _excess(population: Population, tested: Sequence[tuple[Life, Life]]) -> float:
    """The squared log ratio of all units' actual rise to its forecast, less what chance gives."""
    law = population.laws([begun for begun, _ in tested]).as_read()
    leads = np.array([life.times[-1] - begun.times[-1] for begun, life in tested])
    actual = sum(life.wear[-1] - begun.wear[-1] for begun, life in tested)
    expected, variance = law.mean(leads).sum(), law.variance(leads).sum()
    if not expected > 0:
        return 0.0
    for members, part, weights in zip(population.parts, law.parts, law.weights, strict=True):
        sets = members.sets
        by_set = (weights * part.mean(leads[:, None])).sum(axis=0).reshape(sets, -1).sum(axis=1)
        totals = by_set * sets / members.weight
        # The units share the parameters' error; each one's own part of it is counted above.
        variance += members.weight * np.mean((totals - expected) ** 2) * (1 - 1 / len(tested))
    miss = np.log(np.clip(actual / expected, 1 / _WILDEST_RATIO, _WILDEST_RATIO))
    return float(max(miss**2 - _ALLOWANCE * variance / expected**2, 0.0))
