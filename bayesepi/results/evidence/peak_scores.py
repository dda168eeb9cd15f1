"""How well a long forecast placed its highest period, and how high."""

import numpy as np
import pandas as pd

from bayesepi import scores
from bayesepi.counts.series import Series
from bayesepi.results.predictions.predictions import Predictions
from bayesepi.results.predictions.scoring import outcomes

COLUMNS = ["quantity", "lower", "median", "upper", "observed", "crps", "coverage_95"]
# A shorter forecast holds too little of a wave to have a peak.
LEAST_DAYS = 56


def score_peak(predictions: Predictions, series: Series) -> pd.DataFrame:
    """The peak's week, in weeks ahead, and its height, whose CRPS is in logs.

    It is empty unless `series` holds the whole of the forecast.
    """
    if predictions.days[0] == 1:
        predictions = predictions.regrouped(predictions.ends[6::7]) or predictions
    came = outcomes(series, predictions.dates, predictions.days)
    if np.isnan(came).any():
        return pd.DataFrame(columns=COLUMNS)
    paths, rows = np.vstack([came, predictions.draws()]), []
    one = series.measure.in_unit(1.0, predictions.days[0])
    weeks, heights = predictions.ends[paths.argmax(axis=1)] / 7, paths.max(axis=1)
    for name, values, scaled in (
        ("peak_week", weeks, weeks),
        ("peak_height", heights, np.log1p(heights / one)),
    ):
        lower, median, upper = np.quantile(values[1:], [0.025, 0.5, 0.975], method="nearest")
        crps = float(scores.crps(scaled[1:], scaled[0]))
        rows.append((name, lower, median, upper, values[0], crps, lower <= values[0] <= upper))
    return pd.DataFrame(rows, columns=COLUMNS)
