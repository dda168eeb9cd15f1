"""Places and labels whose names change partway through a table."""

from typing import Any

import numpy as np
import pandas as pd

from bayesepi.arguments import argument
from bayesepi.errors import listed
from bayesepi.findings import Findings
from bayesepi.reading.values.cells import Table, label
from bayesepi.reading.values.names import sorted_categorical

# Rows that end this many periods early, and this many days, are not merely late.
_PERIODS_EARLY, _DAYS_EARLY = 3, 14


def _spans(names: Any, dates: np.ndarray) -> pd.DataFrame:
    """Each name's `min` and `max` date, and its `count` of rows."""
    codes, distinct = pd.factorize(names)
    spans = pd.Series(dates.astype("datetime64[s]")).groupby(codes).agg(["min", "max", "count"])
    return spans.set_axis(list(distinct))


def _step(dates: np.ndarray) -> pd.Timedelta:
    gaps = np.diff(np.unique(dates[~np.isnat(dates)])).astype(int)
    return pd.Timedelta(days=int(np.median(gaps)) if len(gaps) else 1)


def _successors(spans: pd.DataFrame, last: pd.Timestamp, step: pd.Timedelta) -> list[str]:
    """The names that first appear just after this date."""
    return [
        label(name) for name in spans.index[spans["min"].between(last, last + 2 * step, "right")]
    ]


def joined_by_code(
    places: pd.Categorical, codes: pd.Series, dates: np.ndarray, notes: Findings
) -> pd.Categorical:
    """Names that hold one code in turn become the latest of them."""
    pairs = pd.DataFrame({"name": places.codes, "code": codes.to_numpy()}).drop_duplicates()
    pairs = pairs[pairs["code"] != ""].drop_duplicates("name", keep=False)
    shared, names, merged = pairs[pairs.duplicated("code", keep=False)], list(places.categories), []
    spans = _spans(places.codes, dates) if len(shared) else pd.DataFrame()
    for _, group in shared.groupby("code", sort=False):
        own = spans.loc[group["name"]].sort_values("min")
        if (own["max"].to_numpy()[:-1] < own["min"].to_numpy()[1:]).all():
            for earlier in own.index[:-1]:
                merged.append(f"{names[earlier]!r} as {names[own.index[-1]]!r}")
                names[earlier] = names[own.index[-1]]
    if not merged:
        return places
    message = f"Places that follow each other under one {codes.name!r} were joined: "
    notes.note("renamed", f"{message}{listed(merged, 6)}.")
    return sorted_categorical(names, places.codes)


def warn_of_handovers(places: pd.Categorical, dates: np.ndarray, notes: Findings) -> None:
    """Where one place ends for good just as a single other begins."""
    spans, step = _spans(places, dates), _step(dates)
    # Places that are listed only when they have cases come and go by chance.
    periods = (spans["max"] - spans["min"]) / step + 1
    spans = spans[spans["count"] >= np.maximum(0.9 * periods, 2 * _PERIODS_EARLY)]
    ended = spans[spans["max"] < spans["max"].max() - _PERIODS_EARLY * step]
    pairs = [
        f"{name!r} and {successors[0]!r}"
        for name, last in ended["max"].drop_duplicates(keep=False).items()
        if len(successors := _successors(spans, last, step)) == 1
    ]
    if pairs:
        notes.warn(
            "maybe-renamed",
            f"one place ends just as another begins: {listed(pairs, 4)}. If it was renamed, give "
            "it one name in the table, or a column of codes.",
        )


def warn_if_rows_stop(
    table: Table,
    dates: np.ndarray,
    kept_dates: np.ndarray,
    where: dict[str, list[str]],
    until: np.datetime64,
    notes: Findings,
) -> None:
    """Where the rows that `where` keeps end well before the others, up to `until`."""
    last, step = pd.Timestamp(kept_dates.max()), _step(kept_dates)
    end = pd.Timestamp(min(dates[~np.isnat(dates)].max(), until))
    if end - last < max(_PERIODS_EARLY * step, pd.Timedelta(days=_DAYS_EARLY)):
        return
    message = f"the rows that `where=` keeps stop on {last.date()}, {(end - last).days // 7} weeks "
    message, remedy = message + "before the table does.", ""
    for name, kept in where.items():
        if successors := _successors(_spans(table.cells[table.column(name)], dates), last, step):
            remedy = argument("where", where | {name: [*kept, successors[0]]})
            message += f" In {name!r}, {listed(map(repr, successors), 3)} starts just after. If it "
            message += f"is a new name for the same thing, give {remedy}."
    notes.warn("rows-stop", message, remedy=remedy)
