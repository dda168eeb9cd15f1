"""The model of severity.

    due(l, w)         = the cases of location l whose outcome would fall in period w, by the delay
    logit share(l, w) = logit severity + the location's effect + a shared walk + its own walk
    all its outcomes  ~ binomial(its cases, Σ share × due / cases)
    their periods     ~ Dirichlet-multinomial, in proportion to share × due

The total is binomial, and not Poisson, so that a share near 1 is as sure as it should be.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesepi import arrays as xp
from bayesepi.analyses.severity.outcomes import Outcomes
from bayesepi.arrays import Array
from bayesepi.blocks.delays import mean_days, partial_sums, pmf_length
from bayesepi.counts.series import DAY
from bayesepi.delays import Delay
from bayesepi.kernels.observation import log_factorials
from bayesepi.modelling.scopes.scope import Axis, Likelihood, Scope
from bayesepi.modelling.small import (
    TINY,
    SmallProblem,
    matrix_times,
    observe_delays,
    observe_shares,
)
from bayesepi.priors import Beta, LogNormal

# These bound the sampler's work: periods grow longer, and each location's own walk coarser.
_MOST_PERIODS, _MOST_STEPS, _MOST_OWN_STEPS, _LONGEST_DELAY = 52, 16, 160, 365
# The counts start mid-outbreak if their first week has this many cases, and this share of the most.
_UNDER_WAY = 20, 0.2


def _binomial(outcomes: Array, chances: Array, cases: Array) -> Array:
    ways = log_factorials(cases) - log_factorials(outcomes) - log_factorials(cases - outcomes)
    return ways + outcomes * xp.log(chances + TINY) + (cases - outcomes) * xp.log1p(TINY - chances)


def _draw_binomial(rng: np.random.Generator, chances: Array, cases: Array) -> np.ndarray:
    return rng.binomial(cases.round().astype(int), chances.clip(0, 1)).astype(float)


class SeverityProblem(SmallProblem):
    """Arrays are (locations, periods). The periods are whole weeks, and the last ends today."""

    def __init__(self, data: Outcomes, delay: Delay, priors: Mapping[str, Any] | None) -> None:
        super().__init__("severity", priors)
        self.data, self.delay, days = data, delay, data.cases.shape[1]
        step = 1 if data.is_by_onset else max(data.counts[name].step for name in data.locations)
        self.width = 7 * int(np.ceil(max(days / _MOST_PERIODS, step) / 7))
        edges = np.append(0, np.arange(days, 0, -self.width)[::-1])
        self.dates = data.first + DAY * (edges[1:] - 1)
        longest = data.delays[0].max() + 1 if data.delays else 0
        self.lags = int(max(pmf_length(delay), min(longest, _LONGEST_DELAY)))
        lags, so_far = np.arange(self.lags), np.pad(data.cases.cumsum(axis=1), ((0, 0), (1, 0)))
        reached = (
            np.minimum(edges[:, None], days - lags) if data.is_by_onset else edges[:, None] - lags
        )
        # The cases whose outcome would be seen in each period, at each delay.
        self.at_risk = np.diff(so_far[:, reached.clip(0)], axis=1)
        self.outcomes = np.add.reduceat(data.outcomes, edges[:-1], axis=1)
        self.cases, pmf = so_far[:, -1], np.zeros(self.lags)
        pmf[: len(delay.probabilities())] = delay.probabilities()[: self.lags]
        self.due = self.at_risk @ pmf
        self.is_early = self._are_of_earlier_cases(edges, pmf)
        self.is_used = np.isfinite(self.outcomes) & ~self.is_early
        self.steps = min(_MOST_STEPS, len(self.dates) // 2)

    def _are_of_earlier_cases(self, edges: np.ndarray, pmf: np.ndarray) -> np.ndarray:
        """Where the counts start mid-outbreak, the periods in which that would show."""
        first_week = self.data.cases[:, :7].sum(axis=1)
        most = np.add.reduceat(self.data.cases, edges[:-1], axis=1).max(axis=1) * 7 / self.width
        is_under_way = (first_week >= _UNDER_WAY[0]) & (first_week >= _UNDER_WAY[1] * most)
        is_early = edges[:-1] < np.searchsorted(pmf.cumsum(), 0.9)
        # Had the first cases been the outbreak's first, the first week would have few outcomes.
        soon = np.nansum(self.data.outcomes[:, :7], axis=1) / np.fmax(first_week, 1)
        usual = np.nansum(self.outcomes, axis=1) / np.fmax(self.due.sum(axis=1), 1)
        is_under_way &= (soon > usual * pmf[:7].sum()) & (not self.data.is_by_onset)
        return np.outer(is_under_way, is_early) & (not is_early[-1])

    def _walk(self, scope: Scope, name: str, steps: int, rows: Axis | None = None) -> Array:
        """A random walk through the periods, straight between its steps, for each of any `rows`."""
        position, axis = np.linspace(0, steps, len(self.dates)), Axis(f"{name}_step", range(steps))
        ramps = (position - np.arange(steps)[:, None]).clip(0, 1)
        months = self.width * len(self.dates) / steps / 28
        sd = scope.sample(name, LogNormal.around(0.15, 0.8))
        sizes = scope.innovations(f"{name}_steps", sd, axis.by(rows) if rows else axis)
        return (sizes[..., None] * scope.data(f"{name}_ramps", ramps * months**0.5)).sum(axis=-2)

    def _shares(self, scope: Scope) -> Array:
        places = Axis("location", self.data.locations)
        severity = scope.sample("severity", Beta(0.5, 0.5))
        level = xp.log(severity) - xp.log1p(-severity) + scope.data("zeros", 0 * self.cases)
        walk = scope.data("no_walk", 0 * self.due)
        if self.steps:
            walk = walk + self._walk(scope, "drift", self.steps)[..., None, :]
        if places.size > 1:
            spread = scope.sample("location_spread", LogNormal.around(0.5, 0.8))
            level = level + scope.innovations("location_effects", spread, places, 0.8)
            if steps := min(self.steps, _MOST_OWN_STEPS // places.size):
                walk = walk + self._walk(scope, "own_drift", steps, places)
        # The walk's odds are scaled to a mean of 1, so that the total pins down the level alone.
        weights = self.due * self.is_used + TINY
        mean = xp.total(xp.exp(walk) * scope.data("weights", weights / xp.total(weights)))
        return xp.sigmoid(level[..., None] + walk - xp.log(mean))

    def define(self, scope: Scope) -> tuple[Array, Array, Array]:
        pmf = partial_sums(scope, "delay", self.delay, self.lags)[-1]
        due = matrix_times(scope, "at_risk", self.at_risk.reshape(-1, self.lags), pmf)
        due = xp.reshaped(due, -1, scope.length("periods", len(self.dates)))
        shares, seen = self._shares(scope), np.where(self.is_used, self.outcomes, 0)
        expected = (shares * due + TINY) * scope.data("is_used", self.is_used)
        cases, places = scope.data("cases", self.cases), Axis("location", self.data.locations)
        likelihood, chances = Likelihood(_binomial, _draw_binomial), expected.sum(axis=-1) / cases
        scope.observe("outcomes", likelihood, places, seen.sum(axis=1), chances, cases)
        noise = scope.sample("overdispersion", LogNormal.around(0.15, 0.7))
        noise = noise * scope.data("per_period", len(self.dates) ** -0.5)
        timing = (expected / xp.total(expected)).swapaxes(-1, -2)
        cells = Axis("cell", [f"{day}, {name}" for day in self.dates for name in places.labels])
        observe_shares(scope, "timing", seen.T, timing, noise, cells)
        if self.data.delays:
            observe_delays(scope, pmf, self.lags, *self.data.delays)
        return shares, due, pmf

    def derive(self, scope: Scope, defined: tuple[Array, Array, Array]) -> None:
        """Cases whose outcome is yet to come have the last period's share."""
        (shares, due, pmf), places = defined, Axis("location", self.data.locations)
        pending = self.cases - due.sum(axis=-1)
        outcomes = (shares * due).sum(axis=-1) + shares[..., -1] * pending
        cells = Axis("location_by_date", [f"{n}, {d}" for n in places.labels for d in self.dates])
        scope.derive("overall_severity", xp.total(outcomes) / self.cases.sum())
        scope.derive("location_severity", outcomes / self.cases, places)
        scope.derive("pending_cases", pending, places)
        scope.derive("share", xp.reshaped(shares, -1, axes=2), cells)
        scope.derive("delay_days", mean_days(pmf))
