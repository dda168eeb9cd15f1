"""The Rt model of `model.py`, as a linear Gaussian model around a path of infections.

On knots h days apart, with x the log of daily infections:

    log R(k) = log R(k − 1) + h × slope(k − 1) + step
    x(k)     = log R(k) + log Σ w(j) (e^x + imports)(t − j) + demographic noise
    count    ≈ Σ d(j) e^x(t − j) × e^(weekday + drift + ramp), with a negative binomial's variance
"""

from collections.abc import Mapping

import numpy as np
from scipy import special

from bayesepi.counts.shares import Shares
from bayesepi.kernels.renewal import laplace_transform
from bayesepi.models.rt.priors import (
    DRIFT_DAYS,
    RAMP_DAYS,
    SCALES,
    SLOPE_DAYS,
    first_growth,
    ramp_shapes,
)
from bayesepi.models.rt.reports import Reports
from bayesepi.models.rt.state_space import nonzero_terms
from bayesepi.priors import POSITIVE, Prior

# The state's slots: the change in log R, log R, its slope, the drift, then the ramps, the
# weekdays and the recent log infections.
_RISE, _LOG_R, _SLOPE, _DRIFT, _RAMPS = range(5)
_WEEKDAYS = _RAMPS + len(RAMP_DAYS)
# Each weekday must be seen twice, to tell its effect from noise.
_LEAST_DAYS_FOR_WEEKDAYS = 14
# The last row of `Steps._factors` holds the variances that depend on no scale.
_FIXED = 5


def _between_knots(days: int, spacing: int, knots: int) -> np.ndarray:
    """The weight of each earlier knot in the straight line through each earlier day."""
    return np.maximum(1 - np.abs(np.arange(days)[:, None] / spacing - np.arange(knots)), 0)


class Steps:
    """The model as `state_space` takes it. `linearise` fills in the coefficients.

    A path holds x at every knot, after the `lags` − 1 knots of steady growth that seed it.
    """

    def __init__(self, reports: Reports, replaced: Mapping[str, Prior]) -> None:
        """`replaced` are the user's priors."""
        self.reports, self.days, self.spacing = reports, reports.knots, reports.spacing
        self._scale_priors = [replaced.get(name, prior) for name, prior in SCALES.items()]
        self._first_growth = replaced.get("initial_growth_rate", first_growth(reports.generation))
        h, memory = self.spacing, reports.memory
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
        self._imported = reports.infectiousness_from_outside(self.days)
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
        self.weekdays = len(RAMP_DAYS) + np.arange(self._weekdays)
        self.common_error = np.arange(len(RAMP_DAYS) + self._weekdays, effects)
        self.first_growth = np.array([effects])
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
        self.values[effects] = self._first_growth.quantile(0.5)
        h = self.spacing
        rows[self._seeds[1:], ring[: lags - 2]], rows[self._seeds[1:], _RISE] = 1, h
        rows[self.rise, _SLOPE] = h
        rows[self.log_r, _LOG_R] = rows[self.log_r, _RISE] = rows[self.counts, _DRIFT] = 1
        rows[self.slope, _SLOPE] = np.exp(-h / SLOPE_DAYS)
        rows[self.drift, _DRIFT] = np.exp(-h / DRIFT_DAYS)
        middles = reports.ends - (reports.lengths - 1) / 2
        rows[self.counts, _RAMPS:_WEEKDAYS] = ramp_shapes(middles)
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

        growth = np.clip((path[self.lags - 2] - path[0]) / (self.lags - 2) / self.spacing, -1, 1)
        log_r = -np.log(laplace_transform(growth + np.array([0, 1e-5]), reports.generation))
        first, slope = self._seeds[-1] + 1, (log_r[1] - log_r[0]) / 1e-5
        rows[first, _RISE], values[first] = slope, log_r[0] - slope * growth
        values[self._seeds[0]] = path[0]
        self._terms = nonzero_terms(rows)
        self._factors[_FIXED, self.counts] = 1 / expected + self._shares.own_error**2

    def _steady_factors(self) -> np.ndarray:
        """Each scale's coefficient in each step's variance, where that is free of the path."""
        h, factors = self.spacing, np.zeros((_FIXED + 1, len(self.slots)))
        step, slope, drift, noise, weekday, fixed = factors
        step[self.log_r], noise[self.counts] = h, 1 / self.reports.lengths
        for row, steps, days in ((slope, self.slope, SLOPE_DAYS), (drift, self.drift, DRIFT_DAYS)):
            row[steps], row[steps[0]] = -np.expm1(-2 * h / days), 1
        weekday[self.weekdays] = fixed[self.common_error] = 1
        # The first growth rate's prior is taken as normal. The first level's is all but flat.
        fixed[self.first_growth] = (
            np.ptp(self._first_growth.quantile(special.ndtr([-1, 1]))) ** 2 / 4
        )
        fixed[self._seeds[0]] = 100
        return factors

    def scales(self, standard: np.ndarray) -> np.ndarray:
        """In the order of `SCALES`, from coordinates in which their priors are standard normal."""
        levels = zip(self._scale_priors, special.ndtr(standard).T, strict=True)
        return np.array([prior.quantile(level, POSITIVE) for prior, level in levels]).T

    def variances(self, scales: np.ndarray) -> np.ndarray:
        """Each step's noise, for rows of values in the order of `SCALES`."""
        step, slope, dispersion, noise, ratio, weekday = scales.T
        squared = np.square([step, slope, ratio * noise, noise, weekday])
        result = np.array([*squared, np.ones_like(dispersion)]).T @ self._factors
        relative = dispersion[..., None] / (self.spacing * self.infections)
        result[..., self.log_infections] = self._gain**2 * np.log1p(relative)
        return result

    def arrays(self, count: int | None = None) -> tuple[np.ndarray, ...]:
        """The rows' terms, and the slots and values of every step, or of the first `count`."""
        return *self._terms, self.slots[:count], self.values[:count]
