"""Lines up the locations' weeks, each counted back from its own last date."""

from collections.abc import Sequence

import numpy as np

from bayesepi.counts.series import DAY
from bayesepi.models.weekly.leading import Signal, lent_weeks
from bayesepi.models.weekly.panel import Panel
from bayesepi.models.weekly.weeks import Weeks


class Grid:
    """`spans` has each location's first and last week. Any `lenders` add earlier ones."""

    def __init__(self, weeks: Sequence[Weeks], lenders: Sequence[Signal] = ()) -> None:
        self.weeks, latest = weeks, max(one.series.end for one in weeks)
        self._totals = [
            np.append(lent_weeks(one, [signal[place] for signal in lenders]), one.observed)
            for place, one in enumerate(weeks)
        ]
        behind = [round((latest - one.series.end).astype(int) / 7) for one in weeks]
        self.length = max(len(row) + gap for row, gap in zip(self._totals, behind, strict=True))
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

    def panel(self, signal: Signal | None = None) -> Panel:
        if signal is None:
            return self._panel(self._totals, self.weeks, None)
        # A signal cannot be seen to lead the weeks that it has lent.
        totals = [
            one.observed[-len(own.logs) if len(row) > len(own.logs) else 0 :] if one else row[:0]
            for one, own, row in zip(signal, self.weeks, self._totals, strict=True)
        ]
        return self._panel(self._totals, self.weeks, self._panel(totals, signal, None))

    def _panel(
        self, totals: list[np.ndarray], weeks: Sequence[Weeks | None], leading: Panel | None
    ) -> Panel:
        days = [one.reported_days if one and one.is_daily else np.empty((0, 7)) for one in weeks]
        people = np.array([one.series.population or np.nan for one in self.weeks])
        period = float(np.median([one.series.step for one in self.weeks]))
        return Panel(
            self.laid_out(totals), self.laid_out(days), self.ends, people, None, leading, period
        )
