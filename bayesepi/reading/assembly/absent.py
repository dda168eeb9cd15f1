"""What an absent row or a blank cell means: zero, or missing."""

import numpy as np
import pandas as pd

from bayesepi.counts.cleaning import MONTH, calendar_months
from bayesepi.counts.series import DAY
from bayesepi.findings import Findings


def monthly_period(dates: np.ndarray) -> int | None:
    """`MONTH` if the dates are monthly, or else None."""
    months = calendar_months(np.unique(dates))
    return MONTH if months is not None else None


def on_grid(rows: pd.DataFrame, period: int | None, span: np.ndarray) -> tuple[pd.DataFrame, int]:
    """With a row for every location and period, whose figures are NaN if it was absent."""
    dates = np.unique([*np.unique(rows["date"].to_numpy().astype("datetime64[D]")), *span])
    if period == MONTH and (months := calendar_months(dates)) is not None:
        grid = months
    else:
        period = period or int(np.gcd.reduce(np.diff(dates).astype(int))) or 1
        period = period if period % 7 == 0 or len(dates) > 10 else 1
        grid = np.arange(dates[0], dates[-1] + DAY, DAY * period)
    keys = ["location", "date"]
    places, days = rows["location"].unique(), grid.astype("datetime64[s]")
    every = pd.MultiIndex.from_product([places, days], names=keys).to_frame(index=False)
    full = every.merge(rows, "outer", on=keys, indicator=True)
    if "as_of" in rows:
        # An added row belongs to the first version published on or after its date.
        versions = np.unique(rows["as_of"])
        first = versions[np.searchsorted(versions, full["date"]).clip(max=len(versions) - 1)]
        full["as_of"] = full["as_of"].where(full["_merge"] != "left_only", first)
    order = [name for name in (*keys, "as_of") if name in rows]
    return full.drop(columns="_merge").sort_values(order, ignore_index=True), period


def with_zeros(rows: pd.DataFrame, kinds: dict[str, str]) -> pd.DataFrame:
    """A running total stands still where nothing was reported."""
    for name, kind in kinds.items():
        if kind == "cumulative":
            rows[name] = rows[name].groupby(rows["location"], observed=True).ffill()
        else:
            rows[name] = rows[name].fillna(0)
    return rows


def with_proven_zeros(
    rows: pd.DataFrame, period: int | None, totals: dict[str, str], notes: Findings
) -> pd.DataFrame:
    """Fills in 0 where a running total shows that nothing was missed.

    `totals` names the running total beside each column of new counts.
    """
    dates = rows["date"].to_numpy().astype("datetime64[D]")
    places = rows["location"].cat.codes.to_numpy()
    gaps = np.diff(dates).astype(int)[places[1:] == places[:-1]]
    has_gaps = period != MONTH and len(gaps) and (gaps > gaps.min()).any()
    has_gaps = has_gaps and not (gaps % gaps.min()).any()
    if "as_of" in rows or not (has_gaps or rows[list(totals)].isna().any(axis=None)):
        return rows
    full = (
        on_grid(rows.assign(_given=1.0), period, dates[:0])[0]
        if has_gaps
        else rows.assign(_given=1.0)
    )
    kept, count = full.pop("_given").notna(), 0
    for name, total in totals.items():
        by_place = full["location"]
        # If the total less the summed new counts is equal on both sides of a gap, it hid no case.
        unexplained = full[total] - full[name].fillna(0).groupby(by_place, observed=True).cumsum()
        grouped = unexplained.groupby(by_place, observed=True)
        before = grouped.ffill().groupby(by_place, observed=True).shift()
        is_zero = full[name].isna() & ((before == grouped.bfill()) | (full[total] == 0))
        full.loc[is_zero, name] = 0.0
        if name == "value":
            kept, count = kept | is_zero, is_zero.sum()
    if count:
        notes.note(
            "proven-zeros",
            f"{count:,} blank or absent count(s) were read as 0, which the running total beside "
            "them shows them to be (`absent='missing'` leaves them missing).",
        )
    return full[kept]


def suggest_zeros(rows: pd.DataFrame, period: int | None, notes: Findings) -> None:
    """Counts that are often 1 and never 0 have had their zeros left out."""
    values = rows["value"]
    if (values == 0).any() or (values == 1).sum() < max(0.1 * len(values), 2):
        return
    gaps = rows["date"].groupby(rows["location"], observed=True).diff().dt.days
    longest = 31 if period == MONTH else period or gaps[gaps > 0].min()
    if values.isna().any() or (gaps > longest).any():
        notes.warn(
            "omitted-zeros",
            "no count is 0 and many are 1, so the dates with no count probably had no "
            "cases. If so, add `absent='zero'`; without it, the counts will seem too high.",
            remedy="`absent='zero'`",
        )


def with_gaps(rows: pd.DataFrame, starts: pd.Series) -> pd.DataFrame:
    """With a missing count for the days between one period's end and the next one's start."""
    gap_ends = starts.reindex(rows["date"]).to_numpy() - DAY
    before = rows["date"].groupby(rows["location"], observed=True).shift()
    after_gap = (before < gap_ends).to_numpy()
    keys = [name for name in ("location", "date", "as_of") if name in rows]
    gaps = rows.loc[after_gap, keys].assign(date=gap_ends[after_gap].astype("datetime64[s]"))
    return pd.concat([rows, gaps]).sort_values(keys, ignore_index=True)
