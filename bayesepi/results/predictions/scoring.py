"""Scores predictions against the counts that came."""

import numpy as np
import pandas as pd

from bayesepi import scores
from bayesepi.counts.series import DAY, Series
from bayesepi.errors import InputError
from bayesepi.results.predictions.predictions import Predictions
from bayesepi.results.predictions.quantiles import LEVELS


def outcomes(series: Series, dates: np.ndarray, days: np.ndarray) -> np.ndarray:
    """What was reported for each period; NaN unless known rows tile it exactly."""
    known = series.select(series.known)
    last = np.searchsorted(known.dates, dates, "right")
    if not len(known.dates):
        return np.full(len(dates), np.nan)
    closes = (last > 0) & (known.dates[last - 1] == dates)
    if series.is_stock:
        return np.where(closes, known.measured[last - 1], np.nan)
    first = np.searchsorted(known.dates, dates - DAY * days, "right")
    totals, lengths = (np.concatenate([[0], np.cumsum(x)]) for x in (known.values, known.days))
    tiled = closes & (lengths[last] - lengths[first] == days)
    return series.measure.in_unit(np.where(tiled, totals[last] - totals[first], np.nan), days)


def pit_of(predictions: Predictions, draws: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Ties are split by a seed from the first date, so that origins do not share their splits."""
    return scores.pit(draws, observed, int(predictions.dates[0].astype(int)) % 2**31)


def score_predictions(predictions: Predictions, series: Series) -> pd.DataFrame:
    """A row for each period whose outcome `series` holds."""
    if predictions.measure.name != series.measure.name:
        raise InputError(
            f"The forecast is of a {predictions.measure.name}, and what came is a "
            f"{series.measure.name}. Read both with the same `measure=`."
        )
    observed = outcomes(series, predictions.dates, predictions.days)
    known = ~np.isnan(observed)
    if not known.any():
        return pd.DataFrame()
    draws, observed = predictions.draws().T[known], observed[known]
    quantiles = np.quantile(draws, LEVELS, axis=1).T
    at = dict(zip(LEVELS, quantiles.T, strict=True))
    columns = {"location": series.location, "date": predictions.dates[known], "observed": observed}
    columns |= {"lower": at[0.025], "median": at[0.5], "upper": at[0.975]}
    # What one count is in the outcomes' unit, so that the scores in logs do not depend on it.
    one = series.measure.in_unit(1.0, predictions.days[0])
    for suffix, scale in (("", np.asarray), ("_log", lambda values: np.log1p(values / one))):
        scaled = scale(quantiles), LEVELS, scale(observed)
        columns[f"wis{suffix}"] = scores.wis(*scaled)
        columns |= {key + suffix: part for key, part in scores.wis_parts(*scaled).items()}
    columns |= {
        "crps": scores.crps(draws, observed),
        "log_score": scores.log_score(draws / one, observed / one),
        "relative_error": np.abs(at[0.5] - observed) / np.where(observed > 0, observed, np.nan),
        "coverage_50": scores.coverage(at[0.25], at[0.75], observed),
        "coverage_80": scores.coverage(at[0.1], at[0.9], observed),
        "coverage_95": scores.coverage(at[0.025], at[0.975], observed),
        "pit": pit_of(predictions, draws, observed),
    }
    return pd.DataFrame(columns)
