"""Whether reports still arrive as they did, which a nowcast takes for granted."""

import numpy as np

from bayesepi.arguments import argument
from bayesepi.counts.series import DAY, Series
from bayesepi.counts.table import Counts
from bayesepi.findings import Finding
from bayesepi.nowcasting.departures import LEAST_HISTORY, Rows, find_departure

# Ten weeks of daily reports, to learn their noise from.
_MOST_VERSIONS = 70


def check_arrivals(counts: Counts, series: Series) -> list[Finding]:
    """Delays blur a true fall, so an abrupt one by date of report is a fault in reporting."""
    if counts.kind != "new" or series.step != 1 or not series.measure.is_count:
        return []
    rows = counts.only(series.location).rows
    added = rows["value"] - rows.groupby("date")["value"].shift(fill_value=0)
    # The first version may hold all that came before it.
    arrived = added.groupby(rows["as_of"]).sum().clip(lower=0).iloc[1:].tail(_MOST_VERSIONS)
    if len(arrived) <= LEAST_HISTORY:
        return []
    dates = arrived.index.to_numpy("datetime64[D]")
    ages = (dates[-1] - dates).astype(int)
    found = find_departure(Rows(ages, np.ones(len(ages)), arrived.to_numpy(), 1))
    since, before = arrived[found.run], arrived[~found.run].tail(7)
    if not len(since) or since.mean() > before.mean():
        return []
    first, summary = dates[found.run][0], "reports have abruptly slowed"
    message = (
        f"{summary}: {since.mean():,.0f} a day have come since {first}, against "
        f"{before.mean():,.0f} before. If they are held up, the nowcast and forecast are too low."
    )
    remedy = argument("as_of", str(first - DAY))
    return [Finding("reports-slowed", "warning", message, tuple(dates[found.run]), remedy, summary)]
