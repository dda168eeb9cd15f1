"""What covariates such as climate add to a forecast of seasons ahead.

For each week ahead, the forecast's past errors are regressed on how unusual each covariate was in
the quarter before it was made. All locations share the coefficients, which are shrunk towards 0.
"""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from bayesepi.models.weekly.weeks import Weeks

_WEEKS_AHEAD, _QUARTER = 68, 13
# Past forecasts are made every four weeks, once there are two years to make them from.
_EVERY, _FIRST = 4, 105
# The prior counts as this many years in which the covariates made no difference.
_PRIOR_YEARS = 2.5


def _anomalies(rows: pd.DataFrame, ends: np.ndarray) -> pd.DataFrame:
    """For the weeks that close on `ends`: the last quarter's excess over the time of year's."""
    rows = rows.drop_duplicates("date", keep="last")
    values = rows.drop(columns=["location", "as_of"], errors="ignore").set_index("date")
    week = np.searchsorted(ends, values.index.to_numpy("datetime64[D]"))
    is_inside = (week < len(ends)) & (values.index > ends[0] - np.timedelta64(7, "D"))
    # A monthly value stands until the next.
    weekly = (
        values[is_inside].groupby(week[is_inside]).mean().reindex(range(len(ends))).ffill(limit=4)
    )
    usual = weekly.groupby(pd.DatetimeIndex(ends).day_of_year // 14).transform("mean")
    return (weekly - usual).rolling(_QUARTER, min_periods=1).mean()


def covariate_shifts(
    covariates: pd.DataFrame,
    weeks: Mapping[str, Weeks],
    forecast: Callable[[np.ndarray, int], np.ndarray],
) -> dict[str, np.ndarray]:
    """`forecast` gives the median log totals for some weeks ahead, from those so far."""
    anomalies = {
        str(name): _anomalies(rows, weeks[name].ends)
        for name, rows in covariates.groupby("location")
        if name in weeks and len(weeks[name].logs) > _FIRST + _WEEKS_AHEAD
    }
    if not anomalies:
        return {}
    sd = pd.concat(anomalies.values()).std()
    predictors = {name: (table / sd).fillna(0).to_numpy() for name, table in anomalies.items()}
    design, errors = [], []
    for name, own in predictors.items():
        logs = weeks[name].logs
        for known in range(len(logs) - _WEEKS_AHEAD, _FIRST, -_EVERY):
            design.append(own[known - 1])
            errors.append(logs[known : known + _WEEKS_AHEAD] - forecast(logs[:known], _WEEKS_AHEAD))
    rows = np.array(design)
    penalty = _PRIOR_YEARS * 52 / _EVERY * len(predictors) * np.eye(rows.shape[1])
    effects = np.linalg.solve(rows.T @ rows + penalty, rows.T @ np.array(errors))
    return {name: own[-1] @ effects for name, own in predictors.items()}
