"""On a first run, compile the proofs in a second process while this one compiles the annealer.

Numba compiles one function at a time in a process. The two meet in its cache on disk.
"""

import os
import subprocess
import sys
from contextlib import suppress
from typing import Any

import numpy as np
from numba.core.event import Listener

from stochmaint.core.run import Run
from stochmaint.factory.methods.fast import capacity, plant_of
from stochmaint.factory.methods.fast.diagrams import Tracer
from stochmaint.factory.methods.fast.incumbent import Incumbent
from stochmaint.factory.methods.fast.prover import Prover
from stochmaint.factory.methods.fast.schedules import new_scratch
from stochmaint.factory.methods.fast.templates import new_templates
from stochmaint.models.factory.generator import generate


class Compilation(Listener):  # type: ignore[misc]
    """Hears of each function that Numba does not find in its cache."""

    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent = incumbent
        self._child: subprocess.Popen[bytes] | None = None

    def on_start(self, event: Any) -> None:
        self._incumbent.excuse_compilation()
        function = event.data["dispatcher"]
        first = function.__name__ == "anneal" and function.stats.cache_path and not self._child
        if first and self._incumbent.run.threads > 1 and not hasattr(sys, "frozen"):
            with suppress(OSError):  # Then this process compiles it all.
                self._child = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )

    def on_end(self, event: Any) -> None:
        self._incumbent.excuse_compilation()

    def await_proofs(self) -> None:
        while self._child and self._child.poll() is None:
            self._incumbent.excuse_compilation()
            self._incumbent.checkpoint()
            with suppress(subprocess.TimeoutExpired):
                self._child.wait(0.1)

    def close(self) -> None:
        if self._child:
            self._child.kill()
            self._child.wait()


def _compile_proofs() -> None:
    problem = generate("B1", periods=13)
    plant = plant_of(problem)
    templates, scratch = new_templates(plant), new_scratch(plant, np.random.default_rng(0))
    capacity.tighten(plant, 0, templates.floor[0], templates.floor[0] + 1, 1, lambda: None)
    templates.carefree[:] = True
    tracer, incumbent = Tracer(plant, templates, scratch), Incumbent(problem, plant, Run())
    mix = np.bincount([0] * problem.periods, minlength=len(plant.levels))
    floors = np.zeros(len(plant.need), np.int64)
    Prover(plant, tracer, templates.floor, incumbent).decide(mix, floors, 0, 1)


if __name__ == "__main__":
    _compile_proofs()
