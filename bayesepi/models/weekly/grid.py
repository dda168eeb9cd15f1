"""Lines up the locations' weeks, each counted back from its own last date."""

from collections.abc import Sequence

import numpy as np

from bayesepi.counts.series import DAY, Series
from bayesepi.counts.table import Counts
from bayesepi.errors import InputError
from bayesepi.models.weekly.panel import Panel
from bayesepi.models.weekly.weeks import Weeks


class Grid:
    """`spans` has each location's first and last week."""

    def __init__(self, weeks: Sequence[Weeks]) -> None:
        self.weeks, latest = weeks, max(one.series.end for one in weeks)
        behind = [round((latest - one.series.end).astype(int) / 7) for one in weeks]
        self.length = max(len(one.logs) + gap for one, gap in zip(weeks, behind, strict=True))
        self.spans = [
            slice(self.length - gap - len(one.logs), self.length - gap)
            for one, gap in zip(weeks, behind, strict=True)
        ]
        self.ends = latest - 7 * DAY * np.arange(self.length)[::-1]

    def laid_out(self, rows: Sequence[np.ndarray]) -> np.ndarray:
        """Each row ends with its location's last week."""
        table = np.full((len(rows), self.length, *rows[0].shape[1:]), np.nan)
        for line, row, span in zip(table, rows, self.spans, strict=True):
            row = row[max(len(row) - span.stop, 0) :]
            line[span.stop - len(row) : span.stop] = row
        return table

    def panel(self, leading: Sequence[Weeks | None] = ()) -> Panel:
        return self._panel(self.weeks, self._panel(leading, None) if any(leading) else None)

    def _panel(self, weeks: Sequence[Weeks | None], leading: Panel | None) -> Panel:
        totals = [one.observed if one else np.empty(0) for one in weeks]
        days = [one.reported_days if one and one.is_daily else np.empty((0, 7)) for one in weeks]
        people = np.array([one.series.population or np.nan for one in self.weeks])
        period = float(np.median([one.series.step for one in self.weeks]))
        return Panel(
            self.laid_out(totals), self.laid_out(days), self.ends, people, None, leading, period
        )


def leaders(counts: Counts, weeks: Sequence[Weeks]) -> list[Weeks | None]:
    """Each location's leading signal, where it has one that is up to date."""
    signals = [_leader(counts, one.series) for one in weeks]
    if counts.leading is not None and not any(signals):
        raise InputError(
            "The leading signal stops a week or more before the counts, or has too few counts. "
            "Give one that runs to the same date."
        )
    return signals


def _leader(counts: Counts, series: Series) -> Weeks | None:
    if counts.leading is None or series.location not in counts.leading.locations:
        return None
    other = counts.leading[series.location]
    other = other.select(other.dates <= series.end)
    if not len(other.dates) or (series.end - other.end).astype(int) >= 7:
        return None
    try:
        return Weeks.of(other)
    except InputError:
        return None
