"""What the population says about the counts."""

import numpy as np

from bayesepi.counts.series import Series
from bayesepi.errors import InputError

# No one is counted twice within four weeks.
_DAYS = 28


def _most_in(series: Series, days: int) -> float:
    return float(np.convolve(np.nan_to_num(series.daily()), np.ones(days)).max())


def check_population(series: Series) -> None:
    if series.population is None or not series.known.any() or not series.measure.is_count:
        return
    most = series.total if series.is_stock else _most_in(series, _DAYS)
    if most > series.population:
        when = "at one time" if series.is_stock else f"in {_DAYS} days"
        raise InputError(
            f"The population of {series.location!r}, {series.population:,.0f}, is below its "
            f"{most:,.0f} cases {when}. Give `population=` in persons, not thousands."
        )


def can_exhaust_population(series: Series) -> bool:
    """Whether the forecast must stop at the population, as if no one were infected twice.

    Past half of it, that holds only for one wave, with a third of its cases in its worst 4 weeks.
    """
    if not series.measure.is_count:  # Its people are effective ones, and may be few.
        return False
    if 2 * series.total < (series.population or np.inf):
        return True
    weeks = np.convolve(np.nan_to_num(series.daily()), np.ones(7), "valid")
    is_wave = series.span <= _DAYS or weeks.max() > 2 * weeks.min()
    return bool(is_wave and 3 * _most_in(series, _DAYS) > series.total)
