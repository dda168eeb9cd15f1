"""One series, cut into its seasons."""

import calendar
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesepi.analyses.season.mem import MOST_SEASONS
from bayesepi.counts.history import values_every
from bayesepi.counts.series import DAY, Series
from bayesepi.errors import InputError, listed, unknown
from bayesepi.findings import Findings

# A past season needs counts for this much of the weeks in which the usual one is high.
_LEAST_COVER = 0.75
# A peak under this share of the usual one was no epidemic, as in 2020/21.
_LEAST_PEAK = 0.1
_MONTHS = [name.casefold() for name in calendar.month_name[1:]]


@dataclass
class Seasons:
    """`table` has each known week's `date`, `value`, `season`, and `day` since that began.

    `past` are the seasons that set the thresholds. `current` is the last, which runs to `last_day`.
    """

    table: pd.DataFrame
    step: int
    past: list[str]
    current: str
    is_over: bool
    last_day: int
    findings: Findings

    def rows(self, season: str) -> pd.DataFrame:
        return self.table[self.table["season"] == season]

    def past_values(self) -> list[np.ndarray]:
        return [self.rows(season)["value"].to_numpy() for season in self.past]


def first_month(given: str | int | None) -> int | None:
    if given is None:
        return None
    text = str(given).strip().casefold()
    for number, name in enumerate(_MONTHS, 1):
        if text.lstrip("0") == str(number) or (len(text) >= 3 and name.startswith(text)):
            return number
    raise unknown("month", given, calendar.month_name[1:])


def _quietest_month(values: pd.Series) -> int:
    """The month that begins at the lowest point of the usual year. One with no counts is lowest."""
    relative = values / (values.rolling("365D", center=True).max() + 1e-300)
    means = (
        relative.groupby(values.index.month).mean().reindex(range(1, 13), fill_value=0).to_numpy()
    )
    around = sum(
        np.roll(means, shift) * weight for shift, weight in ((-1, 0.5), (0, 1), (1, 1), (2, 0.5))
    )
    return int(np.argmin(around)) + 1


def cut(series: Series, month: int | None, leave_out: Iterable[str]) -> Seasons:
    """Daily counts are added up by week. Late reports are allowed for."""
    step, rows = max(series.step, 7), series.adjusted().pooled()
    values = pd.Series(rows.measured, rows.dates) if step > 7 else values_every(rows, 7, series.end)
    values = values.dropna().pipe(lambda known: known.set_axis(pd.DatetimeIndex(known.index)))
    if len(values) < 8:
        raise InputError(_too_few(series.location, 0))
    month, middles = month or _quietest_month(values), values.index - DAY * (step // 2)
    years = middles.year - (middles.month < month)
    starts = pd.to_datetime({"year": years, "month": month, "day": 1})
    names = [
        f"{year}/{(year + 1) % 100:02}" if 2 < month < 12 else str(year + (month == 12))
        for year in years
    ]
    columns = {"date": values.index, "value": values.to_numpy(), "season": names}
    table = pd.DataFrame(columns | {"day": (values.index - pd.DatetimeIndex(starts)).days})
    last_days = table.groupby("season")["day"].max()
    last_day = int(last_days.iloc[:-1].median()) if len(last_days) > 1 else 365
    is_over, findings = bool(last_days.iloc[-1] >= last_day - step + 1), Findings()
    earlier = table if is_over else table[table["season"] != names[-1]]
    unwanted = {_key(name): name for name in leave_out}
    for key in unwanted.keys() - set(map(_key, names)):
        findings.warn(
            "no-such-season",
            f"There is no season {unwanted[key]!r} to leave out, among {listed(last_days.index)}.",
        )
    past = _usable(earlier[~earlier["season"].map(_key).isin(unwanted)], step, findings)
    if len(past) < 2:
        raise InputError(_too_few(series.location, len(past)))
    return Seasons(table, step, past, names[-1], is_over, last_day, findings)


def _key(season: str) -> str:
    """The year in which it began, however it is written."""
    return "".join(re.findall(r"\d{4}", str(season))[:1])


def _too_few(location: str, count: int) -> str:
    return (
        f"Thresholds need two whole past seasons, and {location!r} has {count}. Give a longer "
        "series with a row for each week, or say when seasons begin with `season_start=`."
    )


def _usable(table: pd.DataFrame, step: int, findings: Findings) -> list[str]:
    if table.empty:
        return []
    weeks = table.assign(week=table["day"] // step).pivot_table("value", "week", "season")
    peaks = weeks.max()
    usual = (weeks / peaks).mean(axis=1).fillna(0) * weeks.notna().mean(axis=1)
    cover = usual @ weeks.notna() / (usual.sum() + 1e-300)
    is_whole = cover >= _LEAST_COVER
    if len(partial := peaks.index[~is_whole]):
        summary = "Seasons that lack too many weeks are not used"
        findings.note("season-partial", f"{summary}: {listed(partial)}.", summary=summary)
    if len(flat := peaks.index[is_whole & (peaks <= _LEAST_PEAK * peaks[is_whole].median())]):
        summary = "Seasons with next to no epidemic are not used"
        findings.note("season-flat", f"{summary}: {listed(flat)}.", summary=summary)
    return list(peaks.index[is_whole].difference(flat))[-MOST_SEASONS:]
