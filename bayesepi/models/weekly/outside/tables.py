"""Someone else's table of quantiles, as quantiles of log weekly totals at the knots."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline
from scipy.special import ndtri

from bayesepi.counts.series import DAY, Series
from bayesepi.errors import InputError, listed
from bayesepi.models.weekly.knots import SCORES
from bayesepi.reading.files.sources import load_table

# The hubverse's names for the same columns.
_SYNONYMS = {"target_end_date": "date", "target_date": "date", "output_type_id": "quantile"}
_NEEDED = ("date", "quantile", "value")


def tidy_quantiles(
    source: pd.DataFrame | str | Path, label: str, target: str, last: np.datetime64
) -> pd.DataFrame:
    """The rows of this target and, of several rounds, of the latest known at the `last` count."""
    table = source if isinstance(source, pd.DataFrame) else load_table(source).cells
    table = table.rename(columns=lambda name: _SYNONYMS.get(str(name).lower(), str(name).lower()))
    if lacking := [name for name in _NEEDED if name not in table]:
        raise InputError(
            f"The member {label!r} has no column {listed(lacking)}. It needs location, date, "
            "quantile and value, for weeks that end on those dates."
        )
    if "output_type" in table:
        table = table[table["output_type"] == "quantile"]
    if "target" in table and target in set(table["target"]):
        table = table[table["target"] == target]
    try:
        # A hub's round is dated up to a week after the counts that it was made from.
        for column, days in (("origin", 0), ("origin_date", 7), ("reference_date", 7)):
            if column in table:
                made = pd.to_datetime(table[column].astype(str), format="ISO8601")
                table = table[made == made[made <= last + days * DAY].max()]
        table = pd.DataFrame(
            {
                "location": table["location"].astype(str) if "location" in table else "",
                "date": pd.to_datetime(table["date"].astype(str), format="ISO8601"),
                **table[["quantile", "value"]].astype(float),
            }
        )
    except ValueError as error:
        raise InputError(f"The member {label!r} needs ISO dates and numbers: {error}") from None
    if table.duplicated(["location", "date", "quantile"]).any():
        raise InputError(f"The member {label!r} repeats quantiles. Keep one target and model.")
    return table[table["quantile"].between(0, 1, "neither")].dropna().sort_values("quantile")


def at_knots(table: pd.DataFrame, series: Series, weeks: int, label: str) -> np.ndarray:
    """As (weeks, knots), with NaN for a week that it lacks. Its outer slopes carry on."""
    own, logs = table[table["location"].isin([series.location, ""])], np.full((weeks, 9), np.nan)
    ahead = (own["date"].to_numpy("datetime64[D]") - series.end) / DAY / 7
    if (ahead[ahead > 0] % 1).any():
        raise InputError(
            f"The member {label!r} must give totals for whole weeks after {series.end}, the last "
            "date of the counts. For a forecast of bayesepi's, give `every='week'`."
        )
    for week, rows in own.groupby(ahead):
        if 0 < week <= weeks and len(rows) > 1:
            values = np.log1p(series.measure.as_counts(np.sort(rows["value"].clip(0)), 7))
            logs[int(week) - 1] = make_interp_spline(ndtri(rows["quantile"]), values, 1)(SCORES)
    return logs
