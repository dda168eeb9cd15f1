"""Bayesian epidemic forecasts, R0 and Rt from a table of counts.

Names load on first use, so that reading a file does not wait for the samplers.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bayesepi import blocks, delays, math, priors, scores
    from bayesepi.analyses.alerts import alerts
    from bayesepi.analyses.answer import Answer
    from bayesepi.analyses.backtesting import Backtest, backtest
    from bayesepi.analyses.comparing import compare, compare_r0, plot_forecasts, stack
    from bayesepi.analyses.countries.analysis import CountryComparison, compare_countries
    from bayesepi.analyses.delay.fitting import DelayFit, fit_delay
    from bayesepi.analyses.end.analysis import end
    from bayesepi.analyses.offspring.analysis import offspring
    from bayesepi.analyses.scoring import score
    from bayesepi.analyses.season.analysis import season
    from bayesepi.analyses.severity.analysis import severity
    from bayesepi.analyses.variants.analysis import variants
    from bayesepi.api.fit import Fit
    from bayesepi.api.fitting import fit, from_idata, load, prior_predictive
    from bayesepi.api.forecast import Forecast
    from bayesepi.api.nowcast import Nowcast, nowcast
    from bayesepi.counts.table import Counts
    from bayesepi.delays.diseases import list_diseases
    from bayesepi.errors import FitError, InputError
    from bayesepi.modelling.describing.results import Scenario
    from bayesepi.modelling.phases import Phases
    from bayesepi.models.auto.model import Auto
    from bayesepi.models.catalogue import list_models
    from bayesepi.models.compartments.network import NetworkSIRS
    from bayesepi.models.compartments.sir import SEIR, SIR
    from bayesepi.models.compartments.slir import SLIR
    from bayesepi.models.curves.growth_curve import GrowthCurve
    from bayesepi.models.curves.pssir import PSSIR
    from bayesepi.models.curves.yan import BackSkewed, Connection, FrontSkewed, Logistic, TanhSeries
    from bayesepi.models.ensemble import Ensemble
    from bayesepi.models.epidemic.effects import RtEffect
    from bayesepi.models.epidemic.links import Link
    from bayesepi.models.epidemic.model import Epidemic
    from bayesepi.models.renewal.detection import Detection
    from bayesepi.models.renewal.model import Renewal
    from bayesepi.models.rt.model import Rt
    from bayesepi.models.time_delay.model import CCDC1, CCDC2, CCDC3, CCDC4, TDD
    from bayesepi.models.weekly.baseline import Baseline
    from bayesepi.models.weekly.pretrained.model import Pretrained
    from bayesepi.models.weekly.seasonal.model import Seasonal
    from bayesepi.models.weekly.trend.model import Trend
    from bayesepi.reading.examples import example, example_facts, examples
    from bayesepi.reading.reader import read_counts

_SUBMODULES = ("blocks", "delays", "math", "priors", "scores")
_HOMES = {
    "analyses.countries.analysis": "CountryComparison compare_countries",
    "reading.examples": "example example_facts examples",
    "reading.reader": "read_counts",
    "counts.table": "Counts",
    "delays.diseases": "list_diseases",
    "errors": "FitError InputError",
    "analyses.backtesting": "Backtest backtest",
    "analyses.comparing": "compare compare_r0 plot_forecasts stack",
    "analyses.delay.fitting": "DelayFit fit_delay",
    "analyses.scoring": "score",
    "analyses.alerts": "alerts",
    "analyses.answer": "Answer",
    "analyses.end.analysis": "end",
    "analyses.offspring.analysis": "offspring",
    "analyses.season.analysis": "season",
    "analyses.severity.analysis": "severity",
    "analyses.variants.analysis": "variants",
    "api.fitting": "fit from_idata load prior_predictive",
    "api.forecast": "Forecast",
    "api.fit": "Fit",
    "api.nowcast": "Nowcast nowcast",
    "models.weekly.baseline": "Baseline",
    "models.compartments.sir": "SEIR SIR",
    "models.compartments.slir": "SLIR",
    "models.curves.yan": "BackSkewed Connection FrontSkewed Logistic TanhSeries",
    "models.curves.growth_curve": "GrowthCurve",
    "models.renewal.detection": "Detection",
    "models.auto.model": "Auto",
    "models.ensemble": "Ensemble",
    "models.epidemic.effects": "RtEffect",
    "models.epidemic.links": "Link",
    "models.epidemic.model": "Epidemic",
    "models.compartments.network": "NetworkSIRS",
    "modelling.phases": "Phases",
    "models.curves.pssir": "PSSIR",
    "models.catalogue": "list_models",
    "models.renewal.model": "Renewal",
    "models.rt.model": "Rt",
    "modelling.describing.results": "Scenario",
    "models.time_delay.model": "CCDC1 CCDC2 CCDC3 CCDC4 TDD",
    "models.weekly.pretrained.model": "Pretrained",
    "models.weekly.seasonal.model": "Seasonal",
    "models.weekly.trend.model": "Trend",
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
    "Answer",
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
    "Epidemic",
    "Fit",
    "FitError",
    "Forecast",
    "FrontSkewed",
    "GrowthCurve",
    "InputError",
    "Link",
    "Logistic",
    "NetworkSIRS",
    "Nowcast",
    "Phases",
    "Pretrained",
    "Renewal",
    "Rt",
    "RtEffect",
    "Scenario",
    "Seasonal",
    "TanhSeries",
    "Trend",
    "alerts",
    "backtest",
    "blocks",
    "compare",
    "compare_countries",
    "compare_r0",
    "delays",
    "end",
    "example",
    "example_facts",
    "examples",
    "fit",
    "fit_delay",
    "from_idata",
    "list_diseases",
    "list_models",
    "load",
    "math",
    "nowcast",
    "offspring",
    "plot_forecasts",
    "prior_predictive",
    "priors",
    "read_counts",
    "score",
    "scores",
    "season",
    "severity",
    "stack",
    "variants",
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
