"""A stochastic renewal process, as a linear Gaussian model around a path of infections.

On knots h days apart, with x the log of daily infections:

    log R(k) = log R(k − 1) + h × slope(k − 1) + step     slope is an AR(1); a step may be a jump
    x(k)     = log R(k) + log Σ w(j) (e^x + imports)(t − j) + demographic noise
    count    ≈ Σ d(j) e^x(t − j) × e^(weekday + drift + ramp), with negative binomial noise

w is the generation time and d the delay to report. Demographic noise has the variance
ψ / (h e^x), so it matters at low counts. Drift is an AR(1) in reporting, which later generations
do not inherit. R does not revert to 1.
"""

from dataclasses import dataclass

import numpy as np

from bayesepi.counts.shares import Shares
from bayesepi.kernels.renewal import growth_rate, laplace_transform
from bayesepi.models.rt.state_space import nonzero_terms
from bayesepi.priors import HalfNormal, LogNormal

# The scales, which are learnt from the counts under these wide priors. Most are standard
# deviations. `infection_chance`, ψ, is the reported share times the variance-to-mean ratio of a
# case's offspring. Drift is a multiple of the daily noise, since reporting that is steady by the
# day is seldom unsteady by the week.
STEP_PRIOR = HalfNormal(0.05)
LOGNORMAL_PRIORS = {
    "rt_daily_slope": LogNormal.around(0.01, 1.2),
    "infection_chance": LogNormal.around(0.5, 0.8),
    "daily_noise": LogNormal.around(0.15, 1.2),
    "drift_ratio": LogNormal.around(0.4, 0.8),
    "weekday_noise": LogNormal.around(0.1, 1.2),
}
PRIORS = {"rt_daily_step": STEP_PRIOR, **LOGNORMAL_PRIORS}
# Its 95% interval, 0.4 to 6, takes in most diseases.
FIRST_R = LogNormal.around(1.5, 0.7)
# The two AR(1)s' memories. Drift's is the shorter, so that a lasting change is put down to R.
SLOPE_DAYS = 7.0
DRIFT_DAYS = 4.0
# Infections a day from outside, so that an outbreak that has died out can start again.
TRICKLE = 0.1
# Knots are a day apart, unless that would make more of them, or more lags, than this. The
# filter's cost grows with the knots, and with the square of the lags.
_MOST_KNOTS, _MOST_LAGS = 400, 45
# A long history alone moves knots at most this many days apart, or a reporting period if longer.
_WIDEST_SPACING = 3
# As testing starts, the reported share may change geometrically over one of these spans of days.
RAMP_DAYS = np.array([5, 9, 14, 21])
# The state's slots: the change in log R, log R, its slope, the drift, then the ramps, the
# weekdays and the recent log infections.
_RISE, _LOG_R, _SLOPE, _DRIFT, _RAMPS = range(5)
_WEEKDAYS = _RAMPS + len(RAMP_DAYS)
# Each weekday must be seen twice, to tell its effect from noise.
_LEAST_DAYS_FOR_WEEKDAYS = 14
# The last two rows of `Steps._factors`: the part of a count's Poisson variance that demographic
# noise already explains, and the variances that depend on no scale.
_EXPLAINED, _FIXED = 5, 6


@dataclass(frozen=True)
class Reports:
    """Count i covers the `lengths[i]` days that end on day `ends[i]`. The last day is `span` − 1.

    `imports` holds imported infections for each day up to that one, and may start earlier.
    With `shares`, `counts` are corrected for late reports. The likelihood is then of
    `shares.reported`, whose mean is only that share of the full count.
    """

    counts: np.ndarray
    ends: np.ndarray
    lengths: np.ndarray
    span: int
    generation: np.ndarray
    delay: np.ndarray
    imports: np.ndarray
    shares: Shares | None = None
    unsure_days: int = 0

    @property
    def mean_delay(self) -> float:
        return float(self.delay @ np.arange(len(self.delay)))

    @property
    def mean_generation(self) -> float:
        return float(self.generation @ np.arange(len(self.generation)))


def _between_knots(days: int, spacing: int, knots: int) -> np.ndarray:
    """The weight of each earlier knot in the straight line through each earlier day."""
    return np.maximum(1 - np.abs(np.arange(days)[:, None] / spacing - np.arange(knots)), 0)


class Steps:
    """The model as `state_space` takes it. `linearise` fills in the coefficients.

    A path holds x at every knot, after the `lags` − 1 knots of steady growth that seed it.
    """

    def __init__(self, reports: Reports) -> None:
        self.reports = reports
        memory = max(len(reports.generation), len(reports.delay) + int(reports.lengths.max()))
        self.usual_length = usual = int(np.median(reports.lengths))
        # Counts for whole weeks say little about single days, and so need half the knots.
        for_length = reports.span / _MOST_KNOTS * (2 if usual > 1 else 1)
        self.spacing = h = int(
            np.ceil(max(min(for_length, max(usual, _WIDEST_SPACING)), memory / _MOST_LAGS))
        )
        count = int(np.ceil((reports.span - 1 + reports.mean_delay) / h)) + 1
        self.days = reports.span - 1 - h * np.arange(count)[::-1]
        self._memory_days = memory + h
        self.lags = -(-self._memory_days // h) + 1
        self._interpolation = _between_knots(self._memory_days, h, self.lags)
        self._knot_of = np.searchsorted(self.days, reports.ends)
        self._kernels = np.zeros((len(reports.counts), self._memory_days))
        for kernel, knot, end, length in zip(
            self._kernels, self._knot_of, reports.ends, reports.lengths, strict=True
        ):
            covered = np.convolve(reports.delay, np.ones(length))
            kernel[self.days[knot] - end :][: len(covered)] = covered
        self._generation = np.pad(
            reports.generation, (0, self._memory_days - len(reports.generation))
        )
        imports = np.append(reports.imports[::-1], 0.0)
        back = reports.span - 1 - self.days + np.arange(self._memory_days)[:, None]
        self._imported = TRICKLE + self._generation @ imports[np.minimum(back, len(imports) - 1)]
        self._weekdays = 7 * ((reports.lengths == 1).sum() >= _LEAST_DAYS_FOR_WEEKDAYS)
        self._shares = reports.shares or Shares.whole(reports.counts)
        # After the weekdays comes one more effect, if the reported shares have an error in common.
        self._after_ramps = self._weekdays + int(self._shares.common_error.any())
        self._lay_out()
        self._factors = self._steady_factors()

    def _lay_out(self) -> None:
        """Orders the steps: the start, then for each knot its five states and its counts."""
        count, lags, reports = len(self.days), self.lags, self.reports
        self._effects = effects = len(RAMP_DAYS) + self._after_ramps
        self.ramps, start = np.arange(len(RAMP_DAYS)), effects + 1 + lags
        seen = np.bincount(self._knot_of, minlength=count)
        first = start + 5 * np.arange(count) + np.cumsum(seen) - seen
        self.rise, self.log_r, self.slope, self.drift, self.log_infections = (
            first + n for n in range(5)
        )
        rank = np.arange(len(self._knot_of)) - (np.cumsum(seen) - seen)[self._knot_of]
        self.counts = first[self._knot_of] + 5 + rank
        # The start sets ramps and weekdays, the first growth rate, the seeds and the first R.
        self._seeds = effects + 1 + np.arange(lags - 1)
        self.path = np.concatenate([self._seeds, self.log_infections])
        ring = _WEEKDAYS + self._after_ramps + np.arange(len(self.path)) % lags
        self._recent = ring[np.arange(count)[:, None] + lags - 1 - np.arange(lags)]
        size = start + 5 * count + len(reports.counts)
        self.slots, self.values = np.full(size, -1.0), np.zeros(size)
        self.rows = rows = np.zeros((size, _WEEKDAYS + self._after_ramps + lags))
        self.slots[:effects] = _RAMPS + np.arange(effects)
        self.slots[[effects, start - 1]], self.slots[self.path] = (_RISE, _LOG_R), ring
        for steps, slot in zip(first + np.arange(4)[:, None], range(4), strict=True):
            self.slots[steps] = slot
        self.values[effects] = growth_rate([FIRST_R.mu], reports.generation)[0]
        h = self.spacing
        rows[self._seeds[1:], ring[: lags - 2]], rows[self._seeds[1:], _RISE] = 1, h
        rows[self.rise, _SLOPE] = h
        rows[self.log_r, _LOG_R] = rows[self.log_r, _RISE] = rows[self.counts, _DRIFT] = 1
        rows[self.slope, _SLOPE] = np.exp(-h / SLOPE_DAYS)
        rows[self.drift, _DRIFT] = np.exp(-h / DRIFT_DAYS)
        middles = reports.ends - (reports.lengths - 1) / 2
        rows[self.counts, _RAMPS:_WEEKDAYS] = np.maximum(1 - middles[:, None] / RAMP_DAYS, 0)
        if self._weekdays:
            behind = (reports.ends[:, None] - np.arange(7)) % 7
            shares = np.ceil((reports.lengths[:, None] - behind) / 7) / reports.lengths[:, None]
            rows[self.counts, _WEEKDAYS : _WEEKDAYS + 7] = shares - 1 / 7
        if self._after_ramps > self._weekdays:
            rows[self.counts, _WEEKDAYS + self._weekdays] = self._shares.common_error

    def first_path(self) -> np.ndarray:
        """The counts per day, smoothed and moved back by the mean delay."""
        reports = self.reports
        middles = reports.ends - (reports.lengths - 1) / 2 - reports.mean_delay
        days = self.days[0] + self.spacing * np.arange(1 - self.lags, len(self.days))
        logs = np.log((reports.counts + 0.5) / reports.lengths)
        width = max(3.0, float(np.median(reports.lengths)) / 2)
        rough = np.interp(days, middles, logs)
        half = int(np.ceil(3 * width / self.spacing))
        bell = np.exp(-0.5 * (np.arange(-half, half + 1) * self.spacing / width) ** 2)
        return np.convolve(np.pad(rough, half, "edge"), bell / bell.sum(), "valid")

    def linearise(self, path: np.ndarray, results: np.ndarray | None) -> None:
        """Linearises at this path, and at the reporting effects in a smoother's results."""
        reports, rows, values = self.reports, self.rows, self.values
        recent = np.lib.stride_tricks.sliding_window_view(path, self.lags)[:, ::-1]
        daily = np.exp(recent @ self._interpolation.T)
        infectiousness = daily @ self._generation + self._imported
        shares = daily * self._generation / infectiousness[:, None] @ self._interpolation
        offset = np.log(infectiousness) - (shares * recent).sum(1)
        # x(k) is on both sides of the renewal equation, through lags shorter than the knots'
        # spacing. Solving for it gives this gain.
        self._gain = gain = 1 / (1 - np.minimum(shares[:, 0], 0.97))
        rows[self.log_infections[:, None], self._recent[:, 1:]] = gain[:, None] * shares[:, 1:]
        rows[self.log_infections, _LOG_R], values[self.log_infections] = gain, gain * offset
        self.infections = daily[:, 0]
        if results is not None:
            self.infections = np.sqrt(
                self.infections * infectiousness * np.exp(results[self.log_r])
            )

        terms = self._kernels * daily[self._knot_of]
        means = terms.sum(1)
        shares = terms / means[:, None] @ self._interpolation
        rows[self.counts[:, None], self._recent[self._knot_of]] = shares
        reporting = np.zeros(len(means))
        if results is not None:
            effects = rows[self.counts, _RAMPS : _RAMPS + self._effects]
            reporting = results[self.drift[self._knot_of]] + effects @ results[: self._effects]
        self.means = means * np.exp(reporting)
        # The working response of a log link, as in iteratively reweighted least squares.
        predicted = (shares * recent[self._knot_of]).sum(1) + reporting
        expected = self.means * self._shares.share
        values[self.counts] = predicted + self._shares.reported / expected - 1
        # The share of a period's infections that are reported in it too.
        kept = (self._kernels**2).sum(1) / reports.lengths * self._shares.share.clip(max=1)

        growth = np.clip((path[self.lags - 2] - path[0]) / (self.lags - 2) / self.spacing, -1, 1)
        log_r = -np.log(laplace_transform(growth + np.array([0, 1e-5]), reports.generation))
        first, slope = self._seeds[-1] + 1, (log_r[1] - log_r[0]) / 1e-5
        rows[first, _RISE], values[first] = slope, log_r[0] - slope * growth
        values[self._seeds[0]] = path[0]
        self._terms = nonzero_terms(rows)
        # Demographic noise is not counted again as Poisson noise. A twentieth is left, so that the
        # variance stays above 0.
        self._factors[_EXPLAINED, self.counts] = -0.95 * kept / expected
        self._factors[_FIXED, self.counts] = 1 / expected + self._shares.own_error**2

    def _steady_factors(self) -> np.ndarray:
        """Each scale's coefficient in each step's variance, where that is free of the path."""
        h, factors = self.spacing, np.zeros((_FIXED + 1, len(self.slots)))
        step, slope, drift, noise, weekday, _, fixed = factors
        step[self.log_r], noise[self.counts] = h, 1 / self.reports.lengths
        for row, steps, days in ((slope, self.slope, SLOPE_DAYS), (drift, self.drift, DRIFT_DAYS)):
            row[steps], row[steps[0]] = -np.expm1(-2 * h / days), 1
        common = len(RAMP_DAYS) + self._weekdays
        weekday[len(RAMP_DAYS) : common], fixed[common : self._effects] = 1, 1
        # The first growth rate follows from the prior on R. The first level is all but flat.
        fixed[self._effects] = (FIRST_R.sigma / self.reports.mean_generation) ** 2
        fixed[self._seeds[0]] = 100
        return factors

    def variances(self, scales: np.ndarray) -> np.ndarray:
        """Each step's noise, for rows of values in the order of `PRIORS`."""
        step, slope, dispersion, noise, ratio, weekday = scales.T
        squared = np.square([step, slope, ratio * noise, noise, weekday])
        result = (
            np.array([*squared, np.tanh(dispersion), np.ones_like(dispersion)]).T @ self._factors
        )
        relative = dispersion[..., None] / (self.spacing * self.infections)
        result[..., self.log_infections] = self._gain**2 * np.log1p(relative)
        return result

    def arrays(self, count: int | None = None) -> tuple[np.ndarray, ...]:
        """The rows' terms, and the slots and values of every step, or of the first `count`."""
        return *self._terms, self.slots[:count], self.values[:count]
