"""The observation model for samples of wastewater."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.counts.series import Series
from bayesepi.counts.streams import FLOW, LIMIT
from bayesepi.kernels.paths import interpolate
from bayesepi.modelling.observation.stream import Observation, Observed, StreamScope
from bayesepi.modelling.scopes.scope import DrawScope, Likelihood
from bayesepi.priors import LogNormal


def _log_density(values: Array, centres: Array, scales: Array, limits: Array) -> Array:
    """Student's t with four degrees of freedom, whose CDF has a closed form, for the log values.

    A limit above 0 marks a non-detect, whose chance is that of any value under it.
    """
    is_below = 1.0 * (limits > 0)
    logs = xp.log(is_below * limits + (1 - is_below) * values)
    t = (logs - centres) / scales
    root = xp.sqrt(4 + t**2)
    log_cdf = 2 * xp.log(2 / (root * (root - t))) + xp.log(2 - t / root)
    log_pdf = np.log(12) - 5 * xp.log(root) - xp.log(scales) - logs
    return is_below * log_cdf + (1 - is_below) * log_pdf


def _draw(rng: np.random.Generator, centres: Array, scales: Array, limits: Any = 0) -> np.ndarray:
    errors = rng.standard_t(4, np.shape(centres)).clip(-10, 10)
    return np.exp(np.minimum(centres + scales * errors, 50))


CONCENTRATIONS = Likelihood(_log_density, _draw)


def _days_in_count(series: Series) -> Any:
    """What to divide `values` by for one day's: they add up the days since the sample before."""
    return 1 if series.is_stock else series.days


def _beside(series: Series, name: str) -> np.ndarray:
    """Another column's value for each row, or NaN."""
    if (other := series.companions.get(name)) is None:
        return np.full(len(series.dates), np.nan)
    return other.values[np.searchsorted(other.dates, series.dates)]


def _log_flows(series: Series) -> np.ndarray:
    """Relative to the usual flow; NaN where it is missing."""
    logs = np.log(np.where((flows := _beside(series, FLOW)) > 0, flows, np.nan))
    return logs - np.nanmedian(logs) if np.isfinite(logs).any() else 0 * series.days


def _limits(series: Series) -> np.ndarray:
    """For each non-detect, its limit as given, or else the lowest value detected. Otherwise 0."""
    given = series.measure.as_counts(_beside(series, LIMIT), 1)
    values = series.values / _days_in_count(series)
    lowest = values[(values > 0) & ~(given > 0)].min(initial=np.inf)
    return np.where(given > 0, given, np.where(values == 0, lowest if lowest < np.inf else 1, 0))


def loads(series: Series) -> np.ndarray:
    """Roughly, each row's concentration at the usual flow, in one day's effective counts."""
    limits, values = _limits(series), series.values / _days_in_count(series)
    return np.where(limits > 0, limits / 2, values) * np.exp(np.nan_to_num(_log_flows(series)))


@dataclass(frozen=True)
class Concentration(Observation):
    """A sample is the day's load over its flow, with multiplicative, heavy-tailed noise.

    A missing flow is taken as the usual one, and its variation is added to the noise.
    """

    def observe(self, stream: StreamScope, daily: Array) -> Observed:
        series, rows = stream.series, stream.rows
        noise = stream.sample("sample_noise", LogNormal.around(0.3, 0.7))
        observed = _ObservedConcentration(stream, daily, noise)
        samples = (series.values / _days_in_count(series))[rows]
        inputs = *observed.predict(rows), stream.data("limits", _limits(series)[rows])
        stream.scope.observe(stream.name, CONCENTRATIONS, stream.axis, samples, *inputs)
        return observed


@dataclass
class _ObservedConcentration(Observed):
    stream: StreamScope
    expected: Array
    noise: Array

    def predict(self, rows: Any) -> tuple[Array, Array]:
        """The centre and scale of these rows' log values."""
        data, flows = self.stream.data, _log_flows(self.stream.series)
        load = interpolate(self.expected, data("sample_days", self.stream.ends[rows]))
        unknown = data("flow_variances", np.isnan(flows[rows]) * np.nanvar(flows))
        centres = xp.log(load + 1e-100) - data("log_flows", np.nan_to_num(flows[rows]))
        return centres, xp.sqrt(self.noise**2 + unknown)

    def expected_rows(self) -> Array:
        return xp.exp(self.predict(self.stream.rows)[0])

    def fitted(self, scope: DrawScope) -> tuple[np.ndarray, np.ndarray]:
        (centres, scales), days = self.predict(slice(None)), _days_in_count(self.stream.series)
        return _draw(scope.generator("fitted"), centres, scales) * days, np.exp(centres) * days

    def future(self, scope: DrawScope, scenario: Any = None) -> tuple[np.ndarray, np.ndarray]:
        """At flows like those seen."""
        expected = (scenario or self).expected_ahead()
        rng, flows = self.stream.generator(scope, "future"), _log_flows(self.stream.series)
        later_flows = rng.choice(flows[np.isfinite(flows)], expected.shape)
        return _draw(rng, np.log(expected + 1e-100) - later_flows, self.noise), expected
