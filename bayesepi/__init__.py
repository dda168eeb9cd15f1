"""Bayesian epidemic forecasts, R0 and Rt from a table of counts.

Names load on first use, so that reading a file does not wait for the samplers.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bayesepi import delays, math, priors, scores
    from bayesepi.api.fit import Fit
    from bayesepi.api.fitting import fit, load, prior_predictive
    from bayesepi.api.forecast import Forecast
    from bayesepi.api.nowcast import Nowcast, nowcast
    from bayesepi.countries.analysis import CountryComparison, compare_countries
    from bayesepi.counts.table import Counts
    from bayesepi.delays.diseases import list_diseases
    from bayesepi.errors import FitError, InputError
    from bayesepi.evaluation.backtesting import Backtest, backtest
    from bayesepi.evaluation.comparing import compare
    from bayesepi.evaluation.delay_fit import DelayFit, fit_delay
    from bayesepi.evaluation.scoring import score
    from bayesepi.modelling.growth_curve import GrowthCurve
    from bayesepi.modelling.phases import Phases
    from bayesepi.modelling.results import Scenario
    from bayesepi.models import list_models
    from bayesepi.models.auto import Auto
    from bayesepi.models.baseline import Baseline
    from bayesepi.models.compartments import SEIR, SIR, SLIR
    from bayesepi.models.curves import BackSkewed, Connection, FrontSkewed, Logistic, TanhSeries
    from bayesepi.models.detection import Detection
    from bayesepi.models.ensemble import Ensemble
    from bayesepi.models.network import NetworkSIRS
    from bayesepi.models.pretrained import Pretrained
    from bayesepi.models.pssir import PSSIR
    from bayesepi.models.renewal import Renewal
    from bayesepi.models.seasonal import Seasonal
    from bayesepi.models.time_delay import CCDC1, CCDC2, CCDC3, CCDC4, TDD
    from bayesepi.models.trend import Trend
    from bayesepi.reading.examples import example, example_facts, examples
    from bayesepi.reading.reader import read_counts

_SUBMODULES = ("delays", "math", "priors", "scores")
_HOMES = {
    "countries.analysis": "CountryComparison compare_countries",
    "reading.examples": "example example_facts examples",
    "reading.reader": "read_counts",
    "counts.table": "Counts",
    "delays.diseases": "list_diseases",
    "errors": "FitError InputError",
    "evaluation.backtesting": "Backtest backtest",
    "evaluation.comparing": "compare",
    "evaluation.delay_fit": "DelayFit fit_delay",
    "evaluation.scoring": "score",
    "api.fitting": "fit load prior_predictive",
    "api.forecast": "Forecast",
    "api.fit": "Fit",
    "api.nowcast": "Nowcast nowcast",
    "models.baseline": "Baseline",
    "models.compartments": "SEIR SIR SLIR",
    "models.curves": "BackSkewed Connection FrontSkewed Logistic TanhSeries",
    "modelling.growth_curve": "GrowthCurve",
    "models.detection": "Detection",
    "models.auto": "Auto",
    "models.ensemble": "Ensemble",
    "models.network": "NetworkSIRS",
    "modelling.phases": "Phases",
    "models.pssir": "PSSIR",
    "models": "list_models",
    "models.renewal": "Renewal",
    "modelling.results": "Scenario",
    "models.time_delay": "CCDC1 CCDC2 CCDC3 CCDC4 TDD",
    "models.pretrained": "Pretrained",
    "models.seasonal": "Seasonal",
    "models.trend": "Trend",
}
_MODULE_OF = {name: module for module, names in _HOMES.items() for name in names.split()}

__all__ = [
    "CCDC1",
    "CCDC2",
    "CCDC3",
    "CCDC4",
    "PSSIR",
    "SEIR",
    "SIR",
    "SLIR",
    "TDD",
    "Auto",
    "BackSkewed",
    "Backtest",
    "Baseline",
    "Connection",
    "CountryComparison",
    "Counts",
    "DelayFit",
    "Detection",
    "Ensemble",
    "Fit",
    "FitError",
    "Forecast",
    "FrontSkewed",
    "GrowthCurve",
    "InputError",
    "Logistic",
    "NetworkSIRS",
    "Nowcast",
    "Phases",
    "Pretrained",
    "Renewal",
    "Scenario",
    "Seasonal",
    "TanhSeries",
    "Trend",
    "backtest",
    "compare",
    "compare_countries",
    "delays",
    "example",
    "example_facts",
    "examples",
    "fit",
    "fit_delay",
    "list_diseases",
    "list_models",
    "load",
    "math",
    "nowcast",
    "prior_predictive",
    "priors",
    "read_counts",
    "score",
    "scores",
]


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return importlib.import_module(f"bayesepi.{name}")
    if name in _MODULE_OF:
        return getattr(importlib.import_module(f"bayesepi.{_MODULE_OF[name]}"), name)
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("bayesepi")
    raise AttributeError(f"module 'bayesepi' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
