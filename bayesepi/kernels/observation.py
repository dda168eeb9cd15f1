"""Kernels from expected daily events to the likelihood of what was reported."""

import math

import numpy as np

from bayesepi.kernels.compiling.kernel import Kernel, Vector, allocating_helper, exact_helper
from bayesepi.kernels.compiling.special import digamma, exp, log, log1p, log_gamma

# Keeps the likelihood finite where a trajectory has died out or overflowed.
SMALLEST_MEAN = 1e-3
LARGEST_MEAN = 1e15
DUMP_DAYS = 2.0


@Kernel
def apply_weekdays(daily: Vector, effects: Vector) -> Vector:
    """Multiplies by a seven-day cycle, exp(effects) scaled to average 1."""
    factors = _cycle(effects)
    reported = np.zeros(daily.size)
    for t in range(daily.size):
        reported[t] = daily[t] * factors[t % 7]
    return reported


@allocating_helper
def _cycle(effects: Vector) -> Vector:
    factors, summed = np.zeros(7), 0.0
    for day in range(7):
        factors[day] = math.exp(effects[day])
        summed += factors[day]
    for day in range(7):
        factors[day] *= 7 / summed
    return factors


@apply_weekdays.adjoint(2)
def _apply_weekdays_adjoint(
    daily: Vector, effects: Vector, reported: Vector, pull: Vector
) -> tuple:
    factors = _cycle(effects)
    by_day, by_effect, summed = np.zeros(daily.size), np.zeros(7), 0.0
    for t in range(daily.size):
        by_day[t] = pull[t] * factors[t % 7]
        by_effect[t % 7] += pull[t] * reported[t]
        summed += pull[t] * reported[t]
    for day in range(7):
        by_effect[day] -= summed * factors[day] / 7
    return by_day, by_effect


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
    daily: Vector, fraction: Vector, day: Vector, reported: Vector, pull: Vector
) -> tuple:
    by_day, by_fraction = np.zeros(daily.size), np.zeros(1)
    on_break = pull[int(day[0])]
    for t in range(daily.size):
        by_day[t] = pull[t]
        if t < day[0]:
            by_day[t] = fraction[0] * pull[t] + (1 - fraction[0]) * on_break
            by_fraction[0] += daily[t] * (pull[t] - on_break)
    return by_day, by_fraction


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
    daily: Vector, ends: Vector, lengths: Vector, sums: Vector, pull: Vector
) -> tuple:
    gradient = np.zeros(daily.size)
    for i in range(ends.size):
        for t in range(max(int(ends[i] - lengths[i]) + 1, 0), min(int(ends[i]) + 1, daily.size)):
            gradient[t] += pull[i]
    return (gradient,)


@exact_helper
def _floored(mean: float) -> float:
    return (LARGEST_MEAN if mean > LARGEST_MEAN else mean) + SMALLEST_MEAN


@exact_helper
def _dump_log_probability(count: float, mean: float) -> float:
    return -count * log1p(1 / mean) - log(1 + mean)


@exact_helper
def _is_even(lengths: Vector) -> bool:
    uneven = 0
    for i in range(lengths.size):
        uneven += lengths[i] != lengths[0]
    return lengths.size > 0 and uneven == 0


@Kernel
def log_factorials(counts: Vector) -> Vector:
    result = np.empty(counts.size)
    for i in range(counts.size):
        result[i] = log_gamma(counts[i] + 1)
    return result


@Kernel
def count_terms(
    means: Vector, noise: Vector, counts: Vector, lengths: Vector, factorials: Vector
) -> Vector:
    """The log probability of each count: see `blocks.observe_counts`.

    `noise` holds the overdispersion and the outlier share, and `lengths` each period's days.
    """
    # Several short loops, since one long one would not fit in the vector registers.
    result, precision = np.empty(counts.size), 1 / noise[0] ** 2
    usual_weight, dump_weight = log1p(-noise[1]), log(noise[1])
    is_even = noise[0] > 0 and _is_even(lengths)
    usual_weight -= log_gamma(lengths[0] * precision) if is_even else 0.0
    for i in range(counts.size):
        result[i] = usual_weight - factorials[i]
    if noise[0] > 0:
        for i in range(counts.size):
            result[i] += log_gamma(counts[i] + lengths[i] * precision)
        for i in range(0 if is_even else counts.size):
            result[i] -= log_gamma(lengths[i] * precision)
        for i in range(counts.size):
            mean, shape = _floored(means[i]), lengths[i] * precision
            result[i] -= shape * log1p(mean / shape) + counts[i] * log1p(shape / mean)
    else:
        for i in range(counts.size):
            result[i] += counts[i] * log(_floored(means[i])) - _floored(means[i])
    if noise[1] > 0:
        dumps = np.empty(counts.size)
        for i in range(counts.size):
            wide = _floored(means[i]) * (1 + DUMP_DAYS / lengths[i])
            dumps[i] = dump_weight + _dump_log_probability(counts[i], wide)
        for i in range(counts.size):
            usual, dump = result[i], dumps[i]
            result[i] = (dump if dump > usual else usual) + log(1 + exp(-abs(usual - dump)))
    return result


@count_terms.adjoint(2)
def _count_terms_adjoint(
    means: Vector,
    noise: Vector,
    counts: Vector,
    lengths: Vector,
    factorials: Vector,
    result: Vector,
    pull: Vector,
) -> tuple:
    by_mean, by_noise, dumps = np.empty(means.size), np.zeros(2), np.zeros(means.size)
    variance, chance, by_spread, by_chance = noise[0] ** 2, noise[1], 0.0, 0.0
    if chance > 0:
        for i in range(counts.size):
            wide = _floored(means[i]) * (1 + DUMP_DAYS / lengths[i])
            dumps[i] = _dump_log_probability(counts[i], wide) - result[i]
        for i in range(counts.size):
            dumps[i] = chance * exp(dumps[i])
            by_chance += pull[i] * (dumps[i] / chance - (1 - dumps[i]) / (1 - chance))
    if variance > 0:
        is_even = _is_even(lengths)
        common = digamma(lengths[0] / variance) if is_even else 0.0
        for i in range(counts.size):
            by_mean[i] = digamma(counts[i] + lengths[i] / variance) - common
        for i in range(0 if is_even else counts.size):
            by_mean[i] -= digamma(lengths[i] / variance)
        for i in range(counts.size):
            mean, shape = _floored(means[i]), lengths[i] / variance
            by_shape = by_mean[i] - log1p(mean / shape) + (mean - counts[i]) / (shape + mean)
            by_spread -= pull[i] * (1 - dumps[i]) * by_shape * shape
        by_noise[0] = 2 * by_spread / noise[0]
    by_noise[1] = by_chance
    for i in range(counts.size):
        count, mean, dump = counts[i], _floored(means[i]), dumps[i]
        wide = mean * (1 + DUMP_DAYS / lengths[i])
        usual = (count - mean) / (1 + mean * variance / lengths[i])
        slope = pull[i] * ((1 - dump) * usual + dump * (count - wide) / (1 + wide)) / mean
        by_mean[i] = slope if means[i] < LARGEST_MEAN else 0.0
    return by_mean, by_noise


@Kernel
def student_constant(tails: Vector) -> Vector:
    """The log normalising constant of Student's t with `tails[0]` degrees of freedom."""
    degrees = tails[0]
    gammas = math.lgamma((degrees + 1) / 2) - math.lgamma(degrees / 2)
    return np.full(1, gammas - 0.5 * math.log(degrees * math.pi))


@student_constant.adjoint(1)
def _student_constant_adjoint(tails: Vector, result: Vector, pull: Vector) -> tuple:
    slope = (digamma((tails[0] + 1) / 2) - digamma(tails[0] / 2) - 1 / tails[0]) / 2
    return (np.full(1, pull[0] * slope),)
