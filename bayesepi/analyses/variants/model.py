"""The model of variants.

    log(share of v / share of the reference) = level(v, l) + advantage(v, l) × day + bend(v, day)
    a period's sequences ~ Dirichlet-multinomial
    log cases            ~ normal(a line for the reference's cases − log its share)

Levels and advantages are pooled across locations l. The bend is a random walk in the advantage,
less its own straight line, so that the advantage stays the mean over the days that tell of it.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesepi import arrays as xp
from bayesepi.analyses.variants.sequences import Sequences
from bayesepi.arrays import Array
from bayesepi.blocks.delays import generation_from_lag_0
from bayesepi.delays import Delay
from bayesepi.modelling.scopes.scope import Axis, Scope
from bayesepi.modelling.small import NORMAL, SmallProblem, observe_shares
from bayesepi.priors import LogNormal, Normal

# The advantage may change this often, or less often in a long series.
_LEAST_SPACING, _MOST_KNOTS = 28, 6


class VariantsProblem(SmallProblem):
    """Arrays are (variants, locations, periods). Days are counted from the last date."""

    def __init__(self, data: Sequences, generation_time: Delay, priors: Mapping[str, Any] | None):
        super().__init__("variants", priors)
        self.data, self.generation_time = data, generation_time
        self.variants, self.places = (
            Axis("variant", data.variants[1:]),
            Axis("location", data.locations),
        )
        own, reference = data.counts[1:], data.counts[0]
        # How much each period tells of each variant's log odds.
        information = own * reference / (own + reference + 1) + 1e-4
        weights, by_place = information.sum(axis=1), information.sum(axis=2)
        self.place_weights = by_place / xp.total(by_place)
        self.weights, self.middles = weights / xp.total(weights), data.days.mean(axis=0)
        self.centres = self.weights @ self.middles
        self.spacing = max(_LEAST_SPACING, -self.middles[0] / _MOST_KNOTS)

    def _detrended_hinges(self, days: np.ndarray) -> np.ndarray:
        """As (variants, knots, days): the bend from a change of 1 in the advantage at each knot."""
        first = self.spacing * (np.ceil(self.middles[0] / self.spacing - 0.5) + 0.5)
        knots = np.arange(min(first, -self.spacing / 2), max(days.max(), 0), self.spacing)[:, None]
        past, since = (self.middles - knots).clip(0), self.middles - self.centres[:, None]
        slopes = (self.weights * since) @ past.T / xp.total(self.weights * since**2)
        lines = (self.weights @ past.T)[..., None] + slopes[..., None] * (
            days - self.centres[:, None, None]
        )
        return ((days - knots).clip(0) - lines) * (self.spacing / _LEAST_SPACING) ** 0.5

    def advantages(self, scope: Scope) -> Array:
        """Each location's, as (variants, locations)."""
        usual = scope.sample("usual_advantage", Normal(0, 0.1), axis=self.variants)
        return usual[..., None] + self._by_location(scope, "advantage", 0.01)

    def _by_location(self, scope: Scope, name: str, usual_sd: float) -> Array:
        if self.places.size == 1:
            return 0.0
        spread = scope.sample(f"{name}_spread", LogNormal.around(usual_sd, 0.7))
        return scope.innovations(f"{name}_effects", spread, self.places.by(self.variants), 0.7)

    def shares(self, scope: Scope, days: np.ndarray) -> Array:
        """On these `days` of each location. Beyond the counts, the walk goes on by its prior."""
        level = scope.sample("level", Normal(0, 4), axis=self.variants)
        levels = level[..., None] + self._by_location(scope, "level", 0.7)
        since = scope.data("days", days - self.centres[:, None, None])
        hinges = self._detrended_hinges(days.mean(axis=0))
        knots = Axis("knot", range(hinges.shape[1])).by(self.variants)
        changes = scope.innovations(
            "changes", scope.sample("drift", LogNormal.around(0.01, 0.7)), knots
        )
        bends = (changes[..., None] * scope.data("hinges", hinges)).sum(axis=-2)
        logs = levels[..., None] + self.advantages(scope)[..., None] * since + bends[..., None, :]
        odds = xp.reshaped(xp.exp(xp.minimum(logs, 200.0)), -1, axes=3)
        odds = xp.join(scope.data("ones", np.ones(days.size)), odds)
        odds = xp.reshaped(
            odds, -1, *(scope.length(f"size{n}", size) for n, size in enumerate(days.shape))
        )
        return odds / odds.sum(axis=-3, keepdims=True)

    def noise(self, scope: Scope) -> Array:
        return scope.sample("overdispersion", LogNormal.around(0.07, 0.8))

    def define(self, scope: Scope) -> None:
        data, shares = self.data, self.shares(scope, self.data.days)
        cells = Axis("cell", np.arange(data.counts.size))
        counts, by_row = (
            data.counts.reshape(len(data.counts), -1),
            xp.reshaped(shares, -1, scope.length("rows", data.days.size), axes=3),
        )
        observe_shares(scope, "sequences", counts, by_row, self.noise(scope), cells)
        if data.cases is not None:
            self._observe_cases(scope, data.cases, shares)

    def _observe_cases(self, scope: Scope, cases: np.ndarray, shares: Array) -> None:
        recent, filled = cases.shape[1], np.nan_to_num(cases) + 0.5
        reference = shares[..., 0, :, -scope.length("recent", recent) :]
        days = scope.data("case_days", self.data.days[:, -recent:] - self.middles[-recent:].mean())
        level = scope.sample("case_level", Normal(0, 1), axis=self.places)
        # With the reference's mean log share taken out, the level is that of all cases.
        logs = xp.total(xp.log(reference)) / scope.data("case_periods", recent) - xp.log(reference)
        means = level[..., None] + self.reference_growth(scope)[..., None] * days + logs
        noise = scope.sample("case_noise", LogNormal.around(0.07, 0.6))
        sds = xp.sqrt(noise**2 + scope.data("case_variances", 1 / filled.ravel()))
        seen = np.log(filled) - np.nanmean(np.log(cases + 0.5), axis=1, keepdims=True)
        is_known, rows = (
            scope.data("has_cases", np.isfinite(cases).ravel()),
            Axis("case_row", range(cases.size)),
        )
        scope.observe(
            "cases", NORMAL, rows, seen.ravel(), xp.reshaped(means, -1, axes=2), sds, is_known
        )

    def reference_growth(self, scope: Scope) -> Array:
        """Of its cases, for each location. Without case counts it is taken as level."""
        if self.data.cases is None:
            return scope.data("level_growth", np.zeros(self.places.size))
        return scope.sample("reference_growth", Normal(0, 0.15), axis=self.places)

    def r_ratio(self, scope: Scope, advantage: Array, growth: Array) -> Array:
        """By R = 1 / Σ g(s) e^(−r s), for a variant and for a reference that has this `growth`."""
        pmf = generation_from_lag_0(scope, self.generation_time)[..., None, :]
        lags = xp.arange(0, pmf.shape[-1])

        def inverse(rates: Array) -> Array:
            return (pmf * xp.exp(-rates[..., None] * lags)).sum(axis=-1)

        return inverse(growth + 0 * advantage) / inverse(growth + advantage)

    def derive(self, scope: Scope, defined: None) -> None:
        """The pooled values are means over these locations, by how much each tells."""
        advantage = (self.advantages(scope) * self.place_weights).sum(axis=-1)
        growth = (self.reference_growth(scope)[..., None, :] * self.place_weights).sum(axis=-1)
        scope.derive("growth_advantage", advantage, self.variants)
        scope.derive("r_ratio", self.r_ratio(scope, advantage, growth), self.variants)
