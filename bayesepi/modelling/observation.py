"""The one observation model: from expected daily events or stocks to what was reported."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.counts.series import Series
from bayesepi.delays import Delay
from bayesepi.kernels import observation as reporting
from bayesepi.kernels.paths import autoregress, interpolate
from bayesepi.kernels.regression import student_log_density
from bayesepi.modelling.daily import latest_error
from bayesepi.modelling.scope import Axis, DrawScope, Likelihood, Scope
from bayesepi.modelling.timeline import Timeline
from bayesepi.priors import POSITIVE, UNIT, Beta, Fixed, Gamma, LogNormal, Normal

DRIFT_SPACING = 7
DRIFT_PERSISTENCE = 0.8
_MOST_KNOTS = 150
STOCK_TAILS = 5.0
_LEAST_DAYS_FOR_WEEKDAYS = 21
# A smaller error in a row's log share is lost in the noise, and gets no parameter.
_LEAST_ERROR = 0.03


def _count_density(values: Array, means: Array, noise: Array, lengths: Array) -> Array:
    return reporting.count_log_likelihood(means, noise, values, lengths)


def _stock_density(values: Array, centres: Array, scales: Array) -> Array:
    logs = xp.log1p(values)
    return student_log_density(logs - centres, xp.log(scales), [STOCK_TAILS]) - logs


def _stock_errors(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    return np.clip(rng.standard_t(STOCK_TAILS, shape), -10, 10)


def _as_stock(logs: np.ndarray) -> np.ndarray:
    return np.round(np.expm1(np.clip(logs, 0, 35)))


def _draw_stocks(rng: np.random.Generator, centres: Array, scales: Array) -> np.ndarray:
    return _as_stock(centres + scales * _stock_errors(rng, centres.shape))


COUNTS = Likelihood(_count_density, reporting.draw_counts)
STOCKS = Likelihood(_stock_density, _draw_stocks)


@dataclass(frozen=True)
class Reporting:
    """Which parts of the observation model are in use."""

    drift: bool
    weekdays: bool
    outliers: bool
    poisson: bool
    truncation: Delay | None
    stock_noise_fades: bool


def _weekdays(timeline: Timeline) -> Axis:
    return Axis("weekday", pd.date_range(timeline.series.start, periods=7).day_name())


class Stream:
    """One observed series. Parameters of a companion series carry its name as a prefix."""

    expected: Array  # For each day, without weekday effects or breaks.

    def __init__(self, scope: Scope, name: str, series: Series, timeline: Timeline) -> None:
        self.rows = np.flatnonzero(series.known)
        if name == "counts" and timeline.left_out is not None:
            self.rows = np.delete(self.rows, timeline.left_out)
        self.scope, self.name, self.series, self.timeline = scope, name, series, timeline
        self.prefix = "" if name == "counts" else f"{name}_"
        self.ends = timeline.series.day_of(series.dates)
        self.axis = Axis(f"{self.prefix}date", series.dates[self.rows])

    def data(self, name: str, values: Array) -> Array:
        return self.scope.data(self.prefix + name, values)

    def expected_rows(self) -> Array:
        """The expectation of each count in the likelihood."""
        raise NotImplementedError

    def fitted(self, scope: DrawScope) -> tuple[np.ndarray, np.ndarray]:
        """Replicated and expected values for every row, missing ones too."""
        raise NotImplementedError

    def future(self, scope: DrawScope, expected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Simulated and expected values for each later day, were `expected` the trajectory."""
        raise NotImplementedError


class FlowStream(Stream):
    """New events per period.

    A row's mean m is the sum, over its n days, of the model's daily events × drift × weekday factor
    × the share reported. Its count is negative binomial with variance m + (overdispersion × m)² /
    n, or with a small chance an outlier.
    """

    def __init__(
        self,
        scope: Scope,
        name: str,
        series: Series,
        timeline: Timeline,
        daily: Array,
        how: Reporting,
        hold: float,
    ) -> None:
        super().__init__(scope, name, series, timeline)
        self.expected, offsets = self._with_drift(daily, hold) if how.drift else (daily, None)
        self.weekday_effects = None
        daily_rows = (series.days[series.known] == 1).sum()
        if how.weekdays and daily_rows >= 10 and series.span >= _LEAST_DAYS_FOR_WEEKDAYS:
            spread = scope.sample(f"{self.prefix}weekday_spread", LogNormal.around(0.1, 0.8))
            centring = Timeline(series).centring(0.3, 0.8)
            self.weekday_effects = scope.shocks(
                f"{self.prefix}weekdays", spread, _weekdays(timeline), centring
            )
        self.reported = self._with_breaks(self._with_weekdays(self.expected))
        if how.truncation is not None:
            arrived = np.cumsum(how.truncation.probabilities())
            age = timeline.series.span - 1 - np.arange(timeline.days)
            complete = np.where(age < 0, 1, arrived[np.clip(age, 0, len(arrived) - 1)])
            self.reported = self.reported * self.data("completeness", complete)
        variation = Fixed(0) if how.poisson else LogNormal.around(0.25, 0.8)
        outliers = Beta(1.5, 100) if how.outliers else Fixed(0)
        self.noise = xp.join(
            scope.sample(f"{self.prefix}overdispersion", variation, POSITIVE),
            scope.sample(f"{self.prefix}outlier_share", outliers, UNIT),
        )
        if offsets is not None:
            scope.align(f"{self.prefix}drift", offsets)
        lengths = self.data("period_days", series.days[self.rows])
        ends = self.data("period_ends", self.ends[self.rows])
        means = reporting.period_sums(self.reported, ends, lengths)
        self.shares = self._shares()
        if self.shares is not None:
            means = means * interpolate(self.shares, self.data("known_rows", self.rows))
        observed = series.all_shares.reported[self.rows]
        scope.observe(name, COUNTS, self.axis, observed, means, self.noise, lengths)
        self.means = means

    def _shares(self) -> Array | None:
        """The share of each row's full count that has been reported, with its errors."""
        shares, scope = self.series.shares, self.scope
        if shares is None:
            return None
        logs = self.data("log_shares", np.log(shares.share))
        if shares.common_error.any():
            error = scope.sample(f"{self.prefix}nowcast_error", Normal(0, 1))
            logs = logs + error * self.data("common_errors", shares.common_error)
        doubted = np.flatnonzero(shares.own_error > _LEAST_ERROR)
        if len(doubted):
            axis = Axis(f"{self.prefix}incomplete_date", self.series.dates[doubted])
            errors = scope.shocks(f"{self.prefix}share_errors", self.data("unit", 1), axis, 1)
            which = np.searchsorted(doubted, np.arange(len(shares.share))).clip(0, len(doubted) - 1)
            sizes = np.where(shares.own_error > _LEAST_ERROR, shares.own_error, 0)
            logs = logs + interpolate(errors, self.data("doubted", which)) * self.data("own", sizes)
        return xp.exp(logs)

    def _with_drift(self, daily: Array, hold: float) -> tuple[Array, Callable[[], Array]]:
        """Process noise: daily events × e^x, where x(k) = 0.8 x(k − 1) + shock on weekly knots.

        The result is rescaled to the same total so far, or the noise would trade off against the
        outbreak's size. `hold` is the power of that factor. The second result gives the offsets for
        `Scope.align`, once `noise` is known.
        """
        spacing = max(DRIFT_SPACING, self.timeline.series.span // _MOST_KNOTS)
        positions = np.arange(self.timeline.days) / spacing
        knots = int(np.ceil(positions[-1])) + 1
        spread = self.scope.sample(f"{self.prefix}drift_spread", Gamma(6, 24))
        own = Timeline(self.series)
        centring = own.centring(0.1, 0.4)
        axis = self.timeline.axis("drift_knot", spacing * np.arange(knots))
        shocks = self.scope.shocks(f"{self.prefix}drift", spread, axis, centring)
        # The first knot has the full spread, so the process is stationary.
        sizes = np.where(np.arange(knots) == 0, 1, np.sqrt(1 - DRIFT_PERSISTENCE**2))
        path = autoregress(shocks * self.data("drift_sizes", sizes), [DRIFT_PERSISTENCE])
        strayed = daily * xp.exp(interpolate(path, self.data("drift_positions", positions)))
        before, after = (self.timeline.past_total(self.scope, d) + 1e-9 for d in (daily, strayed))

        def offsets() -> Array:
            """Precise counts pin down the model and the drift together, and not either alone."""
            days = np.minimum(np.arange(knots) * spacing, self.timeline.days - 1)
            seen = self.data("drift_levels", own.level_on(self.timeline.series, days))
            gap = xp.log((interpolate(daily, self.data("drift_days", days)) + 0.3) / (seen + 0.3))
            # Shrink the gap where counts are noisy. Given its neighbours, a knot has about
            # 1 / 4.5 of the drift's variance.
            noise = (xp.item(self.noise, 0) ** 2 + 1 / seen) / self.data("drift_spacing", spacing)
            gap = gap / (1 + 4.5 * noise / spread**2)
            if hold < 1:  # The drift's mean then makes up what the rescaling leaves of the total.
                excess = xp.log(before / self.data("seen_total", own.level.sum()))
                gap = gap + excess * self.data("drift_lift", hold / (1 - hold))
            steps = gap - DRIFT_PERSISTENCE * xp.join(0.0, gap[..., :-1])
            return steps / self.data("drift_sizes", sizes)

        factor = before / after if hold == 1 else (before / after) ** self.data("drift_hold", hold)
        return strayed * factor, offsets

    def _with_weekdays(self, daily: Array) -> Array:
        effects = self.weekday_effects
        return daily if effects is None else reporting.apply_weekdays(daily, effects)

    def _with_breaks(self, daily: Array) -> Array:
        main = self.timeline.series
        if self.prefix and self.series.role != "cases":
            return daily
        inside = [day for day in main.breaks if main.start < day <= main.end]
        for number, day in enumerate(inside, 1):
            name = f"break{number}" if len(inside) > 1 else "break"
            fraction = self.scope.sample(f"{self.prefix}reported_before_{name}", Beta(4, 1.5))
            daily = reporting.apply_break(
                daily, fraction, self.data(f"{name}_day", main.day_of(day))
            )
        return daily

    def expected_rows(self) -> Array:
        return self.means

    def fitted(self, scope: DrawScope) -> tuple[np.ndarray, np.ndarray]:
        lengths = np.minimum(self.series.days, self.ends + 1)
        means = reporting.period_sums(self.reported, self.ends, lengths)
        means = means if self.shares is None else means * self.shares
        return reporting.draw_counts(scope.generator("fitted"), means, self.noise, lengths), means

    def future(self, scope: DrawScope, expected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        later = slice(self.timeline.series.span, None)
        means = self._with_weekdays(expected)[:, later]
        counts = reporting.draw_counts(scope.generator("future"), means, self.noise, np.ones(1))
        return counts, expected[:, later]


class StockStream(Stream):
    """Active cases, whose errors carry over from one report to the next.

    With e = log(1 + reported) − log(1 + expected), e(t) = ρ e(t − gap) + scale × Student-t, where
    ρ = exp(−gap / memory).
    """

    def __init__(
        self,
        scope: Scope,
        name: str,
        series: Series,
        timeline: Timeline,
        daily: Array,
        how: Reporting,
    ) -> None:
        super().__init__(scope, name, series, timeline)
        self.noise_fades = how.stock_noise_fades
        self.expected = xp.maximum(daily, 0.0)
        self.spread = scope.sample(f"{self.prefix}stock_error", LogNormal.around(0.03, 0.5))
        self.memory = scope.sample(f"{self.prefix}stock_error_days", LogNormal.around(7, 0.5))
        self.churn = scope.sample(f"{self.prefix}stock_churn", LogNormal.around(0.3, 1))
        rows = self._predict(self.ends[self.rows])
        scope.observe(name, STOCKS, self.axis, series.values[self.rows], *rows)

    def _scale(self, carried: Array, expected: Array) -> Array:
        """√(v (1 − ρ²) + churn / (1 + expected)), where v is the error's long-run variance.

        v is `spread`² for the largest stock, and rises for smaller ones, up to 1/2. The second term
        is the chance variation from people entering and leaving one at a time.
        """
        at_peak = self.spread**2 * self.data("largest_stock", self.series.total)
        variance = at_peak / (expected + 1 + 2 * at_peak)
        return xp.sqrt(variance * (1 - carried**2) + self.churn / (expected + 1))

    def load(self) -> np.ndarray:
        """The likely stock on each day: the trajectory, with the error carried over so far."""
        return np.expm1(self._predict(np.arange(self.timeline.days))[0])

    def _predict(self, ends: np.ndarray) -> tuple[Array, Array]:
        """The centre and scale of the log stock on these days, given the last report before."""
        known = np.flatnonzero(self.series.known)
        previous = np.searchsorted(self.ends[known], ends) - 1
        earlier = known[np.maximum(previous, 0)]
        gaps = np.where(previous < 0, 1e6, ends - self.ends[earlier])
        expected = interpolate(self.expected, self.data("report_days", ends))
        before = interpolate(self.expected, self.data("previous_days", self.ends[earlier]))
        error = self.data("previous_logs", np.log1p(self.series.values[earlier])) - xp.log1p(before)
        carried = xp.exp(-self.data("report_gaps", gaps) / self.memory)
        return xp.log1p(expected) + carried * error, self._scale(carried, expected)

    def expected_rows(self) -> Array:
        return self.expected[..., self.ends[self.rows]]

    def fitted(self, scope: DrawScope) -> tuple[np.ndarray, np.ndarray]:
        rows = self._predict(self.ends)
        return _draw_stocks(scope.generator("fitted"), *rows), self.expected[:, self.ends]

    def future(self, scope: DrawScope, expected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        last = np.flatnonzero(self.series.known)[-1]
        day, carried = self.ends[last], np.exp(-1 / self.memory)
        error = np.log1p(self.series.values[last]) - np.log1p(self.expected[:, [day]])
        later = expected[:, day + 1 :]
        shocks = self._scale(carried, later) * _stock_errors(scope.generator("future"), later.shape)
        shocks[:, :1] += carried * (error + latest_error(scope, self.series))
        # An empty stock has no one to enter or leave it, so errors must die away with it.
        occupied = -np.expm1(-later) if self.noise_fades else 1.0
        stocks = _as_stock(np.log1p(later) + occupied * autoregress(shocks, carried))
        return stocks[:, -self.timeline.horizon :], later[:, -self.timeline.horizon :]
