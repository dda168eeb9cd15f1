"""Parts of a sum whose rows stop before the others', so that the sum would seem to fall."""

import numpy as np
import pandas as pd

from bayesepi.arguments import argument
from bayesepi.errors import listed
from bayesepi.findings import Findings

# A part was reporting if it had a row on this share of the dates before it stopped.
_DATES_BEFORE, _REGULAR = 10, 0.9
# It is missed if it had this share of the sum, and would have had this many cases since.
_LEAST_SHARE, _LEAST_CASES = 0.1, 20
# After this many dates without it, the smaller sum is the series.
_LONGEST_ABSENCE = 28


def after_a_part_stops(
    rows: pd.DataFrame, labels: pd.Categorical, series: np.ndarray, column: str, notes: Findings
) -> np.ndarray:
    """Marks the rows whose sum lacks such a part. Rows of a `series` differ in label and date."""
    marked = np.zeros(len(rows), bool)
    table = rows[["location", "date", "value"]].assign(series=series, part=labels)
    ends = table.groupby(["series", "part"], observed=True)["date"].max()
    uneven = ends.index[ends < ends.groupby("series").transform("max")].unique("series")
    for number, own in table[table["series"].isin(uneven)].groupby("series"):
        recent = own[own["date"].isin(np.unique(own["date"])[-_LONGEST_ABSENCE - _DATES_BEFORE :])]
        wide = recent.pivot_table("value", "date", "part", "sum", observed=True)
        if not (stops := _stops(wide)):
            continue
        last, location = min(stops.values()), str(own["location"].iloc[0])
        marked |= (series == number) & (rows["date"] > last).to_numpy()
        notes.warn(
            "part-stopped",
            f"in {column!r}, the rows of {listed(stops, 4)} stop on {last.date()}, so the sum"
            f"{f' for {location!r}' * (location != 'all')} is missing after that. If they had no "
            "cases, add `absent='zero'`.",
            dates=wide.index[wide.index > last].date,
            remedy=argument("until", str(last.date())),
            location=location,
        )
    return marked


def _stops(wide: pd.DataFrame) -> dict[str, pd.Timestamp]:
    """The last date of each part that is missed. `wide` has a column for each part."""
    has_row, stops, shares = wide.notna().to_numpy(), {}, 0.0
    firsts, afters = has_row.argmax(axis=0), len(wide) - has_row[::-1].argmax(axis=0)
    for part, after in zip(wide.columns, afters, strict=True):
        before = wide.iloc[max(after - _DATES_BEFORE, 0) : after]
        # A part that starts just then may be this one, under a new name.
        if after == len(wide) or len(before) < _DATES_BEFORE / 2 or after in firsts:
            continue
        lost = before[part].mean() * (len(wide) - after)
        if before[part].notna().mean() >= _REGULAR and lost >= _LEAST_CASES:
            stops[part] = wide.index[after - 1]
            shares += before[part].sum() / before.sum().sum()
    return stops if shares >= _LEAST_SHARE else {}
