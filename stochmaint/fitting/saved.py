"""Opening a saved fit."""

import math
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stochmaint.base.errors import InputError
from stochmaint.files.documents import read_document, require_known_version
from stochmaint.files.text import MEGABYTE, naming
from stochmaint.fitting.gamma_fit import Fit
from stochmaint.fitting.lifetime_fit import LifetimeFit
from stochmaint.fitting.process_fit import ProcessFit
from stochmaint.scenario_gen.estimation.comparison import Score
from stochmaint.scenario_gen.estimation.population import population_from
from stochmaint.scenario_gen.estimation.wear import Parameter
from stochmaint.scenario_gen.fit_diagnostics import Diagnostic
from stochmaint.scenario_gen.gamma import GammaProcess
from stochmaint.scenario_gen.law_data import lifetime_from
from stochmaint.scenario_gen.lifetimes import NAMED
from stochmaint.scenario_gen.readings import Lifetimes, Readings


def load_fit(path: str | PathLike[str]) -> Fit | ProcessFit | LifetimeFit:
    """Open a fit that `fit.save` or `stochmaint fit --output` wrote.

    A file from version 0.1 holds no readings, so its forecasts are for a new unit, or for the
    `history` that they are given.
    """
    document = read_document(Path(path), 200 * MEGABYTE)
    with naming(path):
        require_known_version(document)
        try:
            if "lifetime" in document:
                return _lifetime(document)
            return _gamma(document) if "shape" in document else _process(document)
        except InputError:
            raise
        except (KeyError, TypeError, ValueError, AttributeError, IndexError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else "it is damaged"
            raise InputError(f"is not a saved fit, as {cause}; save the fit again") from None


def _lifetime(document: dict[str, Any]) -> LifetimeFit:
    """Fitted again, which is quick; a SciPy family starts from its stored shapes."""
    name = document["lifetime"]["law"]
    law = name if name in NAMED else lifetime_from(document["lifetime"]).distribution
    return LifetimeFit.of(Lifetimes.from_dict(document["table"]), law, document["confidence_level"])


def _gamma(document: dict[str, Any]) -> Fit:
    limits = {
        f"{name}_interval": tuple(
            math.inf if x is None else float(x) for x in document["intervals"][name]
        )
        for name in ("shape", "rate", "mean_rate")
    }
    table = document.get("table")
    new = Readings(["new"], [0], [0], direction=document.get("direction", "rising"))
    fit = Fit(
        process=GammaProcess(document["shape"], rate=document["rate"]),
        log_likelihood=float(document["log_likelihood"]),
        confidence_level=float(document["confidence_level"]),
        resolution=document["resolution"],
        stated_resolution=document.get("stated_resolution"),
        diagnostics=tuple(
            Diagnostic(d["name"], d["p_value"], d["finding"]) for d in document["diagnostics"]
        ),
        warnings=tuple(document["warnings"]),
        notes=tuple(document["notes"]),
        readings=new if table is None else Readings.from_dict(table),
        scores=np.array(document.get("scores", []), dtype=float),
        **limits,  # type: ignore[arg-type]
    )
    vars(fit)["_counts"] = {key: int(document[key]) for key in ("units", "readings", "increments")}
    return fit


def _process(document: dict[str, Any]) -> ProcessFit:
    parameters = pd.DataFrame(
        [Parameter(**row) for row in document["parameters"]], columns=Parameter._fields
    )
    scores = [
        Score(**{key: math.nan if value is None else value for key, value in row.items()})  # type: ignore[arg-type]
        for row in document["comparison"] or ()
    ]
    fit = ProcessFit(
        population=population_from(document["population"]),
        readings=Readings.from_dict(document["table"]),
        asked=document["process"],
        weights={law: float(weight) for law, weight in document["weights"].items()},
        parameters=parameters.astype({"high": float}).fillna({"high": math.inf}),
        log_likelihood=document["log_likelihood"],
        confidence_level=float(document["confidence_level"]),
        resolution=document["resolution"],
        warnings=tuple(document["warnings"]),
        notes=tuple(document["notes"]),
        scores=scores or None,
    )
    fit.process.mean(1.0)  # Parts that do not belong together fail here, not in a later forecast.
    return fit
