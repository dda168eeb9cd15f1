"""Kernels from expected daily events to the likelihood of what was reported."""

import math

import numpy as np

from bayesepi.kernels.compiling.kernel import Kernel, Vector, allocating_helper, exact_helper
from bayesepi.kernels.compiling.special import digamma, exp, log, log1p, log_gamma

# Keeps the likelihood finite where a trajectory has died out or overflowed.
SMALLEST_MEAN = 1e-3
LARGEST_MEAN = 1e15
# An outlier's mean is this many days' worth above the usual, like a weekend reported late.
DUMP_DAYS = 2.0
# A smaller overdispersion is taken as none. Its log-gamma terms would cancel to rounding error, in
# which an optimiser finds false modes.
_POISSON_BELOW = 1e-5


@Kernel
def apply_weekdays(daily: Vector, effects: Vector) -> Vector:
    """Multiplies by a seven-day cycle, exp(effects) scaled to average 1."""
    factors = _weekday_factors(effects)
    reported = np.zeros(daily.size)
    for t in range(daily.size):
        reported[t] = daily[t] * factors[t % 7]
    return reported


@allocating_helper
def _weekday_factors(effects: Vector) -> Vector:
    factors, total = np.zeros(7), 0.0
    for day in range(7):
        factors[day] = math.exp(effects[day])
        total += factors[day]
    for day in range(7):
        factors[day] *= 7 / total
    return factors


@apply_weekdays.adjoint(2)
def _apply_weekdays_adjoint(
    daily: Vector, effects: Vector, reported: Vector, d_out: Vector
) -> tuple:
    factors = _weekday_factors(effects)
    d_day, d_effect, total = np.zeros(daily.size), np.zeros(7), 0.0
    for t in range(daily.size):
        d_day[t] = d_out[t] * factors[t % 7]
        d_effect[t % 7] += d_out[t] * reported[t]
        total += d_out[t] * reported[t]
    for day in range(7):
        d_effect[day] -= total * factors[day] / 7
    return d_day, d_effect


@Kernel
def apply_break(daily: Vector, fraction: Vector, day: Vector) -> Vector:
    """Only `fraction` is reported before `day`, and the backlog is reported on it."""
    reported, backlog = np.zeros(daily.size), 0.0
    for t in range(daily.size):
        reported[t] = daily[t] * fraction[0] if t < day[0] else daily[t]
        backlog += daily[t] - reported[t]
    reported[int(day[0])] += backlog
    return reported


@apply_break.adjoint(2)
def _apply_break_adjoint(
    daily: Vector, fraction: Vector, day: Vector, reported: Vector, d_out: Vector
) -> tuple:
    d_day, d_fraction = np.zeros(daily.size), np.zeros(1)
    on_break = d_out[int(day[0])]
    for t in range(daily.size):
        d_day[t] = d_out[t]
        if t < day[0]:
            d_day[t] = fraction[0] * d_out[t] + (1 - fraction[0]) * on_break
            d_fraction[0] += daily[t] * (d_out[t] - on_break)
    return d_day, d_fraction


@Kernel
def period_sums(daily: Vector, ends: Vector, lengths: Vector) -> Vector:
    """The sum over the `lengths[i]` days that close with day `ends[i]`; NaN if any is lacking."""
    sums = np.zeros(ends.size)
    for i in range(ends.size):
        for t in range(int(ends[i] - lengths[i]) + 1, int(ends[i]) + 1):
            sums[i] += daily[t] if 0 <= t < daily.size else np.nan
    return sums


@period_sums.adjoint(1)
def _period_sums_adjoint(
    daily: Vector, ends: Vector, lengths: Vector, sums: Vector, d_out: Vector
) -> tuple:
    gradient = np.zeros(daily.size)
    for i in range(ends.size):
        for t in range(max(int(ends[i] - lengths[i]) + 1, 0), min(int(ends[i]) + 1, daily.size)):
            gradient[t] += d_out[i]
    return (gradient,)


@exact_helper
def _floored(mean: float) -> float:
    return (LARGEST_MEAN if mean > LARGEST_MEAN else mean) + SMALLEST_MEAN


@exact_helper
def _geometric_log_pmf(count: float, mean: float) -> float:
    return -count * log1p(1 / mean) - log(1 + mean)


@exact_helper
def _all_equal(lengths: Vector) -> bool:
    unequal = 0
    for i in range(lengths.size):
        unequal += lengths[i] != lengths[0]
    return lengths.size > 0 and unequal == 0


@Kernel
def log_factorials(counts: Vector) -> Vector:
    """log Γ(x + 1), for any x above −1."""
    result = np.empty(counts.size)
    for i in range(counts.size):
        result[i] = log_gamma(counts[i] + 1)
    return result


@log_factorials.adjoint(1)
def _log_factorials_adjoint(counts: Vector, result: Vector, d_out: Vector) -> tuple:
    gradient = np.empty(counts.size)
    for i in range(counts.size):
        gradient[i] = d_out[i] * digamma(counts[i] + 1)
    return (gradient,)


@Kernel
def count_terms(
    means: Vector, noise: Vector, counts: Vector, lengths: Vector, log_factorial: Vector
) -> Vector:
    """The log probability of each count: see `blocks.observe_counts`.

    `noise` holds the overdispersion and the outlier share, and `lengths` each period's days.
    """
    # Several short loops, since one long one would not fit in the vector registers.
    result, precision = np.empty(counts.size), 1 / noise[0] ** 2
    usual_weight, outlier_weight = log1p(-noise[1]), log(noise[1])
    is_regular = noise[0] > _POISSON_BELOW and _all_equal(lengths)
    usual_weight -= log_gamma(lengths[0] * precision) if is_regular else 0.0
    for i in range(counts.size):
        result[i] = usual_weight - log_factorial[i]
    if noise[0] > _POISSON_BELOW:
        for i in range(counts.size):
            result[i] += log_gamma(counts[i] + lengths[i] * precision)
        for i in range(0 if is_regular else counts.size):
            result[i] -= log_gamma(lengths[i] * precision)
        for i in range(counts.size):
            mean, shape = _floored(means[i]), lengths[i] * precision
            result[i] -= shape * log1p(mean / shape) + counts[i] * log1p(shape / mean)
    else:
        for i in range(counts.size):
            result[i] += counts[i] * log(_floored(means[i])) - _floored(means[i])
    if noise[1] > 0:
        outliers = np.empty(counts.size)
        for i in range(counts.size):
            outlier_mean = _floored(means[i]) * (1 + DUMP_DAYS / lengths[i])
            outliers[i] = outlier_weight + _geometric_log_pmf(counts[i], outlier_mean)
        for i in range(counts.size):
            usual, outlier = result[i], outliers[i]
            result[i] = (outlier if outlier > usual else usual) + log(
                1 + exp(-abs(usual - outlier))
            )
    return result


@count_terms.adjoint(2)
def _count_terms_adjoint(
    means: Vector,
    noise: Vector,
    counts: Vector,
    lengths: Vector,
    log_factorial: Vector,
    result: Vector,
    d_out: Vector,
) -> tuple:
    # `outliers` becomes each count's posterior probability of being one.
    d_mean, d_noise, outliers = np.empty(means.size), np.zeros(2), np.zeros(means.size)
    variance, share, d_log_variance, d_share = noise[0] ** 2, noise[1], 0.0, 0.0
    if share > 0:
        for i in range(counts.size):
            outlier_mean = _floored(means[i]) * (1 + DUMP_DAYS / lengths[i])
            outliers[i] = _geometric_log_pmf(counts[i], outlier_mean) - result[i]
        for i in range(counts.size):
            outliers[i] = share * exp(outliers[i])
            d_share += d_out[i] * (outliers[i] / share - (1 - outliers[i]) / (1 - share))
    if noise[0] > _POISSON_BELOW:
        is_regular = _all_equal(lengths)
        common = digamma(lengths[0] / variance) if is_regular else 0.0
        # `d_mean` holds the digamma terms until the last loop fills it.
        for i in range(counts.size):
            d_mean[i] = digamma(counts[i] + lengths[i] / variance) - common
        for i in range(0 if is_regular else counts.size):
            d_mean[i] -= digamma(lengths[i] / variance)
        for i in range(counts.size):
            mean, shape = _floored(means[i]), lengths[i] / variance
            d_shape = d_mean[i] - log1p(mean / shape) + (mean - counts[i]) / (shape + mean)
            d_log_variance -= d_out[i] * (1 - outliers[i]) * d_shape * shape
        d_noise[0] = 2 * d_log_variance / noise[0]
    d_noise[1] = d_share
    for i in range(counts.size):
        count, mean, outlier = counts[i], _floored(means[i]), outliers[i]
        outlier_mean = mean * (1 + DUMP_DAYS / lengths[i])
        usual = (count - mean) / (1 + mean * variance / lengths[i])
        slope = (
            d_out[i]
            * ((1 - outlier) * usual + outlier * (count - outlier_mean) / (1 + outlier_mean))
            / mean
        )
        d_mean[i] = slope if means[i] < LARGEST_MEAN else 0.0
    return d_mean, d_noise


@Kernel
def student_constant(tails: Vector) -> Vector:
    """The log normalising constant of Student's t with `tails[0]` degrees of freedom."""
    degrees = tails[0]
    gammas = math.lgamma((degrees + 1) / 2) - math.lgamma(degrees / 2)
    return np.full(1, gammas - 0.5 * math.log(degrees * math.pi))


@student_constant.adjoint(1)
def _student_constant_adjoint(tails: Vector, result: Vector, d_out: Vector) -> tuple:
    slope = (digamma((tails[0] + 1) / 2) - digamma(tails[0] / 2) - 1 / tails[0]) / 2
    return (np.full(1, d_out[0] * slope),)
