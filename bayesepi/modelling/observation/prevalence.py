"""The observation model for a number present on each date, such as active cases."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesepi import arrays as xp
from bayesepi import blocks
from bayesepi.arrays import Array
from bayesepi.kernels.paths import interpolate
from bayesepi.kernels.regression import student_log_density
from bayesepi.modelling.daily import latest_error
from bayesepi.modelling.observation.stream import Observation, Observed, StreamScope
from bayesepi.modelling.scopes.scope import DrawScope, Likelihood
from bayesepi.priors import LogNormal

# Of Student's t: heavy enough to let a batch of recoveries through, with a finite kurtosis.
DEGREES_OF_FREEDOM = 5.0


def _log_density(values: Array, centres: Array, scales: Array) -> Array:
    logs = xp.log1p(values)
    return student_log_density(logs - centres, xp.log(scales), [DEGREES_OF_FREEDOM]) - logs


def _standard_errors(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    return np.clip(rng.standard_t(DEGREES_OF_FREEDOM, shape), -10, 10)


def _as_counts(logs: np.ndarray) -> np.ndarray:
    return np.round(np.expm1(np.clip(logs, 0, 35)))


def _draw(rng: np.random.Generator, centres: Array, scales: Array) -> np.ndarray:
    return _as_counts(centres + scales * _standard_errors(rng, centres.shape))


PREVALENCES = Likelihood(_log_density, _draw)


@dataclass(frozen=True)
class Prevalence(Observation):
    """Errors carry over from one report to the next, since both count mostly the same people.

    With e = log(1 + reported) − log(1 + expected), e(t) = ρ e(t − gap) + scale × Student-t, where
    ρ = exp(−gap / memory). If `noise_fades`, a forecast's errors die away once no one is left.
    """

    noise_fades: bool = True

    def observe(self, stream: StreamScope, daily: Array) -> Observed:
        observed = ObservedPrevalence(
            stream,
            xp.maximum(daily, 0.0),
            sd=stream.sample("stock_error", LogNormal.around(0.03, 0.5)),
            memory=stream.sample("stock_error_days", LogNormal.around(7, 0.5)),
            churn=stream.sample("stock_churn", LogNormal.around(0.3, 1)),
            noise_fades=self.noise_fades,
        )
        values, inputs = (
            stream.series.values[stream.rows],
            observed.predict(stream.ends[stream.rows]),
        )
        stream.scope.observe(stream.name, PREVALENCES, stream.axis, values, *inputs)
        return observed


@dataclass
class ObservedPrevalence(Observed):
    stream: StreamScope
    expected: Array
    sd: Array
    memory: Array
    churn: Array
    noise_fades: bool

    def _scale(self, correlation: Array, expected: Array) -> Array:
        """√(v (1 − ρ²) + churn / (1 + expected)), where v is the error's long-run variance.

        v is sd² at the highest count, and rises for lower ones, up to 1/2. The second term is the
        chance variation from people entering and leaving one at a time.
        """
        at_peak = self.sd**2 * self.stream.data("highest_count", self.stream.series.total)
        variance = at_peak / (expected + 1 + 2 * at_peak)
        return xp.sqrt(variance * (1 - correlation**2) + self.churn / (expected + 1))

    def predict(self, days: np.ndarray) -> tuple[Array, Array]:
        """The centre and scale of log(1 + count) on these days, given the last report before."""
        series, ends, data = self.stream.series, self.stream.ends, self.stream.data
        known = np.flatnonzero(series.known)
        previous = np.searchsorted(ends[known], days) - 1
        earlier = known[np.maximum(previous, 0)]
        gaps = np.where(previous < 0, 1e6, days - ends[earlier])
        expected = interpolate(self.expected, data("report_days", days))
        before = interpolate(self.expected, data("previous_days", ends[earlier]))
        error = data("previous_logs", np.log1p(series.values[earlier])) - xp.log1p(before)
        correlation = xp.exp(-data("report_gaps", gaps) / self.memory)
        return xp.log1p(expected) + correlation * error, self._scale(correlation, expected)

    def loads(self, scope: DrawScope) -> tuple[np.ndarray, np.ndarray]:
        """Two sets of daily paths, as reported and then as forecast: for a peak, and for its day.

        A report measures the load with one step's error. In the first that error is the same on
        every day, since the highest of many independent errors would overstate the peak.
        """
        series, ends = self.stream.series, self.stream.ends
        logs, scales = self.predict(np.arange(self.stream.timeline.series.span))
        logs[:, ends[series.known]] = np.log1p(series.values[series.known])
        errors, later = scope.generator("loads").standard_normal(logs.shape), self.future(scope)[0]
        heights, timings = (np.expm1(logs + scales * each) for each in (errors[:, :1], errors))
        return np.hstack([heights, later]), np.hstack([timings, later])

    def expected_rows(self) -> Array:
        return self.expected[..., self.stream.ends[self.stream.rows]]

    def fitted(self, scope: DrawScope) -> tuple[np.ndarray, np.ndarray]:
        """Each is one step from the report before it. The priors alone must not see those."""
        ends, rng = self.stream.ends, scope.generator("fitted")
        if scope.given:
            return _draw(rng, *self.predict(ends)), self.expected[:, ends]
        correlation = np.exp(-1 / self.memory)
        steps = self._scale(correlation, self.expected) * _standard_errors(rng, self.expected.shape)
        logs = np.log1p(self.expected) + blocks.random_walk(steps, correlation)
        return _as_counts(logs)[:, ends], self.expected[:, ends]

    def future(self, scope: DrawScope, scenario: Any = None) -> tuple[np.ndarray, np.ndarray]:
        series, horizon = self.stream.series, self.stream.timeline.horizon
        last = np.flatnonzero(series.known)[-1]
        day, correlation = self.stream.ends[last], np.exp(-1 / self.memory)
        error = np.log1p(series.values[last]) - np.log1p(self.expected[:, [day]])
        later = (scenario or self).expected[:, day + 1 :]
        standard = _standard_errors(self.stream.generator(scope, "future"), later.shape)
        innovations = self._scale(correlation, later) * standard
        innovations[:, :1] += correlation * (error + latest_error(scope, series))
        occupied = -np.expm1(-later) if self.noise_fades else 1.0
        counts = _as_counts(
            np.log1p(later) + occupied * blocks.random_walk(innovations, correlation)
        )
        return counts[:, -horizon:], later[:, -horizon:]
