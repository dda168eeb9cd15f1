"""The highest week of the wave in progress, from the counts so far and the forecast's own draws."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from bayesepi.counts.series import DAY, Series
from bayesepi.models.rt.growth_phase import WAVE_FACTOR
from bayesepi.models.weekly.panel import recent_mean
from bayesepi.models.weekly.weeks import Weeks
from bayesepi.results.predictions.reporting import from_last_week

# Half a year: long enough for one season's wave, and too short to reach the next.
PEAK_WEEKS = 26
# Added to weekly totals, so that a few cases make no wave.
_WEEKLY_FLOOR = 5
_INTERVAL = {"lower": 0.025, "median": 0.5, "upper": 0.975}


@dataclass(frozen=True)
class Peak:
    """The median and 95% interval of the `week`'s last day, and of its total, the `height`.

    `chance_later` is that of the counts still being at their highest after `PEAK_WEEKS`, which the
    intervals then understate.
    """

    week: dict[str, str]
    height: dict[str, float]
    chance_passed: float
    chance_later: float

    def row(self) -> dict[str, object]:
        weeks = {f"{end}_date": np.datetime64(day, "D") for end, day in self.week.items()}
        return {
            **weeks,
            **self.height,
            "chance_passed": self.chance_passed,
            "chance_later": self.chance_later,
        }


NO_PEAK = Peak(dict.fromkeys(_INTERVAL, "NaT"), dict.fromkeys(_INTERVAL, np.nan), np.nan, np.nan)


def wave_start(totals: np.ndarray) -> int | None:
    """The trough before the last rise by `WAVE_FACTOR`, unless they have since fallen as far."""
    levels, step = recent_mean(np.log(totals + _WEEKLY_FLOOR)[None], 2)[0], np.log(WAVE_FACTOR)
    past_peaks, _ = scipy.signal.find_peaks(levels, prominence=step)
    since = past_peaks.max(initial=0)
    trough = int(since + levels[since:].argmin())
    return trough if levels[trough:].max() > levels[trough] + step else None


def highest_weeks(past: np.ndarray, ahead: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each draw's highest week, counted from the last of `past`, and its total.

    A draw's wave ends with its first deep fall, so that a later wave is not taken for this one.
    """
    most = np.maximum(np.maximum.accumulate(ahead, axis=1), past.max())
    has_ended = np.maximum.accumulate(
        WAVE_FACTOR * (ahead + _WEEKLY_FLOOR) < most + _WEEKLY_FLOOR, axis=1
    )
    ahead = np.where(has_ended, -1, ahead)
    is_past = ahead.max(axis=1) <= past.max()
    weeks = np.where(is_past, past.argmax() + 1 - len(past), ahead.argmax(axis=1) + 1)
    return weeks, np.maximum(ahead.max(axis=1), past.max())


def find_peak(series: Series, weeks_ahead: Callable[[], np.ndarray], seed: int) -> Peak | None:
    """None with no wave in progress. `weeks_ahead` gives draws of `PEAK_WEEKS` weekly totals."""
    by_week = Weeks.of(series)
    past = np.expm1(by_week.logs).round(series.measure.decimals)
    # A young outbreak's rise may lie within its first week.
    first_days = by_week.series.daily()[:3].mean() * (1 if series.is_stock else 7)
    start = wave_start(np.append(np.fmin(first_days, past[0]), past))
    if start is None or series.step > 7:
        return None
    past, ahead = from_last_week(series, weeks_ahead(), seed)
    weeks, heights = highest_weeks(np.append(0, past)[start:], ahead)
    weeks -= 1
    weeks_at, heights_at = (
        np.quantile(draws, list(_INTERVAL.values()), method="nearest") for draws in (weeks, heights)
    )
    heights_at = series.measure.in_unit(heights_at, 7)
    return Peak(
        dict(zip(_INTERVAL, (series.end + 7 * DAY * weeks_at).astype(str).tolist(), strict=True)),
        dict(zip(_INTERVAL, heights_at.tolist(), strict=True)),
        float(np.mean(weeks <= 0)),
        float(np.mean(weeks == PEAK_WEEKS)),
    )


def peak_doubt(series: Series, has_slowed: bool) -> str:
    """Why a peak is not a headline, or nothing."""
    if series.has_two_readings:
        return "the last counts may be a fault in reporting"
    return "" if has_slowed else "the counts have not clearly begun to slow"
