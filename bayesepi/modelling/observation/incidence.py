"""The observation model for new events in each period, such as cases or deaths."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesepi import arrays as xp
from bayesepi import blocks
from bayesepi.arrays import Array
from bayesepi.blocks.observation import count_log_likelihood, draw_counts
from bayesepi.kernels.paths import interpolate
from bayesepi.modelling.observation.effects import Effect
from bayesepi.modelling.observation.stream import Observation, Observed, StreamScope
from bayesepi.modelling.scopes.scope import Axis, DrawScope, Likelihood
from bayesepi.priors import POSITIVE, UNIT, Beta, Fixed, LogNormal, Normal

# A smaller error in a row's log completeness is lost in the noise, and gets no parameter.
_LEAST_ERROR = 0.03


def _log_density(counts: Array, means: Array, noise: Array, period_days: Array) -> Array:
    return count_log_likelihood(counts, means, xp.item(noise, 0), xp.item(noise, 1), period_days)


def _draw(rng: np.random.Generator, means: Array, noise: Array, period_days: Array) -> np.ndarray:
    return draw_counts(rng, means, xp.item(noise, 0), xp.item(noise, 1), period_days)


COUNTS = Likelihood(_log_density, _draw)


@dataclass(frozen=True)
class Incidence(Observation):
    """A count's mean is the sum of its days, after all the effects, times its completeness.

    It varies about that as in `blocks.observe_counts`. The `effects` are part of the expected
    curve; those of `reporting` come after it.
    """

    effects: tuple[Effect, ...] = ()
    reporting: tuple[Effect, ...] = ()
    overdispersed: bool = True
    outliers: bool = True

    def observe(self, stream: StreamScope, daily: Array) -> Observed:
        expected = daily
        for effect in self.effects:
            expected = effect.apply(stream, expected)
        reported = expected
        for effect in self.reporting:
            reported = effect.apply(stream, reported)
        overdispersion = LogNormal.around(0.25, 0.8) if self.overdispersed else Fixed(0)
        noise = xp.join(
            stream.sample("overdispersion", overdispersion, POSITIVE),
            stream.sample("outlier_share", Beta(1.5, 100) if self.outliers else Fixed(0), UNIT),
        )
        series, rows = stream.series, stream.rows
        period_days = stream.data("period_days", series.days[rows])
        means = blocks.period_sums(
            reported, stream.data("period_ends", stream.ends[rows]), period_days
        )
        completeness = _completeness(stream)
        if completeness is not None:
            means = means * interpolate(completeness, stream.data("known_rows", rows))
        counts = series.all_shares.reported[rows]
        stream.scope.observe(stream.name, COUNTS, stream.axis, counts, means, noise, period_days)
        return _ObservedIncidence(stream, expected, reported, completeness, means, noise)


def _completeness(stream: StreamScope) -> Array:
    """The share of each row's full count that has been reported, or None if all are complete.

    Its log has an error that all rows share, from the nowcast, and one of each row's own.
    """
    shares = stream.series.shares
    if shares is None:
        return None
    logs = stream.data("log_shares", np.log(shares.share))
    if shares.common_error.any():
        error = stream.sample("nowcast_error", Normal(0, 1))
        logs = logs + error * stream.data("common_errors", shares.common_error)
    has_error = shares.own_error > _LEAST_ERROR
    if has_error.any():
        axis = Axis(f"{stream.prefix}incomplete_date", stream.series.dates[has_error])
        errors = stream.innovations("share_errors", stream.data("unit", 1), axis, 1)
        by_row = interpolate(errors, stream.data("error_of_row", (has_error.cumsum() - 1).clip(0)))
        logs = logs + by_row * stream.data("own_errors", has_error * shares.own_error)
    return xp.exp(logs)


@dataclass
class _ObservedIncidence(Observed):
    stream: StreamScope
    expected: Array
    reported: Array
    completeness: Array
    means: Array
    noise: Array

    def expected_rows(self) -> Array:
        return self.means

    def fitted(self, scope: DrawScope) -> tuple[np.ndarray, np.ndarray]:
        ends = self.stream.ends
        period_days = np.minimum(self.stream.series.days, ends + 1)
        means = blocks.period_sums(self.reported, ends, period_days)
        means = means if self.completeness is None else means * self.completeness
        return _draw(scope.generator("fitted"), means, self.noise, period_days), means

    def future(self, scope: DrawScope, scenario: Any = None) -> tuple[np.ndarray, np.ndarray]:
        run, later = scenario or self, slice(self.stream.timeline.series.span, None)
        rng = self.stream.generator(scope, "future")
        return _draw(rng, run.reported[:, later], self.noise, np.ones(1)), run.expected[:, later]
