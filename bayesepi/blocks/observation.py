"""From expected daily events to the counts that were reported."""

from typing import Any

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.backends import import_pymc
from bayesepi.blocks.shapes import (
    as_daily,
    as_number,
    as_path,
    check_leading_axes,
    length_of,
    with_length,
    within,
)
from bayesepi.errors import InputError
from bayesepi.kernels import observation as kernels


def with_weekdays(daily: Array, effects: Array) -> Array:
    """Daily values times a seven-day cycle: e^effects, scaled to average 1.

    Parameters
    ----------
    daily : array, (..., days)
    effects : array, (..., 7)
        On the log scale, starting with the weekday of the first day.
    """
    daily, effects = as_path("daily", daily), as_path("effects", effects, 7)
    check_leading_axes(daily=daily, effects=effects)
    return with_length(kernels.apply_weekdays(daily, effects), length_of(daily))


def period_sums(daily: Array, ends: Array, period_days: Array) -> Array:
    """The total over each period of reporting.

    Parameters
    ----------
    daily : array, (..., days)
    ends : vector of known numbers
        Each period's last day, counted from 0.
    period_days : known number, or one for each period

    Examples
    --------
    >>> be.blocks.period_sums(np.arange(14), ends=[6, 13], period_days=7).tolist()
    [21.0, 70.0]
    """
    daily, ends = as_path("daily", daily), as_path("ends", ends)
    period_days = as_daily("period_days", period_days, length_of(ends))
    daily = within("The periods' days", xp.join(ends - period_days + 1, ends), daily)
    return with_length(kernels.period_sums(daily, ends, period_days), length_of(ends))


def count_log_likelihood(
    counts: Array,
    expected: Array,
    overdispersion: Array,
    outlier_share: Array = 0.0,
    period_days: Array = 1.0,
) -> Array:
    """The log probability of each count, as `observe_counts` has it."""
    periods = length_of(counts := as_path("counts", counts))
    expected = as_daily("expected", expected, periods)
    overdispersion = as_number("overdispersion", overdispersion)
    outlier_share = as_number("outlier_share", outlier_share)
    check_leading_axes(
        counts=counts, expected=expected, overdispersion=overdispersion, outlier_share=outlier_share
    )
    noise, lengths = (
        xp.join(overdispersion, outlier_share),
        as_daily("period_days", period_days, periods),
    )
    # The factorials have a kernel of their own, so that the engine works them out only once.
    terms = kernels.count_terms(expected, noise, counts, lengths, kernels.log_factorials(counts))
    return with_length(terms, periods)


def draw_counts(
    rng: np.random.Generator,
    expected: np.ndarray,
    overdispersion: np.ndarray,
    outlier_share: np.ndarray,
    period_days: np.ndarray,
) -> np.ndarray:
    """Counts from that distribution, as a mixture of Poissons."""
    means = (
        np.minimum(np.nan_to_num(expected, nan=0.0), kernels.LARGEST_MEAN) + kernels.SMALLEST_MEAN
    )
    shape = period_days / np.maximum(overdispersion, 1e-6) ** 2
    factors = rng.gamma(np.broadcast_to(shape, means.shape)) / shape
    outliers = rng.exponential(size=means.shape) * (1 + kernels.DUMP_DAYS / period_days)
    factors = np.where(rng.random(means.shape) < outlier_share, outliers, factors)
    return rng.poisson(np.minimum(means * factors, kernels.LARGEST_MEAN)).astype(float)


def _log_density(counts: Array, is_known: Array, *parameters: Array) -> Array:
    return is_known * count_log_likelihood(counts, *parameters)


def _draw(is_known: Array, expected: Array, *others: Array, rng: Any, size: Any) -> np.ndarray:
    shape = is_known.shape if size is None else size
    return draw_counts(rng, np.broadcast_to(expected, shape), *others)


def observe_counts(
    name: str,
    expected: Array,
    observed: Any,
    overdispersion: Array,
    *,
    outlier_share: Array = 0.0,
    period_days: Array = 1.0,
    **options: Any,
) -> Array:
    """The built-in models' likelihood for counts, as an observed variable of the open `pm.Model`.

    A count with mean m over n days is negative binomial, with variance m + (overdispersion × m)² /
    n. With a small probability it is instead a dump or a lapse: geometric, with mean m (1 + 2 / n).

    Parameters
    ----------
    name : str
    expected : array, (..., periods)
        m.
    observed : array of known numbers, (..., periods)
        NaN is missing: it adds 0 to the log likelihood, and is still predicted.
        ArviZ's `observed_data` shows it as 0.
    overdispersion : number or array, (..., 1)
        One day's extra coefficient of variation; 0 for Poisson.
    outlier_share : number or array, (..., 1)
        That small probability.
    period_days : known number, or one for each period
        n.
    **options
        For `pm.CustomDist`, such as `dims`.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model() as model:
    ...     level = pm.LogNormal("level", 3, 1)
    ...     cases = be.blocks.observe_counts("cases", level, [18, np.nan, 25], overdispersion=0.2)
    >>> model.observed_RVs
    [cases]
    """
    if xp.is_symbolic(observed):
        raise InputError("observed takes the counts themselves, as an array, and not pm.Data.")
    observed = as_path("observed", observed)
    is_known, counts = ~np.isnan(observed), np.nan_to_num(observed)
    if (counts < 0).any() or np.isinf(observed).any():
        raise InputError("observed must be counts of 0 or more, with NaN where one is missing.")
    parameters = (
        as_daily("expected", expected, counts.shape[-1]),
        as_number("overdispersion", overdispersion),
        as_number("outlier_share", outlier_share),
        as_daily("period_days", period_days, counts.shape[-1]),
    )
    if parameters[0].ndim > counts.ndim:
        raise InputError("expected has more axes than observed. Give a row of counts for each row.")
    check_leading_axes(
        observed=counts,
        expected=parameters[0],
        overdispersion=parameters[1],
        outlier_share=parameters[2],
    )
    return import_pymc().CustomDist(
        name,
        1.0 * is_known,
        *parameters,
        logp=_log_density,
        random=_draw,
        observed=counts,
        **options,
    )
