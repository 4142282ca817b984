"""The time and memory of `process="auto"`, and its coverage on simulated units.

python -m benchmarks.forecasts [files] [sizes] [later] [coverage]
"""

import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import stochmaint as sm
from benchmarks.harness import measure, print_table
from stochmaint.scenario_gen import InverseGaussianProcess, PacedGammaProcess, WienerProcess

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def columns(unit, time, level):
    return {"unit": unit, "time": time, "level": level}


FILES = {
    "alloya": columns("specimen", "megacycles", "inches"),
    "batteries": {},
    "belt": columns("measurement_pos", "tonnes", "wear"),
    "coatingout": columns("SPEC_NUM", "TIME", "DAMAGE_Y"),
    "deviceb": columns("device", "hours", "powerdrop"),
    "diskber": columns("disk", "hours", "rate"),
    "fatigue-crack-wide": {},
    "hse_filter": {},
    "laser": {},
    "laser-wide": {},
    "liner": {"start_level": 0},
    "luminosity": columns("unit", "hours", "luminosity"),
    "metalwear": columns("unit", "cycles", "microns"),
    "nasa_B0005": {"time": "循环次数", "level": "容量"},
    "relife_power_transformer": {},
    "virkler": columns("V1", "V2", "V3"),
    "wafo_virkler": {"layout": "crossings"},
}
LAWS = {
    "gamma": PacedGammaProcess(4, 4),
    "gamma+power+pace": PacedGammaProcess(2, 4, 0.3, exponent=1.3),
    "inverse_gaussian+exponential+pace": InverseGaussianProcess(0.7, 4, 0.2, growth=0.05),
    "wiener+power+pace+noise": WienerProcess(0.5, 0.3, 0.12, 0.6, exponent=1.3),
}


def simulated(law, units, readings, seed):
    """A wide table of what the gauge reads."""
    rng, times = np.random.default_rng(seed), np.arange(float(readings))
    levels = law.sample_paths(times, units, seed=rng)
    return pd.DataFrame(rng.normal(levels, getattr(law, "noise", 0.0)), columns=times)


def seconds(work):
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def timings(source, **options):
    """The baseline is the same call with one law and no comparison."""
    warnings.simplefilter("ignore")
    fit, spent = seconds(partial(sm.fit, source, process="auto", **options))
    wears = not isinstance(fit, sm.LifetimeFit)
    one_law = partial(sm.fit, source, process="wiener" if wears else "weibull", **options)
    row = {
        "readings": fit.readings.count if wears else len(fit.lifetimes),
        "auto, s": spent,
        "one plain law, s": seconds(one_law)[1],
    }
    if not wears:
        rul = 1000 * seconds(fit.rul)[1] / len(fit.units())
        return row | {"forecast, ms a unit": None, "rul, ms a unit": rul, "one new unit, ms": None}
    lives, per_unit = fit.readings.lives, 1000 / len(fit.readings)
    later = 1.5 * max(life.times[-1] for life in lives)
    limit = fit.readings.sign * max(life.wear[-1] + np.ptp(life.wear) / 4 for life in lives)
    one = fit.readings.subset([lives[0].unit])
    one = one if fit.readings.fixed_levels else one.to_frame()
    alone = [seconds(partial(fit.forecast, one, at=later))[1] for _ in range(5)]
    return row | {
        "forecast, ms a unit": per_unit * seconds(partial(fit.forecast, at=later))[1],
        "rul, ms a unit": per_unit * seconds(partial(fit.rul, failure_threshold=limit))[1],
        "one new unit, ms": 1000 * float(np.median(alone)),
    }


def warm_up():
    timings(simulated(LAWS["gamma"], 3, 5, 0))


def at_size(name, units):
    return timings(simulated(LAWS[name], units, 50, 1))


def files():
    warm_up()
    for name, options in FILES.items():
        yield {"file": name} | timings(DATA / f"{name}.csv", **options)


def sizes():
    for name in ("gamma+power+pace", "wiener+power+pace+noise"):
        for units in (250, 1000):
            measured = measure(partial(at_size, name, units), warm_up)
            yield {"true law": name, "units": units, **measured.value, "MB": measured.megabytes}


def coverage(fits=60):
    """Fits to 5 units of 12 readings forecast reading 12 of 100 others from their first 6."""
    warnings.simplefilter("ignore")
    for name, law in LAWS.items():
        row = {"true law": name}
        for label, process in (("auto", "auto"), ("true law named", name), ("plain", "wiener")):
            held = []
            for seed in range(1000, 1000 + fits):
                table = simulated(law, 105, 12, seed)
                fit, others = sm.fit(table[:5], process=process), table[5:]
                ends = fit.forecast(others.iloc[:, :6], at=11, quantiles=[0.05, 0.95])
                low, high = ends["level"].to_numpy().reshape(-1, 2).T
                held.append(others[11.0].between(low, high).mean())
            row[label] = f"{np.mean(held):.0%} ± {200 * np.std(held) / fits**0.5:.0f}"
        yield row


def backtests():
    """The baseline is a plain Wiener process, as a gamma process refuses most of the files."""
    warnings.simplefilter("ignore")
    for name in (
        "alloya",
        "batteries",
        "belt",
        "coatingout",
        "deviceb",
        "hse_filter",
        "laser",
        "luminosity",
        "metalwear",
        "virkler",
    ):
        auto, plain = (
            sm.fit(DATA / f"{name}.csv", process=p, **FILES[name]) for p in ("auto", "wiener")
        )
        later, baseline = auto.backtest(later=True), plain.backtest(later=True)
        yield {
            "file": name,
            "auto": f"{later.coverage:.0%}",
            "plain": f"{baseline.coverage:.0%}",
            "auto's error over plain's": later.error / baseline.error,
        }


TABLES = {
    "files": ("Public data", files),
    "sizes": ("Simulated units with 50 readings each", sizes),
    "later": ("Later readings inside 90% intervals, from fits to earlier ones", backtests),
    "coverage": ("Readings inside 90% intervals, from fits to 5 units", coverage),
}

if __name__ == "__main__":
    for key in sys.argv[1:] or TABLES:
        if key in ("files", "later") and not DATA.is_dir():
            print(f"The public data is not in {DATA}.")
        else:
            print_table(TABLES[key][0], TABLES[key][1]())
