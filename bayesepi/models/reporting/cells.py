"""The changes between versions, added up in cells, so that the likelihood's cost stays small.

A cell holds one location's changes in one band of ages and one block of report dates. For young
counts in recent blocks, it also holds one weekday alone.
"""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from bayesepi.counts.series import DAY
from bayesepi.counts.triangle import History

# A count's age is the days since it could first have been reported. These are the first ages of
# the bands, which widen as the hazard flattens. The first `WEEKDAY_BANDS` are split by weekday.
BANDS = np.array([0, 1, 2, 3, 4, 5, 6, 7, 10, 14, 21, 35, 56, 84, 126, 182, 270])
WEEKDAY_BANDS = 5
# Blocks of report dates begin this many days ago, and widen into the past.
_BLOCK_STARTS = np.array([7, 14, 21, 35, 56, 91])
BLOCKS = len(_BLOCK_STARTS) + 1
# Only the last eight weeks are split by weekday, which keeps the cells few.
_WEEKDAY_DAYS = 56
# Future reports are drawn in steps that end this many days ahead. The first week's daily steps
# share a block of drift, and each later step has its own.
_STEP_ENDS = np.array([*range(1, 8), 14, 21, 28, 42, 56, 84, 140, 252, 10**5])
FUTURE_BLOCKS = len(_STEP_ENDS) - 6
# A cell's rate is capped at 4 times the 85th percentile of its band, if that has 5 cells: a
# judgement of what is beyond ordinary bursts.
_MOST_TIMES, _USUAL_LEVEL, _LEAST_CELLS = 4, 0.85, 5


@dataclass(frozen=True)
class Cells:
    """Each cell holds the changes in counts between the ages `young` and `young + span`.

    `weekday` is that of the later version, or −1 for a mix. `days` is how many days of reports
    it holds. Blocks are numbered from the oldest, and those from `BLOCKS` on are in the future.
    """

    place: np.ndarray
    block: np.ndarray
    young: np.ndarray
    span: np.ndarray
    weekday: np.ndarray
    days: np.ndarray

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Cells":
        return cls(*(table[item.name].to_numpy() for item in fields(cls)))


def band_of(ages: np.ndarray) -> np.ndarray:
    return np.searchsorted(BANDS, ages, "right") - 1


def block_ends(history: History) -> np.ndarray:
    """The last report date of each past block."""
    return history.now - DAY * np.append(_BLOCK_STARTS[::-1], 0)


def changes(history: History, names: list[str]) -> pd.DataFrame:
    """A row for each count in each pair of versions, with the number `before` and `after`."""
    tables = []
    for place, name in enumerate(names):
        triangle = history.triangles[name]
        ages = np.maximum(triangle.delays - history.shortest, 0)
        before, after = triangle.known[:, :-1], triangle.known[:, 1:]
        kept = (before + after > 0) & (ages[:, :-1] < np.minimum(ages[:, 1:], history.oldest))
        version = triangle.versions[1:][np.nonzero(kept)[1]]
        columns = {"before": before, "after": after, "young": ages[:, :-1], "span": np.diff(ages)}
        table = pd.DataFrame({key: values[kept] for key, values in columns.items()})
        ago = (history.now - version).astype(int)
        tables.append(table.assign(place=place, ago=ago, weekday=history.weekday_of(version)))
    return pd.concat(tables, ignore_index=True)


def additions(rows: pd.DataFrame, step: int) -> pd.DataFrame:
    """Of the cases in the later version (`trials`), those that were new in it (`successes`)."""
    band, ago = band_of(rows["young"].to_numpy()), rows["ago"].to_numpy()
    is_split = (band < WEEKDAY_BANDS) & (rows["span"] < 7) & (ago < _WEEKDAY_DAYS) & (step == 1)
    rows = rows.assign(weekday=rows["weekday"].where(is_split, -1))
    return _tally(rows, rows["after"] - rows["before"], rows["after"])


def withdrawals(rows: pd.DataFrame) -> pd.DataFrame:
    """Of the cases in the earlier version (`trials`), those that were taken out (`successes`)."""
    return _tally(rows.assign(weekday=-1), rows["before"] - rows["after"], rows["before"])


def _tally(rows: pd.DataFrame, successes: pd.Series, trials: pd.Series) -> pd.DataFrame:
    young, span = rows["young"].to_numpy(), rows["span"].to_numpy()
    # Over a long span, a day more or less of age matters much to a young count.
    band = np.where((span > 1) & (young < 7), -1 - young, band_of(young))
    # Rates fall about as age^−1.5, so this mean of the ages has about the cell's mean rate.
    rows = rows.assign(
        band=band, successes=successes.clip(lower=0), trials=trials, young=(young + 1.0) ** -1.5
    )
    rows["young"] *= rows["trials"]
    rows["block"] = BLOCKS - 1 - np.searchsorted(_BLOCK_STARTS, rows["ago"], "right")
    groups = rows[rows["trials"] > 0].groupby(["place", "block", "band", "span", "weekday"])
    table = groups[["successes", "trials", "young"]].sum()
    table["days"] = groups["ago"].nunique()
    table = table.reset_index()
    table["young"] = np.maximum((table["young"] / table["trials"]) ** (-1 / 1.5) - 1, 0).round(6)
    return _without_rewrites(table.assign(days=table["days"] * table["span"]))


def _without_rewrites(table: pd.DataFrame) -> pd.DataFrame:
    """Caps a change that is far beyond the others of its age.

    That is a publisher's one-off rewriting of the past, which says nothing of the next reports.
    """
    rates, usual = table["successes"] / table["trials"] / table["span"], np.inf
    for _, rows in table.assign(rate=rates).sort_values("rate").groupby("band"):
        # A band with too few cells to tell is held to the one before it.
        if len(rows) >= _LEAST_CELLS:
            weights = np.sqrt(rows["trials"]).cumsum()
            last = np.searchsorted(weights, _USUAL_LEVEL * weights.iloc[-1]) - 1
            usual = rows["rate"].iloc[max(last, 0)]
        most = np.ceil(_MOST_TIMES * (usual * rows["trials"] * rows["span"] + 1))
        table.loc[rows.index, "successes"] = np.minimum(rows["successes"], most)
    return table


def future_cells(history: History, place: int, ages: np.ndarray) -> tuple[Cells, np.ndarray]:
    """The steps that take counts of these ages to the oldest, and the count that each is for."""
    starts = np.append(0, _STEP_ENDS[:-1])
    rows, steps = np.nonzero(ages[:, None] + starts < history.oldest)
    young = ages[rows] + starts[steps]
    span = np.minimum(ages[rows] + _STEP_ENDS[steps], history.oldest) - young
    is_split = (steps < 7) & (band_of(young) < WEEKDAY_BANDS) & (history.step == 1)
    is_split &= history.gap < 7
    weekday = np.where(is_split, history.weekday_of(history.now + DAY * (steps + 1)), -1)
    block = BLOCKS + np.maximum(steps - 6, 0)
    return Cells(np.full(len(rows), place), block, young, span, weekday, span), rows
