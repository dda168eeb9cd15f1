"""One series as a regression: its counts, and the level, trend, season and weekdays behind them."""

from dataclasses import dataclass, replace

import numpy as np

from bayesepi.counts.series import DAY, Series

YEAR = 365.25
# Older counts say little of today's level, and cost time.
_MOST_YEARS = 7
# Prior sds: of the trend in a year, of each harmonic of the year, and of a weekday's log factor.
_TREND, _HARMONICS, _WEEKDAY = 0.15, (0.7, 0.3, 0.15, 0.08), 0.5
# The coefficients that locations may share: the trend, and the season.
SHARED = np.s_[1 : 2 + 2 * len(_HARMONICS)]


@dataclass(frozen=True)
class History:
    """The rows that have a count. `days` are since 1970, and `offsets` are log exposures.

    A count that is still being reported has a lower offset, with the variance `offset_errors`².
    """

    series: Series
    rows: np.ndarray
    days: np.ndarray
    counts: np.ndarray
    offsets: np.ndarray
    offset_errors: np.ndarray
    design: np.ndarray
    names: list[str]
    prior_means: np.ndarray
    prior_sds: np.ndarray
    # What the series' own values were multiplied by.
    scale: float

    @classmethod
    def of(cls, reported: Series, periods: int) -> "History":
        """With what is needed to judge the last `periods`."""
        series = reported.pooled()
        first = series.dates[-periods:][0] - DAY * round(_MOST_YEARS * YEAR)
        shares = series.all_shares
        rows = np.flatnonzero(series.known & (series.dates >= first) & (shares.share > 0))
        days = series.dates[rows].astype(int)
        lengths = 1 if series.is_stock else series.days[rows] / series.step
        # The trend is counted from the last row, and the season goes by each period's middle.
        angles = 2 * np.pi * (days - series.days[rows] / 2) / YEAR
        columns = {"level": 1 + 0 * angles, "trend": (days - series.end.astype(int)) / YEAR}
        for k in range(1, len(_HARMONICS) + 1):
            columns |= {f"cos {k}": np.cos(k * angles), f"sin {k}": np.sin(k * angles)}
        sds = [3.0, _TREND, *np.repeat(_HARMONICS, 2)]
        for number, name in enumerate(["Thu", "Fri", "Sat", "Sun", "Mon", "Tue", "Wed"]):
            if series.step == 1:
                columns[name] = 1.0 * ((days % 7 == number) & (series.days[rows] == 1))
                sds.append(_WEEKDAY)
        # All the noise sizes an effective count. Much of a daily one's is from weekdays, which
        # are explained here, and would otherwise leave too high a floor under the variance.
        scale = 25.0 if series.step == 1 and not series.measure.is_count else 1.0
        return cls(
            series,
            rows,
            days,
            series.values[rows] * scale,
            np.log(lengths * shares.share[rows]),
            np.hypot(shares.common_error, shares.own_error)[rows],
            np.column_stack(list(columns.values())),
            list(columns),
            np.zeros(len(sds)),
            np.array(sds),
            scale,
        )

    @property
    def recent_days(self) -> int:
        """The days before a period whose evidence is pooled with it, and kept out of its fit."""
        return 7 if self.series.step < 7 else self.series.step + self.series.step // 4

    def earlier(self, tested: np.ndarray) -> np.ndarray:
        """As (tested, rows): which rows give each of these its baseline."""
        ages = self.days[tested, None] - self.days
        return (ages > self.recent_days) & (ages <= _MOST_YEARS * YEAR)

    def with_shared_prior(self, means: np.ndarray, sds: np.ndarray) -> "History":
        prior_means, prior_sds = self.prior_means.copy(), self.prior_sds.copy()
        prior_means[SHARED], prior_sds[SHARED] = means, sds
        return replace(self, prior_means=prior_means, prior_sds=prior_sds)
