"""Running totals that start again each year or season."""

import numpy as np
import pandas as pd

from bayesepi.errors import listed
from bayesepi.findings import Findings
from bayesepi.reading import headers
from bayesepi.reading.assembly.streams import Streams

# A total is seen to run only after this many values.
_LEAST_BEFORE = 3
# Unless its name says so, a running total falls elsewhere in under this share of its steps. New
# counts fall in about half.
_MOST_FALLS = 0.05


def without_restarts(
    rows: pd.DataFrame, streams: Streams, stated: str | None, notes: Findings
) -> pd.DataFrame:
    """Each total carries on from where the last year's ended. `stated` is the user's kind."""
    if "as_of" in rows or stated in ("new", "active"):
        return rows
    names = {
        key: streams.names.get(key, "total")
        for key in streams.numbers
        if key in streams.names or key in streams.totals.values()
    }
    for key, name in names.items():
        kind = stated if key == "value" and stated else headers.kind(name)
        if kind in ("new", "active") or key == "denominator":
            continue
        known = rows.loc[rows[key].notna(), ["location", "date", key]]
        is_restart = _restarts(known, key, name, kind == "cumulative")
        if is_restart.any():
            carried = (
                known[key].shift().where(is_restart, 0).groupby(known["location"], observed=True)
            )
            rows[key] += carried.cumsum()
            if key == "value":
                dates = np.unique(known["date"][is_restart].to_numpy("datetime64[D]"))
                message = f"The total in {name!r} starts again on {listed(dates, 6)}, and was "
                notes.note("restarts", f"{message}carried on across that.")
    return rows


def _restarts(known: pd.DataFrame, key: str, name: str, is_total: bool) -> pd.Series:
    """A fall to under half that lasts, at New Year or a year from another such fall.

    A named total may start again on any date, if it falls to next to nothing and climbs from there.
    """
    values, dates = known[key], known["date"]
    is_same = known["location"] == known["location"].shift()
    before = values.shift().where(is_same)
    lasts = ~(values.shift(-1).where(is_same.shift(-1, fill_value=False)) >= before)
    drops = (values < before / 2) & lasts
    drops &= values.groupby(known["location"], observed=True).cumcount() >= _LEAST_BEFORE
    other_falls = ((values < before) & ~drops).sum()
    if not drops.any() or not (is_total or other_falls < _MOST_FALLS * (values > before).sum()):
        return drops & False
    # A year's last week may end in January, so its second period counts too.
    is_new_year = dates.dt.day_of_year <= 2 * dates.diff().dt.days
    by_place = dates[drops].groupby(known["location"][drops], observed=True)
    gaps = pd.concat([by_place.diff(), -by_place.diff(-1)], axis=1)
    is_yearly = gaps.apply(lambda gap: gap.dt.days.between(357, 372)).any(axis=1)
    is_named = any(word in headers.plain(name) for word in ("ytd", "year", "season"))
    own = values.groupby(known["location"], observed=True)
    earlier, later = own.shift(_LEAST_BEFORE), own.shift(-_LEAST_BEFORE)
    is_named |= is_total & (values < earlier / 10) & (values < later) & (later < earlier)
    return drops & (is_new_year | is_yearly.reindex(drops.index, fill_value=False) | is_named)
