"""`trend`: how recent growth has carried forward, learnt from every location's history."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.counts.table import Counts
from bayesepi.kernels.paths import autoregress, interpolate
from bayesepi.kernels.regression import grouped_products, student_log_density
from bayesepi.modelling.base import Model
from bayesepi.modelling.problem import Problem
from bayesepi.modelling.scopes.scope import Axis, DrawScope, Likelihood, Scope
from bayesepi.models.weekly.learnt import constants
from bayesepi.models.weekly.panel import lag
from bayesepi.models.weekly.problem import WeeklyProblem
from bayesepi.models.weekly.trend.predictors import HORIZONS, YEAR, read_signals
from bayesepi.priors import Beta, Gamma, LogNormal

# Rows for each horizon. More would add time, and little knowledge: they overlap so much.
_MOST_ROWS = 2000
# With more locations than this, each has too few rows for a noise effect of its own.
_MOST_EFFECTS = 100


def _change_density(values: Array, centres: Array, log_scales: Array, tails: Array) -> Array:
    return student_log_density(values - centres, log_scales, tails)


def _draw_changes(
    rng: np.random.Generator, centres: Array, log_scales: Array, tails: Array
) -> Array:
    return centres + np.exp(log_scales) * rng.standard_t(np.broadcast_to(tails, centres.shape))


CHANGES = Likelihood(_change_density, _draw_changes)


@dataclass(frozen=True, kw_only=True, repr=False)
class Trend(Model):
    """Damped growth of weekly totals, pooled across locations, with heavy tails.

    For y = log(1 + weekly total), y(t + h) − y(t) ~ Student-t(ν, b(h)·x, exp(c(h)·z + u)). x holds
    recent growth, here and elsewhere, and any leading signal. z holds recent noise, and u is the
    location's own effect. Each b(h) is drawn around b(h − 1) plus damping^h times a prior centre.

    Parameters
    ----------
    seasonal : bool
        Whether x includes the same weeks of past years, where those years agree.
    """

    name = "trend"
    definition = 3
    reach = HORIZONS
    has_own_r = False
    pooled = True
    uses_leading = True
    target_accept = 0.8
    seasonal: bool = True

    def problem(self, counts: Counts) -> Problem:
        return TrendProblem(self, counts)


@dataclass
class _Coefficients:
    """`growth` and `noise` hold a block for each horizon."""

    growth: Array
    noise: Array
    by_location: Array
    damping: Array
    tails: Array


class TrendProblem(WeeklyProblem):
    model: Trend
    observed_name = "changes"
    # The last week sets both the level and the growth.
    error_gain = 1.7
    # Errors shrink as this power of `_liveliness`.
    quiet_power = 1.0
    low_rank = False
    borrows_seasons = False

    def __init__(self, model: Trend, counts: Counts) -> None:
        super().__init__(model, counts)
        self.effects = len(self.order) if len(self.order) <= _MOST_EFFECTS else 1
        self.signals = read_signals(self.grid, self.leading, model.seasonal)
        self.learnt = self.prior_constants()

    def prior_constants(self) -> dict[str, Any]:
        """The priors' centres, and how much wider and heavier-tailed forecasts are than the fit."""
        learnt = constants()["trend"]
        return learnt | learnt["pooled" if "shared_height" in self.signals.growth[0] else "alone"]

    def design(self, horizon: int, where: Any) -> tuple[np.ndarray, np.ndarray]:
        """Rows of the signals for growth and for noise, at these (location, week) places."""
        growth = [values[where] for values in self.signals.growth[horizon].values()]
        noise = [
            np.ones_like(growth[0]),
            *(values[where] for values in self.signals.noise.values()),
        ]
        return np.stack(growth, -1), np.stack(noise, -1)

    @cached_property
    def rows(self) -> dict[str, np.ndarray]:
        """Past weeks to learn from. With seasons, those at this time of year are preferred."""
        signals, parts = self.signals, []
        age = np.arange(signals.logs.shape[1])[::-1]
        interest = np.ones(len(age))
        if "season" in signals.growth[0]:
            interest = (0.2 + np.exp(-0.5 * (((age + 26) % (YEAR + 0.18) - 26) / 8) ** 2)) / 1.2
        for horizon in range(HORIZONS):
            changes = lag(signals.observed, -horizon - 1) - signals.logs
            usable = np.isfinite(changes + lag(signals.logs, 2)) & (signals.level > 2)
            places, weeks = np.nonzero(usable)
            probabilities = interest[weeks] * min(_MOST_ROWS / max(interest[weeks].sum(), 1), 1)
            # Systematic sampling, with a different offset for each horizon.
            picked = np.diff(np.floor(np.cumsum([(horizon + 0.5) / HORIZONS, *probabilities]))) > 0
            where = places[picked], weeks[picked]
            horizons = np.full(picked.sum(), horizon)
            parts.append((*self.design(horizon, where), changes[where], where[0], horizons))
        names = ("growth", "noise", "changes", "locations", "horizons")
        return dict(zip(names, map(np.concatenate, zip(*parts, strict=True)), strict=True))

    def _coefficients(self, scope: Scope) -> _Coefficients:
        growth_names, noise_names = list(self.signals.growth[0]), list(self.signals.noise)
        learnt = self.learnt
        damping = scope.sample(
            "damping", Beta(20 * learnt["damping"], 20 * (1 - learnt["damping"]))
        )
        sd = scope.sample("coefficient_spread", LogNormal.around(0.15, 0.3))
        noise = scope.sample("weekly_noise", LogNormal.around(learnt["weekly_noise"], 0.3))
        centring = float(np.interp(len(self.rows["changes"]), [0, 2000], [0, 0.9]))
        growth_centres = scope.data(
            "growth_centres", [learnt["growth"].get(n, 0) for n in growth_names]
        )
        noise_centres = scope.data(
            "noise_centres", [0, *(learnt["noise"].get(n, 0) for n in noise_names)]
        )
        is_intercept = scope.data("is_intercept", np.arange(len(noise_names) + 1) == 0)
        growth_axis = Axis("growth_predictor", growth_names)
        noise_axis = Axis("noise_predictor", ["intercept", *noise_names])
        has_each = self.effects == len(self.order)
        places = Axis("location", list(self.order)) if has_each else Axis("region", ["all"])
        growth_blocks, noise_blocks = [], []
        growth, effects = 0.0, noise_centres
        for week in range(1, HORIZONS + 1):
            # Each horizon adds a week's worth, centred on the damped trend, to the one before.
            innovations = scope.innovations(f"growth_week{week}", sd, growth_axis, centring)
            growth = growth + damping**week * growth_centres + innovations
            size = scope.data(f"noise_week{week}_spread", 0.2 if week == 1 else 0.08)
            effects = effects + scope.innovations(f"noise_week{week}", size, noise_axis, 1)
            growth_blocks.append(growth)
            widening = scope.data(f"noise_week{week}_rise", learnt["noise_power"] * np.log(week))
            noise_blocks.append(effects + is_intercept * (xp.log(noise) + widening))
        between = scope.sample("location_spread", LogNormal.around(0.1, 0.3))
        by_location = scope.innovations("location_noise", between, places, 0.6 * centring)
        tails = 2 + scope.sample("tail_weight", Gamma(4, 1.3))
        return _Coefficients(
            xp.join(*growth_blocks), xp.join(*noise_blocks), by_location, damping, tails
        )

    def define(self, scope: Scope) -> _Coefficients:
        fitted, rows = self._coefficients(scope), self.rows
        if not len(rows["changes"]):
            return fitted
        horizons = scope.data("horizons", rows["horizons"])
        centres = grouped_products(
            fitted.growth, scope.data("growth", rows["growth"].T.ravel()), horizons
        )
        scales = grouped_products(
            fitted.noise, scope.data("noise", rows["noise"].T.ravel()), horizons
        )
        scales = scales + interpolate(
            fitted.by_location, scope.data("locations", rows["locations"] % self.effects)
        )
        changes, axis = rows["changes"], Axis("row", np.arange(len(rows["changes"])))
        scope.observe(self.observed_name, CHANGES, axis, changes, centres, scales, fitted.tails)
        return fitted

    def _liveliness(self, place: int, weeks: Any) -> np.ndarray:
        """Below 1 in weeks with next to no cases, which are not learnt from and should stay so."""
        return np.minimum((self.signals.level[place, weeks] + 0.5) / 2.5, 1)

    def expected_change(self, defined: _Coefficients, location: str) -> Array:
        place = self.order[location]
        weeks = np.arange(self.grid.spans[place].start, self.grid.spans[place].stop - 1)
        design = self.design(0, (place, weeks))[0]
        return defined.growth[..., : design.shape[1]] @ design.T * self._liveliness(place, weeks)

    def _predict(
        self, fitted: _Coefficients, location: str, horizon: int, weeks: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        """The centre and scale of the change from these weeks."""
        place = self.order[location]
        growth, noise = self.design(horizon, (place, weeks))
        blocks = (np.split(c, HORIZONS, axis=1)[horizon] for c in (fitted.growth, fitted.noise))
        centres, log_scales = (
            block @ rows.T for block, rows in zip(blocks, (growth, noise), strict=True)
        )
        alive = self._liveliness(place, weeks)
        scales = (
            np.exp(log_scales + fitted.by_location[:, [place % self.effects]])
            * alive**self.quiet_power
        )
        return centres * alive, scales

    def one_week_ahead(self, location: str, scope: DrawScope) -> np.ndarray:
        fitted, span = self._coefficients(scope), self.grid.spans[self.order[location]]
        centres, scales = self._predict(fitted, location, 0, np.arange(span.start, span.stop - 1))
        changes = _draw_changes(scope.generator("past"), centres, np.log(scales), fitted.tails)
        return self.weeks[location].logs[:-1] + changes

    def weeks_ahead(self, location: str, scope: DrawScope, count: int) -> np.ndarray:
        fitted, last = (
            self._coefficients(scope),
            [self.grid.spans[self.order[location]].stop - 1],
        )
        direct = [self._predict(fitted, location, horizon, last) for horizon in range(HORIZONS)]
        centres, scales = (np.hstack(parts) for parts in zip(*direct, strict=True))
        weeks = np.arange(1, max(count, HORIZONS) + 1)
        beyond = weeks[HORIZONS:]
        onward = (centres[:, -1:] - centres[:, -2:-1]) * fitted.damping ** (beyond - HORIZONS)
        centres = np.hstack([centres, centres[:, -1:] + onward.cumsum(axis=1)])
        scales = np.hstack([scales, scales[:, -1:] * (2 - HORIZONS / beyond)])
        # Standard normal errors, correlated across weeks as in a walk with variance weeks^0.8.
        steps = scope.generator("steps").standard_normal((len(weeks), scope.count)).T
        normal = autoregress(steps * np.sqrt(np.diff(weeks**0.8, prepend=0)), [1]) / weeks**0.4
        tails = self.learnt["tail_share"] * fitted.tails
        heaviness = np.sqrt(tails / scope.generator("tails").chisquare(tails))
        # tanh keeps the rare huge error from overflowing.
        errors = 8 * np.tanh(self.learnt["widening"] * scales * normal * heaviness / 8)
        return (self.weeks[location].logs[-1] + centres + errors)[:, :count]
