"""The moving epidemic method, with its usual settings (Vega et al. 2013 and 2015)."""

import numpy as np
from scipy import special

LEVELS = ("epidemic", "medium", "high", "very_high")
# The share of seasons whose peak stays under `medium`, `high` and `very_high`.
STAYING_UNDER = 0.4, 0.9, 0.975
MOST_SEASONS = 10
# An epidemic lasts while one more week adds this much of the season's total.
_LEAST_GAIN = 0.028
_VALUES = 30


def epidemic_period(values: np.ndarray) -> slice:
    lengths, so_far = np.arange(len(values) + 1), np.append(0, values.cumsum())
    windows = [so_far[n:] - so_far[: len(so_far) - n] for n in lengths]
    held = np.array([window.max() for window in windows]) / so_far[-1]
    # A local linear regression, with a normal kernel whose sd is one week.
    smooth = [
        np.polyfit(lengths - n, held, 1, w=np.exp(-((lengths - n) ** 2) / 4))[1] for n in lengths
    ]
    is_small = np.append(np.diff(smooth) < _LEAST_GAIN, True)
    length = max(int(is_small.argmax()), 1)
    first = int(windows[length].argmax())
    return slice(first, first + length)


def thresholds(seasons: list[np.ndarray]) -> np.ndarray:
    """One for each of `LEVELS`, from each season's known values."""
    count, before, within = round(_VALUES / len(seasons)), [], []
    for values in seasons:
        period = epidemic_period(values)
        before += list(np.sort(values[: period.start])[-count:])
        within += list(np.sort(values[period])[-count:])
    logs = np.log([value for value in within if value > 0])
    epidemic = (
        np.mean(before) + special.ndtri(0.95) * np.std(before, ddof=1)
        if len(before) > 1
        else np.nan
    )
    return np.array(
        [epidemic, *np.exp(logs.mean() + special.ndtri(STAYING_UNDER) * logs.std(ddof=1))]
    )
