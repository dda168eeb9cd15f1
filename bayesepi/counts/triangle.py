"""Each location's counts as they stood in each version: its reporting triangle."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesepi.counts.series import DAY, Series
from bayesepi.counts.table import Counts

# Reports over half a year late are not expected, unless the user asks for them.
LONGEST_DELAY = 182
# Versions over a year old say little about today's delays, and are not read.
HISTORY_DAYS = 364


@dataclass(frozen=True)
class Triangle:
    """`known` has a row for each date and a column for each version; NaN is not yet published."""

    dates: np.ndarray
    versions: np.ndarray
    known: np.ndarray

    @property
    def delays(self) -> np.ndarray:
        """The days from each date to each version."""
        return (self.versions - self.dates[:, None]).astype(int)


@dataclass(frozen=True)
class History:
    """The triangles. A count's age is its delay, less the `shortest` delay of any row.

    Counts change up to the age of `oldest`. `gap` is the usual days between versions.
    """

    triangles: dict[str, Triangle]
    now: np.datetime64
    shortest: int
    oldest: int
    gap: int
    step: int
    holidays: np.ndarray

    def age_of(self, dates: np.ndarray) -> np.ndarray:
        return np.maximum((self.now - dates).astype(int) - self.shortest, 0)

    def weekday_of(self, days: np.ndarray) -> np.ndarray:
        """Monday is 0. Offices report on a holiday as they do on a Sunday."""
        return np.where(np.isin(days, self.holidays), 6, (days.astype(int) + 3) % 7)


def _days(column: pd.Series) -> np.ndarray:
    return column.to_numpy().astype("datetime64[D]")


def has_history(counts: Counts) -> bool:
    """Whether any count is given in two versions."""
    return "as_of" in counts.rows and bool(counts.rows.duplicated(["location", "date"]).any())


def _triangle(rows: pd.DataFrame, versions: np.ndarray, counts: Counts, series: Series) -> Triangle:
    dates, date_rows = np.unique(_days(rows["date"]), return_inverse=True)

    def laid_out(name: str, kind: str) -> np.ndarray:
        values = np.full((len(dates), len(versions)), np.nan)
        # Rows are in order of version, so the last to be written in a cell is the latest.
        values[date_rows, np.searchsorted(versions, _days(rows["as_of"]))] = rows[name]
        values = pd.DataFrame(values).ffill(axis=1).to_numpy()
        return np.diff(values, axis=0, prepend=np.nan) if kind == "cumulative" else values

    known = laid_out("value", counts.kind)
    if not series.measure.is_count:
        days = series.days[np.searchsorted(series.dates, dates)]
        known = series.measure.as_counts(known, days[:, None])
    elif counts.denominator is not None:
        # Scale to the latest number of reporters, or those who joined late would be allowed for
        # twice: here, and by the denominator.
        sizes = laid_out("denominator", counts.kinds["denominator"])
        known = known * np.nan_to_num(sizes[:, -1:] / np.where(sizes > 0, sizes, np.nan), nan=1)
    return Triangle(dates, versions, np.maximum(known.round(), 0))


def _truncated(triangle: Triangle, max_delay: int | None) -> Triangle:
    """With each count left as it stood after that delay, or failing that, when first given."""
    if max_delay is None:
        return triangle
    known = triangle.known
    is_late = (triangle.delays > max_delay) & (np.cumsum(~np.isnan(known), axis=1) > 1)
    kept = pd.DataFrame(np.where(is_late, np.nan, known)).ffill(axis=1).to_numpy()
    return Triangle(triangle.dates, triangle.versions, kept)


def read_history(counts: Counts, max_delay: int | None = None) -> History:
    rows, now = counts.rows[counts.rows["value"].notna()], _days(counts.rows["as_of"]).max()
    versions = np.unique(_days(counts.rows["as_of"]))
    versions = versions[
        min(np.searchsorted(versions, now - DAY * HISTORY_DAYS), len(versions) - 2) :
    ]
    longest = LONGEST_DELAY if max_delay is None else max_delay
    recent = rows[
        _days(rows["date"]) >= min(versions[0], _days(rows["date"]).max()) - DAY * longest
    ]
    triangles = {
        str(name): _truncated(
            _triangle(location_rows, versions, counts, counts[str(name)]), max_delay
        )
        for name, location_rows in recent.groupby("location", sort=False)
    }
    step = max(series.step for series in counts)
    # A period may be reported in part before it ends, but not before it begins.
    shortest = max(int((_days(rows["as_of"]) - _days(rows["date"])).astype(int).min()), 1 - step)
    longest_change = max(
        triangle.delays[:, 1:][np.abs(np.diff(triangle.known)) > 0].max(initial=shortest)
        for triangle in triangles.values()
    )
    gap = int(np.median(np.diff(versions).astype(int)))
    # If counts still changed near the longest delay seen, allow for delays twice as long.
    oldest, longest_seen = (
        int(longest_change - shortest),
        max(triangle.delays.max() for triangle in triangles.values()),
    )
    oldest *= 2 if longest_seen - shortest < 1.5 * oldest else 1
    oldest = max(min(oldest, longest - shortest), 0)
    holidays = np.array(counts.holidays, "datetime64[D]")
    return History(triangles, now, shortest, oldest, gap, step, holidays)
