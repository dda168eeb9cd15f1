"""Forecasts in the layout that the hubs take."""

import numpy as np
import pandas as pd

from bayesepi.counts.table import Counts
from bayesepi.errors import InputError
from bayesepi.results.predictions.predictions import Predictions

_SATURDAY = 5


def check_hub_dates(counts: Counts, locations: list[str]) -> None:
    for name in locations:
        end = pd.Timestamp(counts[name].end)
        if end.weekday() != _SATURDAY:
            saturday = end - pd.Timedelta(days=(end.weekday() - _SATURDAY) % 7)
            raise InputError(
                f"Hub weeks end on Saturday, but the counts for {name!r} end on {end:%A} "
                f"{end.date()}. Cut daily counts with `until='{saturday.date()}'`."
            )


def weekly_quantiles(predictions: Predictions) -> pd.DataFrame:
    weeks = int(predictions.days.sum()) // 7 if predictions.days[0] in (1, 7) else 0
    weekly = predictions.regrouped(7 * np.arange(1, weeks + 1)) if weeks else None
    if weekly is None:
        raise InputError("A hub file needs whole weeks. Forecast 7 days or more, every='week'.")
    table = weekly.quantiles().table()
    return table.round({"value": 0}) if weekly.measure.is_count else table


def model_output(rows: pd.DataFrame, reference: np.datetime64, target: str) -> pd.DataFrame:
    """From weekly quantiles by location. The week that ends on `reference` is horizon 0."""
    return pd.DataFrame(
        {
            "reference_date": reference,
            "target": target,
            "horizon": (rows["date"] - reference).dt.days // 7,
            "target_end_date": rows["date"],
            "location": rows["location"],
            "output_type": "quantile",
            "output_type_id": rows["quantile"],
            "value": rows["value"],
        }
    )
