"""A table of covariates, such as climate: `date`, perhaps `location`, and a column for each."""

import numpy as np
import pandas as pd

from bayesepi.counts.table import Counts
from bayesepi.errors import InputError, listed
from bayesepi.reading import headers
from bayesepi.reading.files.sources import Source, load_table
from bayesepi.reading.layouts.columns import place_columns
from bayesepi.reading.layouts.periods import find_periods
from bayesepi.reading.values.cells import label, map_cells, share_passing
from bayesepi.reading.values.dates import DateOptions
from bayesepi.reading.values.names import spelling_key
from bayesepi.reading.values.numbers import looks_like_number, parse_numbers


def read_covariates(source: Source, counts: Counts, dates: DateOptions) -> pd.DataFrame:
    """Rows for each location of the counts. Of a date that is given twice, the last is kept."""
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
    keys = map_cells(cells[places[0]], lambda cell: spelling_key(label(cell))) if places else None
    parts = []
    for name in counts.locations:
        place = counts.strata.get(name, [name])[0]
        is_own = keys is None or len(set(keys)) == 1 == len(counts.locations)
        parts.append((rows if is_own else rows[keys == spelling_key(place)]).assign(location=name))
    kept = pd.concat(parts).dropna(subset="date")
    if kept.empty:
        raise InputError(
            f"The covariates are of {listed(np.unique(keys), 4)}, and the counts of "
            f"{listed(counts.locations, 4)}. Use the same names in both."
        )
    kept = kept.drop_duplicates(["location", "date"], keep="last")
    return kept.sort_values(["location", "date"], ignore_index=True)
