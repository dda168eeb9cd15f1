"""A table of covariates, such as climate: `date`, perhaps `location`, and a column for each."""

from dataclasses import replace

import pandas as pd

from bayesepi.counts.table import Counts
from bayesepi.errors import InputError, listed
from bayesepi.findings import Findings, as_notes
from bayesepi.reading import headers
from bayesepi.reading.assembly.places import NO_LOCATION
from bayesepi.reading.files.sources import Source, load_table
from bayesepi.reading.layouts.columns import place_columns
from bayesepi.reading.layouts.periods import find_periods
from bayesepi.reading.values.cells import label, map_cells, share_passing
from bayesepi.reading.values.dates import DateOptions, parse_dates
from bayesepi.reading.values.names import spelling_key
from bayesepi.reading.values.numbers import looks_like_number, parse_numbers


def with_covariates(counts: Counts, source: Source, dates: DateOptions) -> Counts:
    rows, findings = _read_covariates(source, counts, dates), Findings(counts.reading_findings)
    names = listed([name for name in rows if name not in ("location", "date", "as_of")])
    message = f"The covariates ({names}) are effects on Rt in the epidemic model. Otherwise they "
    message += "bear on forecasts months ahead, with three and a half years of counts or more."
    if lacking := sorted(set(counts.locations) - set(rows["location"])):
        message += f" There are none for {listed(lacking, 8)}."
    findings.note("covariates", message)
    notes = tuple(as_notes(findings))
    return replace(counts, covariates=rows, reading_findings=tuple(findings), reading_notes=notes)


def _read_covariates(source: Source, counts: Counts, dates: DateOptions) -> pd.DataFrame:
    """Rows for each location of the counts, in order of date and then of any version."""
    table = load_table(source)
    periods = find_periods(table, None, dates)
    cells, taken = table.cells, [periods.column, *periods.beside]
    places = place_columns(cells, list(taken))
    columns = {
        name: parse_numbers(cells[name], table.notes, are_counts=False)
        for name in cells
        if name not in taken + places and not headers.is_as_of(name)
        if share_passing(cells[name], looks_like_number) > 0.5
    }
    if not columns:
        raise InputError("The covariates have no column of numbers. Give one beside the dates.")
    rows = pd.DataFrame({"date": periods.ends.astype("datetime64[s]"), **columns})
    if versions := [name for name in cells if headers.is_as_of(name)]:
        rows["as_of"] = parse_dates(cells[versions[0]], dates, table.notes)[0].astype(
            "datetime64[s]"
        )
    keys = map_cells(cells[places[0]], lambda cell: spelling_key(label(cell))) if places else None
    parts = []
    for name in counts.locations:
        place = counts.strata.get(name, [name])[0]
        is_own = keys is None or (len(set(keys)) == 1 and counts.locations == [NO_LOCATION])
        parts.append((rows if is_own else rows[keys == spelling_key(place)]).assign(location=name))
    kept = pd.concat(parts).dropna(subset="date")
    if kept.empty:
        raise InputError(
            f"The covariates are of {listed(cells[places[0]].unique(), 4)}, and the counts of "
            f"{listed(counts.locations, 4)}. Use the same names in both."
        )
    return kept.sort_values(list(kept.filter(["location", "date", "as_of"])), ignore_index=True)
