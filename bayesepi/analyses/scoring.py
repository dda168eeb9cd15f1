"""Scores a forecast against the counts that came."""

import pandas as pd

from bayesepi.api.forecast import Forecast, predictions_of
from bayesepi.counts.table import Counts
from bayesepi.errors import InputError
from bayesepi.results.predictions.scoring import score_predictions


def score(forecast: Forecast, counts: Counts) -> pd.DataFrame:
    """Score a forecast against the counts that came.

    Parameters
    ----------
    forecast : Forecast
        From `Fit.forecast` or `Fit.fitted`.
    counts : Counts
        Later counts. A period is scored only where their rows cover it exactly.

    Returns
    -------
    pandas.DataFrame
        A row for each location and period: `observed`, the 95% band, `wis` and `wis_log` with
        their parts, `crps`, `log_score`, `relative_error`, coverage and `pit`.

    Examples
    --------
    >>> early = be.fit(be.example("sars-2003", until="2003-04-30"), "baseline")
    >>> scores = be.score(early.forecast(14, every="week"), be.example("sars-2003"))
    >>> scores["observed"].tolist()
    [65.0, 44.0]
    """
    table = score_known(forecast, counts)
    if table.empty:
        raise InputError("These counts cover none of the forecast's periods. Give later counts.")
    return table


def score_known(forecast: Forecast, counts: Counts) -> pd.DataFrame:
    """As `score`, but empty where the counts cover none of the periods."""
    names = sorted(set(forecast.locations) & set(counts.locations))
    scored = (score_predictions(predictions_of(forecast)(name), counts[name]) for name in names)
    tables = [table for table in scored if len(table)]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
