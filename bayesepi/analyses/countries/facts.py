"""The table of facts about each country, and the outcomes read from its counts."""

import re

import numpy as np
import pandas as pd

from bayesepi.counts.series import DAY, Series
from bayesepi.counts.table import Counts
from bayesepi.errors import InputError, listed
from bayesepi.findings import Findings
from bayesepi.reading import headers
from bayesepi.reading.files.sources import Source, load_table
from bayesepi.reading.values.cells import label
from bayesepi.reading.values.numbers import parse_numbers

_PATTERNS = {
    "latitude": r"lat|latitude",
    "longitude": r"long?|lng|longitude",
    "population": r"pop|population",
    "gdp": r"gdp.*",
    "haq": r"haq.*",
    "deaths": r"(cum |total )?deaths",
    "recovered": r"(cum |total )?recovered",
}
_RANGES: dict[str, tuple[float, float]] = {
    "latitude": (-90, 90),
    "longitude": (-180, 360),
    "haq": (1e-9, 100),
    "population": (1, np.inf),
    "gdp": (1e-9, np.inf),
}


def read_facts(source: Source, notes: Findings) -> pd.DataFrame:
    """A row for each country and a column for each fact, NaN where it is not given."""
    cells = load_table(source).cells
    key = min(filter(headers.place_rank, cells), key=headers.place_rank, default=cells.columns[0])
    names = cells[key].map(label)
    if names.duplicated().any():
        raise InputError(
            f"The facts list {listed(names[names.duplicated()])} twice. Keep one row each."
        )
    facts = pd.DataFrame(np.nan, index=pd.Index(names, name="location"), columns=list(_PATTERNS))
    for fact, pattern in _PATTERNS.items():
        options = {
            n: parse_numbers(cells[n], Findings())
            for n in cells
            if re.fullmatch(pattern, headers.plain(n))
        }
        if not options:
            continue
        fullest = min(options, key=lambda name: np.isnan(options[name]).sum())
        if len(options) > 1:
            notes.note(
                "fact-column",
                f"Of {listed(options)}, {fullest!r} was used: it has the fewest gaps.",
            )
        low, high = _RANGES.get(fact, (0, np.inf))
        for name in names[(options[fullest] < low) | (options[fullest] > high)]:
            raise InputError(
                f"{fullest!r} for {name} is impossible. Correct it, or leave it empty."
            )
        facts[fact] = options[fullest]
    if facts.isna().all(axis=None):
        raise InputError(
            f"The facts have the columns {listed(cells)}. They need a location, and lat, long, "
            "population, gdp_per_capita and haq_index."
        )
    return facts


def _total(cases: Series, role: str, table: Counts | None, fallback: float) -> float:
    """Deaths or recoveries by the cases' last date; NaN where reports of them had stopped."""
    series = cases.companions.get(role)
    if table is not None and cases.location in table.locations:
        series = table[cases.location]
    if series is None:
        return fallback
    series = series.select(series.known & (series.dates <= cases.end))
    return series.total if len(series.dates) and series.end >= cases.end - 7 * DAY else np.nan


def outcomes(
    cases: Counts, facts: pd.DataFrame, deaths: Counts | None, recovered: Counts | None
) -> pd.DataFrame:
    """The facts, with what each country's counts say."""
    table = facts.reindex(cases.locations)
    rows = []
    for series in cases:
        given, daily = table.loc[series.location], np.nan_to_num(series.daily())
        with_cases = np.flatnonzero(daily > 0)
        first = series.date_of(with_cases[0]) if len(with_cases) else np.datetime64("NaT", "D")
        recoveries = _total(series, "recovered", recovered, given["recovered"])
        death_toll = _total(series, "deaths", deaths, given["deaths"])
        # Recoveries far below deaths mean that they were not being counted.
        is_counted = recoveries > 0 and not recoveries < death_toll / 2
        rows.append(
            {
                "first_case": series.start if series.opening else first,
                "cases": series.total or np.nan,
                "days_with_cases": len(with_cases),
                # A week's mean, so that one backlog is not taken for the peak.
                "peak": pd.Series(daily).rolling(7, min_periods=1).sum().max() / 7,
                "deaths": death_toll,
                "recovered": recoveries if is_counted else np.nan,
            }
        )
    return table.drop(columns=["deaths", "recovered"]).join(pd.DataFrame(rows, index=table.index))
