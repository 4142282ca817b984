"""Which way an indicator wears, and which steps the other way are too large to be noise."""

from collections.abc import Mapping, Sequence

import numpy as np

from stochmaint.base.numbers import Floats
from stochmaint.scenario_gen.readings.lives import ROUNDING, Life

_MOST_NAMED = 5
_WINDOWS = (4, 2)
_FEWEST_SHIFTS = 20
_DEVIATIONS = 5


def find_sign(paths: Sequence[tuple[Floats, Floats]]) -> tuple[int, bool]:
    """+1 if levels rise with time and -1 if they fall, and whether that is clear.

    The slope sees through noise but not through unmarked repairs, and a count of the steps up
    and down does the reverse.
    """
    steps = np.concatenate([np.zeros(0), *(np.diff(levels) for _, levels in paths)])
    ends = np.concatenate([np.zeros(0), *(levels[1:] for _, levels in paths)])
    steps = steps[np.abs(steps) > ROUNDING * np.abs(ends)]
    ups, downs = int(np.sum(steps > 0)), int(np.sum(steps < 0))
    if not ups or not downs:
        return (-1 if downs else 1), True
    slope = sum(
        float((times - times.mean()) @ (levels - levels.mean()))
        for times, levels in paths
        if len(times) > 1
    )
    by_slope, by_count = (1 if slope >= 0 else -1), (1 if ups >= downs else -1)
    lead = abs(ups - downs) / (ups + downs)
    net = by_slope * float(steps.sum() / np.abs(steps).sum())
    if by_slope == by_count or ups == downs:
        return by_slope, net > 0 or lead >= 1 / 3
    if lead >= 1 / 3 and net < 1 / 2:
        return by_count, lead >= 1 / 2
    return by_slope, lead < 1 / 3 and net > 0


def noise_limit(lives: Sequence[Life]) -> float:
    """The largest fall in wear that can pass for noise.

    It starts as a small share of a typical life's range, and grows to three times the
    largest fall below it, again and again: noise comes in all sizes, whereas a repair stands apart.
    """
    steps = np.concatenate([np.diff(life.wear) for life in lives])
    if not steps.any():
        return np.inf
    ranges = np.array([np.ptp(life.wear) for life in lives])
    span = float(np.median(ranges[ranges > 0]))
    usual, large = np.quantile(np.abs(steps[steps != 0]), [0.5, 0.75])
    limit = max(min(span / 4, max(3 * large, span / 10)), usual)
    falls, rises = np.sort(-steps[steps < 0]), steps[steps > 0]
    if len(rises) and len(falls) >= max(2, len(steps) / 5):  # Noise throws levels up as far.
        limit = max(limit, 1.25 * np.quantile(rises, 0.9))
    for fall in falls:
        if fall > limit:
            break
        limit = max(limit, 3 * fall)
    return float(min(limit, max(span / 2, 8 * usual)))


def shift_limits(lives: Sequence[Life]) -> dict[int, float]:
    """By window, the lowest change in its mean wear that can pass for noise.

    A noisy gauge can hide a repair in one step, but not in the means of the readings on each side.
    """
    span, limits = float(np.median([np.ptp(life.wear) for life in lives])), {}
    for window in _WINDOWS:
        shifts = np.concatenate([_shifts(life.wear, window) for life in lives])
        if len(shifts) >= _FEWEST_SHIFTS:
            usual = float(np.median(shifts))
            deviation = 1.4826 * float(np.median(np.abs(shifts - usual)))
            limits[window] = min(usual - _DEVIATIONS * deviation, usual - span / 3, -span / 10)
    return limits


def _shifts(wear: Floats, window: int) -> Floats:
    """The mean of the readings after each step, less that of those before, in whole windows."""
    sums = np.cumsum(np.append(0.0, wear - wear[0]))
    means: Floats = (sums[window:] - sums[:-window]) / window
    return means[window:] - means[:-window]


def _large_fall(wear: Floats, limit: float, shifts: Mapping[int, float]) -> int | None:
    steps = np.diff(wear)
    if (steps < -limit).any():
        return int(np.argmax(steps < -limit))
    for window, lowest in shifts.items():
        found = _shifts(wear, window)
        found[steps[window - 1 :][: len(found)] >= 0] = 0.0
        if (found < lowest).any():
            return int(found.argmin()) + window - 1
    return None


def split_at_falls(
    lives: Sequence[Life], limit: float, shifts: Mapping[int, float], sign: int
) -> tuple[list[Life], list[str]]:
    """Lives with no fall above `limit` or below `shifts`, and warnings that name each one."""
    kept, strays, repairs = [], [], []
    steps = np.abs(np.concatenate([np.diff(life.wear) for life in lives]))
    leap = max(limit, 3 * float(np.median(steps))) if len(steps) else limit
    for whole in lives:
        new, pending = whole.wear[0], [whole]
        while pending:
            life = pending.pop()
            if (step := _large_fall(life.wear, limit, shifts)) is None:
                kept.append(life)
            elif (stray := _stray_reading(life.wear, step, limit, leap)) is not None:
                strays.append(
                    f"row {life.rows[stray]}: unit '{life.unit}' reads "
                    f"{sign * life.wear[stray] + 0.0:.10g} at time {life.times[stray]:.10g}"
                )
                pending.append(life.part(np.arange(len(life.wear)) != stray))
            else:
                repairs.append(life.describe_step(step, sign))
                # A unit that keeps most of its wear, as a rested battery does, keeps its age too.
                renewed = life.wear[step + 1] - new <= (life.wear[step] - new) / 2
                origin = float(life.times[step + 1]) if renewed else life.origin
                pending.append(life.part(slice(step + 1, None), origin=origin, known_start=False))
                pending.append(life.part(slice(step + 1)))
    option = f"if it is noise, raise the option largest_fall from {limit:.3g}"
    warnings = []
    if strays:
        warnings.append(
            f"{_listed(strays)}. A reading so far from both of its neighbours was left out; "
            f"correct it, or {option}"
        )
    if repairs:
        warnings.append(
            f"{_listed(repairs)}. That is too much for noise, so it was taken as a repair; mark "
            f"repairs in a column and name it with the option repairs, or {option}"
        )
    return kept, warnings


def _stray_reading(wear: Floats, step: int, limit: float, leap: float) -> int | None:
    """The one reading, at either end of a large fall, without which the path is smooth."""
    detours = {
        n: min(abs(wear[n] - wear[n - 1]), abs(wear[n + 1] - wear[n]))
        for n in (step, step + 1)
        if 0 < n < len(wear) - 1 and wear[n + 1] - wear[n - 1] >= -limit / 2
    }
    furthest = max(detours, key=detours.__getitem__, default=None)
    return furthest if furthest is not None and detours[furthest] > leap else None


def _listed(places: list[str]) -> str:
    more = len(places) - _MOST_NAMED
    return "; ".join(places[:_MOST_NAMED]) + (f"; and {more:,} more" if more > 0 else "")
