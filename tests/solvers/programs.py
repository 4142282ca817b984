"""Small integer programs, and a way to press Ctrl-C while one is being solved."""

import os
import signal
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo


def covering(domain=pyo.Integers, most=10):
    model = pyo.ConcreteModel()
    model.x = pyo.Var([1, 2], domain=domain, bounds=(0, most))
    model.cost = pyo.Objective(expr=100 + 3 * model.x[1] + 5 * model.x[2])
    model.cover = pyo.Constraint(expr=2 * model.x[1] + 3 * model.x[2] >= 7)
    return model


def with_market_split(model, lenient=False):
    """Add equations that no solver settles in seconds; if lenient, any miss costs a little."""
    weights = np.random.default_rng(0).integers(0, 100, (6, 50)).tolist()
    model.pick = pyo.Var(range(50), domain=pyo.Binary)
    model.miss = pyo.Var(range(6), bounds=(0, None if lenient else 0))
    model.split = pyo.ConstraintList()
    for row, miss in zip(weights, model.miss.values(), strict=True):
        picked = sum(weight * model.pick[k] for k, weight in enumerate(row))
        model.split.add(picked + miss == sum(row) // 2)
    model.cost.expr += sum(model.miss.values())
    return model


def pressing_ctrl_c(after):
    """From another process, since a solver may let no other thread of this one run."""
    press = f"import os, time; time.sleep({after}); os.kill({os.getpid()}, {signal.SIGINT:d})"
    return subprocess.Popen([sys.executable, "-c", press])
