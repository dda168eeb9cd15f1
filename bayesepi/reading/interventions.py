"""A table of interventions: a row for each location, and a column of start dates for each."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesepi.counts.table import Counts
from bayesepi.errors import InputError, listed
from bayesepi.findings import Findings, as_notes
from bayesepi.reading import headers
from bayesepi.reading.assembly.places import NO_LOCATION
from bayesepi.reading.files.sources import Source, load_table
from bayesepi.reading.layouts.columns import place_columns
from bayesepi.reading.values.cells import label
from bayesepi.reading.values.dates import DateOptions, looks_like_date, parse_dates
from bayesepi.reading.values.names import spelling_key
from bayesepi.reading.values.numbers import is_missing

# A word for a start or an end: alone, or before or after a measure's name.
_START, _END = (
    re.compile(rf"(^|[\s_.-]+)({words})([\s_.-]*date)?$|^({words})[\s_.-]+", re.IGNORECASE)
    for words in ("start|started|from|begin", "end|ends|ended|until|lifted")
)


def _is_blank(cell: str | float) -> bool:
    return is_missing(cell) or label(cell).lower() in ("never", "no", "ongoing")


def with_interventions(counts: Counts, source: Source, options: DateOptions) -> Counts:
    cells, findings = load_table(source).cells.astype(object), Findings(counts.reading_findings)
    dated = [
        name
        for name in cells
        if any(map(looks_like_date, cells[name])) and not headers.is_as_of(name)
    ]
    if not dated:
        raise InputError(
            f"The interventions have the columns {listed(cells)}, and none holds dates. Give a "
            "row for each location, and a column of start dates for each measure."
        )
    place = next(iter(place_columns(cells, list(dated))), None)
    ignored = [name for name in cells if name not in (*dated, place)]
    periods = _periods(_dates(cells[dated], options, findings))
    if ignored and (periods["effect"] == "").all():  # A row for each measure, named in a column.
        periods["effect"] = cells[ignored.pop(0)].map(label)
    periods["effect"] = periods["effect"].replace("", "intervention")
    message = f"The interventions are {listed(periods['effect'].unique())}."
    findings.note(
        "interventions",
        message + f" These columns were ignored: {listed(ignored)}." * bool(ignored),
    )
    parts = []
    for name in counts.locations:
        code = counts.strata.get(name, (name,))[0]
        own = {spelling_key(each) for each in (code, counts.names.get(name, name))}
        keys = cells[place].map(lambda cell: spelling_key(label(cell))) if place else None
        is_everywhere = keys is None or (keys.nunique() == 1 and name == NO_LOCATION)
        rows = cells.index if keys is None or is_everywhere else cells.index[keys.isin(own)]
        parts += [periods[periods.index.isin(rows)].assign(location=name)] * bool(len(rows))
    if not parts:
        raise InputError(
            f"The interventions are of {listed(cells[place].unique(), 4)}, and the counts of "
            f"{listed(counts.locations, 4)}. Use the same names in both."
        )
    table = pd.concat(parts, ignore_index=True)
    if lacking := sorted(set(counts.locations) - set(table["location"])):
        findings.warn(
            "no-interventions",
            f"The interventions have no row for {listed(lacking, 8)}, so none is taken to have "
            "been in force there. Check the names, or add an empty row.",
        )
    table = table.dropna(subset="start")[["location", "effect", "start", "end"]]
    notes = tuple(as_notes(findings))
    return replace(
        counts, interventions=table, reading_findings=tuple(findings), reading_notes=notes
    )


def _dates(cells: pd.DataFrame, options: DateOptions, findings: Findings) -> pd.DataFrame:
    """All columns are read together, since one alone may not show which comes first in a date."""
    flat = pd.Series(["" if _is_blank(cell) else cell for cell in cells.to_numpy().ravel()])
    dates = parse_dates(flat.rename("interventions"), options, findings)[0].reshape(cells.shape)
    for row, column in np.argwhere(np.isnat(dates) & (flat != "").to_numpy().reshape(cells.shape)):
        raise InputError(
            f"Row {cells.index[row]} of {cells.columns[column]!r} in the interventions holds "
            f"{cells.iat[row, column]!r}. Give a date like 2020-03-16, or leave it empty."
        )
    return pd.DataFrame(dates.astype("datetime64[s]"), cells.index, cells.columns)


def _periods(dates: pd.DataFrame) -> pd.DataFrame:
    """`effect`, `start` and `end`, for each row of the table and each measure."""
    starts = {_START.sub("", name): name for name in dates if not _END.search(name)}
    ends = {_END.sub("", name): name for name in dates if _END.search(name)}
    for name in ends.keys() - starts.keys():
        raise InputError(
            f"The interventions have {ends[name]!r}, but no start dates for {name!r}. Name the two "
            "columns like lockdown and lockdown_end."
        )
    parts = []
    for name, column in starts.items():
        start = dates[column]
        end = dates[ends[name]] if name in ends else start.mask(start.notna())
        for row in dates.index[(end < start) | (end.notna() & start.isna())]:
            raise InputError(
                f"In row {row} of the interventions, {name!r} ends before it starts. Correct it."
            )
        parts.append(pd.DataFrame({"effect": name, "start": start, "end": end}))
    return pd.concat(parts)
