"""Whether the last count is unusually high for the time of year."""

from functools import lru_cache

import numpy as np

from bayesepi.counts.series import Series
from bayesepi.findings import Finding
from bayesepi.models.alerts.history import YEAR, History
from bayesepi.models.alerts.judging import FALSE_ALARMS, judge

# With less, an epidemic's own rise would be the alert, and the forecast tells of that already.
_LEAST_YEARS = 2


@lru_cache(maxsize=64)
def check_alert(series: Series) -> tuple[Finding, ...]:
    if series.span < _LEAST_YEARS * YEAR or series.is_from_old_fit or not series.known[-1]:
        return ()
    history = History.of(series, 1)
    last = np.flatnonzero(history.days == series.end.astype(int))
    for one in judge(history, last, FALSE_ALARMS).values():
        if one.probability <= FALSE_ALARMS:
            observed, expected = (
                series.measure.spell_count(count, history.series.days[-1])
                for count in (one.observed, one.expected)
            )
            summary = "The last count is unusually high for the time of year"
            message = f"{summary}: {observed}, where earlier years suggest about {expected}."
            return (Finding("alert", "note", message, (str(series.end),), summary=summary),)
    return ()
