"""Which part of a table is worth drawing. The report's charts share it, so no Matplotlib here."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesepi.counts.series import DAY, Series

_HISTORY_DAYS = 120
_NOWCAST_DAYS, _NOWCAST_PERIODS = 56, 16


class LatePeriods(NamedTuple):
    label: str
    dates: np.ndarray
    middle: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def first_shown(periods: np.ndarray) -> np.datetime64:
    """How far back the counts go, before predictions for these dates."""
    return periods[0] - max(3 * (periods[-1] - periods[0]), DAY * _HISTORY_DAYS)


def late_periods(series: Series, first: Any, least: float = 0.02) -> LatePeriods | None:
    """The full counts that differ from their reports, beside a forecast in the same step."""
    late = series.late
    if late is None or first != series.end + DAY * series.step:
        return None
    count = len(late.completed)
    middle, lower, upper = (np.array(each) for each in (late.completed, late.lower, late.upper))
    shown = np.abs(middle - series.values[-count:]) > least * middle
    columns = (each[shown] for each in (series.dates[-count:], middle, lower, upper))
    return (
        LatePeriods("if late" if late.fall_chance else "nowcast", *columns) if shown.any() else None
    )


def recent_periods(so_far: pd.Series) -> pd.Series:
    recent = (so_far.index > so_far.index[-1] - pd.Timedelta(days=_NOWCAST_DAYS)).sum()
    return so_far.iloc[-max(recent, _NOWCAST_PERIODS) :]


def telling_delays(delays: pd.DataFrame) -> pd.DataFrame:
    """At the latest pace of reporting, up to the delay by which nearly all is in."""
    latest = delays[delays["report_date"] == delays["report_date"].max()]
    is_open = (latest["median"] - 1).abs().to_numpy() > 0.02
    return latest.iloc[: max(np.flatnonzero(is_open).max(initial=0) + 2, 4)]


def without_tail(delay: pd.DataFrame) -> pd.DataFrame:
    return delay[delay["probability"].cumsum().shift(fill_value=0) < 0.995]


def against_priors(table: pd.DataFrame) -> np.ndarray:
    """Each posterior's interval and median, on a scale where the prior's 95% runs from 0 to 1."""
    values = table[["prior_lower", "prior_upper", "lower", "median", "upper"]].to_numpy(dtype=float)
    positive = (values > 0).all(axis=1, keepdims=True)
    values = np.where(positive, np.log(np.where(positive, values, 1)), values)
    return (values[:, 2:] - values[:, :1]) / (values[:, 1:2] - values[:, :1])
