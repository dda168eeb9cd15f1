"""Which part of a table is worth drawing. The report's charts share it, so no Matplotlib here."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesepi.counts.series import DAY, Series

# A far upper tail would flatten everything else, so an axis stops this far above the rest.
HEADROOM = 2.5
# A count that is within this share of its nowcast is as good as complete.
NEGLIGIBLE_REVISION = 0.02
# Enough of the past to show a whole wave before a forecast, or settled counts before a nowcast.
_HISTORY_DAYS = 120
_NOWCAST_DAYS, _NOWCAST_PERIODS = 56, 16


class LatePeriods(NamedTuple):
    label: str
    dates: np.ndarray
    middle: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def abbreviated(value: float, thousands_from: float = 1e4) -> str:
    """Such as 12.6k or 3M."""
    if abs(value) >= 1e6:
        return f"{value / 1e6:g}M"
    return f"{value / 1e3:g}k" if abs(value) >= thousands_from else f"{value:,g}"


def first_shown(periods: np.ndarray) -> np.datetime64:
    """How far back the counts go, before predictions for these dates."""
    return periods[0] - max(3 * (periods[-1] - periods[0]), DAY * _HISTORY_DAYS)


def late_periods(
    series: Series, first: Any, least: float = NEGLIGIBLE_REVISION
) -> LatePeriods | None:
    """The full counts that differ from their reports, beside a forecast in the same step."""
    late = series.late
    if late is None or first != series.end + DAY * series.step:
        return None
    count = len(late.completed)
    middle, lower, upper = (np.array(column) for column in (late.completed, late.lower, late.upper))
    shown = np.abs(middle - np.nan_to_num(series.values[-count:])) > least * middle
    values = (series.measure.in_unit(x, series.days[-count:]) for x in (middle, lower, upper))
    columns = (column[shown] for column in (series.dates[-count:], *values))
    return (
        LatePeriods("nowcast" if series.is_nowcast else "on trend", *columns)
        if shown.any()
        else None
    )


def recent_periods(so_far: pd.Series) -> pd.Series:
    recent = (so_far.index > so_far.index[-1] - pd.Timedelta(days=_NOWCAST_DAYS)).sum()
    return so_far.iloc[-max(recent, _NOWCAST_PERIODS) :]


def telling_delays(delays: pd.DataFrame) -> pd.DataFrame:
    """At the latest pace of reporting, up to the delay by which nearly all is in."""
    latest = delays[delays["report_date"] == delays["report_date"].max()]
    is_open = (latest["median"] - 1).abs().to_numpy() > NEGLIGIBLE_REVISION
    return latest.iloc[: max(np.flatnonzero(is_open).max(initial=0) + 2, 4)]


def without_tail(delay: pd.DataFrame) -> pd.DataFrame:
    return delay[delay["probability"].cumsum().shift(fill_value=0) < 0.995]


def against_priors(table: pd.DataFrame) -> np.ndarray:
    """Each posterior's interval and median, on a scale where the prior's 95% runs from 0 to 1."""
    values = table[["prior_lower", "prior_upper", "lower", "median", "upper"]].to_numpy(dtype=float)
    positive = (values > 0).all(axis=1, keepdims=True)
    values = np.where(positive, np.log(np.where(positive, values, 1)), values)
    return (values[:, 2:] - values[:, :1]) / (values[:, 1:2] - values[:, :1])
