"""How a wave turned out, beside the final size and peak that a fit gave for it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.counts.series import DAY, Series
from bayesepi.models.rt.growth_phase import WAVE_FACTOR
from bayesepi.results.summaries.summaries import LocationSummary

# A wave has ended once a fortnight is under this share of its highest one.
_ENDED = 0.05
# A final size covers this many days after the counts.
_YEAR = 365
# The observed peak is of a week's mean, so its day is known only to within these days.
_HALF_WEEK = 3
COLUMNS = ["quantity", "lower", "median", "upper", "observed", "has_ended", "held", "doubted"]


@dataclass(frozen=True)
class Outcome:
    """The total at the wave's end or, if it has not `ended`, so far. Its peak is per day."""

    has_ended: bool
    total: float
    peak_date: np.datetime64
    peak_height: float


def _end_of_wave(level: np.ndarray, first: int) -> tuple[bool, int, float]:
    """Whether the wave from day `first` ends, its last day, and when the next is seen to rise.

    It runs on to the trough after its end, and so takes in its tail but no later wave.
    """
    is_over = level[first:] < _ENDED * np.maximum.accumulate(level[first:])
    over = first + int(is_over.argmax())
    tail = level[over:] + 1 / 7  # One case a week makes no new wave.
    rises = tail > WAVE_FACTOR * np.minimum.accumulate(tail)
    if not is_over.any() or not rises.any():
        return bool(is_over.any()), len(level) - 1, np.inf
    return True, over + int(tail[: rises.argmax()].argmin()), over + int(rises.argmax())


def outcome_after(series: Series, origin: np.datetime64) -> Outcome:
    """Of the latest wave to have risen by the origin."""
    now = int(series.day_of(origin))
    daily = pd.Series(series.pooled().daily()[: now + 1 + _YEAR])
    level = daily.rolling(14, min_periods=1).mean().ffill().fillna(0).to_numpy()
    first, (has_ended, last, next_rise) = 0, _end_of_wave(level, 0)
    while next_rise <= now:
        first, (has_ended, last, next_rise) = last, _end_of_wave(level, last)
    weekly = daily.rolling(7, center=True, min_periods=4).mean()[first : last + 1]
    total = series.opening + float(daily[: max(last, now) + 1].sum())
    peak_date = series.start + DAY * int(weekly.idxmax())
    return Outcome(has_ended, total, peak_date, float(weekly.max()))


def score_wave(summary: LocationSummary, series: Series, origin: np.datetime64) -> pd.DataFrame:
    """`held` is empty where the wave goes on and may yet fall in the interval."""
    rows, outcome = summary.estimates.set_index("parameter"), outcome_after(series, origin)
    doubted, scored = summary.interpretation.size_doubt is not None, list[Any]()
    observed = {"final_size": outcome.total, "peak_height": outcome.peak_height}
    observed["peak_day"] = float((outcome.peak_date - origin) / DAY)
    for name in [name for name in observed if name in rows.index]:
        ends, slack = rows.loc[name, ["lower", "median", "upper"]].to_numpy(float), 0
        if name == "peak_day":  # In days after the origin.
            dates = pd.to_datetime(rows.loc[name, ["lower_date", "median_date", "upper_date"]])
            ends, slack = (dates - pd.Timestamp(origin)).dt.days.to_numpy(float), _HALF_WEEK
        is_passed = observed[name] > ends[2] + slack
        held = not is_passed and observed[name] >= ends[0] - slack
        is_settled = outcome.has_ended or is_passed
        scored.append(
            (name, *ends, observed[name], outcome.has_ended, held if is_settled else None, doubted)
        )
    return pd.DataFrame(scored, columns=COLUMNS).astype({"held": "boolean"})
