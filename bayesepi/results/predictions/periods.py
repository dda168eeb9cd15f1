"""The periods that a forecast is asked for."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.tseries.offsets import MonthEnd

from bayesepi.counts.cleaning import calendar_months
from bayesepi.counts.limits import check_horizon
from bayesepi.counts.series import Series
from bayesepi.errors import unknown

_STEPS = {"day": 1, "week": 7}


@dataclass(frozen=True)
class Periods:
    """`horizon` days after the counts, for every 'day' or 'week', or in the counts' own step."""

    horizon: int = 28
    every: str | None = None

    def __post_init__(self) -> None:
        check_horizon(self.horizon)
        if self.every is not None and self.every not in _STEPS:
            raise unknown("step for `every=`", self.every, _STEPS)
        object.__setattr__(self, "horizon", int(self.horizon))

    def ends(self, series: Series) -> np.ndarray:
        """The days from the last count to the end of each period, rounded up to whole periods."""
        step = series.step if self.every is None else _STEPS[self.every]
        if self.every or series.is_from_old_fit or calendar_months(series.dates) is None:
            return step * np.arange(1, -(-self.horizon // step) + 1)
        last = pd.Timestamp(series.end)
        months = MonthEnd if last.is_month_end else lambda count: pd.DateOffset(months=count)
        ends = np.array([(last + months(n) - last).days for n in range(1, self.horizon // 28 + 2)])
        return ends[: np.searchsorted(ends, self.horizon) + 1]
