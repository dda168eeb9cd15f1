"""Counts that a publisher gives only as an interval, such as '<5'."""

from dataclasses import replace

import numpy as np

from bayesepi.counts.series import Series

# The column of `Counts.rows` with the variance of each count that stands for an interval.
WITHHELD = "withheld"


def with_withheld(series: Series) -> Series:
    """Each such count is its interval's middle, and gets an error of the interval's size."""
    companions = dict(series.companions)
    errors = np.sqrt(np.log1p(companions.pop(WITHHELD).values / np.maximum(series.values, 1) ** 2))
    rows = errors > 0
    shares = series.all_shares.also(rows, 1, series.values[rows], own_error=errors[rows])
    return replace(series, companions=companions, shares=shares if rows.any() else None)
