"""One location's rates, shares or concentrations, cleaned into a series of effective counts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesepi.counts.cadence import with_cadence
from bayesepi.counts.cleaning import clean_series
from bayesepi.counts.dated_facts import Range, overlapping
from bayesepi.counts.denominators import usual_size
from bayesepi.counts.measures import RATE, WHOLES, Measure, as_levels, count_size, significant
from bayesepi.counts.series import Series

# A value says next to nothing where a small denominator adds this much to the sd of its log.
_MOST_ERROR = 1.0
# The values that give the level around one.
_NEARBY = 7


def rate_series(
    location: str,
    dates: np.ndarray,
    rates: np.ndarray,
    kind: str,
    period: int | None,
    exclusions: Sequence[Range],
    per: float | None,
    people: float | None,
) -> Series:
    """Rates are for each `per` of so many `people`. They are cleaned just as counts are."""
    usable = np.where(overlapping(exclusions, dates, 1), np.nan, rates)
    new = np.diff(usable) if kind == "cumulative" else usable
    size = count_size(new, per / people if per and people else 0.0)
    measure = Measure(RATE, size, kind == "active")
    counts = measure.as_counts(rates, 1)
    series = clean_series(location, dates, counts, kind, period, exclusions, measure)
    # No rate can pass everyone, which is this many effective counts.
    everyone = float(significant(per / size, 8)) if per and people else None
    return with_cadence(replace(series, values=series.values.clip(0), population=everyone))


def average_series(name: str, given: Series, is_stock: bool, sample: float | None) -> Series:
    """From shares or concentrations on their grid of dates. `sample` is a usual denominator."""
    levels, days = as_levels(name, given.values), 1 if is_stock else given.step
    highest, least = np.inf, 0.0
    if name in WHOLES:
        # A whole share has no odds, so it stands halfway between the highest other and the whole.
        highest = 1 + 2 * levels[levels < np.inf].max(initial=0) if np.inf in levels else 1e6
        levels = np.minimum(levels, highest)
        if sample and given.known.any():
            # The log odds of n trials vary as the log of a count of n p (1 − p) does.
            least = (1 + np.nanmedian(levels)) ** 2 / sample
    measure = Measure(name, days * count_size(levels, least), is_stock, float(highest))

    def converted(rows: Series) -> Series:
        counts = measure.as_counts(rows.values, rows.days)
        return replace(rows, values=counts, is_stock=is_stock, measure=measure)

    return replace(converted(given), excluded=given.excluded and converted(given.excluded))


def usual_sample(sizes: Series | None) -> float | None:
    return usual_size(sizes.values, sizes.step) if sizes and (sizes.values > 0).any() else None


def with_sample_errors(series: Series, sizes: Series) -> Series:
    """A value from a smaller denominator than usual gets the further error that goes with it."""
    if (usual := usual_sample(sizes)) is None:
        return series
    nearby = pd.Series(series.values).rolling(_NEARBY, 1, center=True).mean().to_numpy()
    with np.errstate(divide="ignore"):
        variances = (usual / sizes.values - 1).clip(0) / np.fmax(nearby, 1)
    errors = np.sqrt(np.log1p(np.nan_to_num(variances)))
    completed = np.where(errors > _MOST_ERROR, np.nan, series.values)
    shares = replace(series.all_shares, completed=completed, own_error=errors.clip(max=_MOST_ERROR))
    return replace(series, shares=shares)
