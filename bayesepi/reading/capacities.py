"""A table of capacities by location, such as hospital beds."""

import re

import numpy as np

from bayesepi.counts.table import Counts
from bayesepi.errors import InputError, listed
from bayesepi.findings import Findings
from bayesepi.reading import headers
from bayesepi.reading.files.sources import Source, load_table
from bayesepi.reading.layouts.columns import place_columns
from bayesepi.reading.values.cells import label, share_passing
from bayesepi.reading.values.names import spelling_key
from bayesepi.reading.values.numbers import looks_like_number, parse_numbers

# For a location, the level for each linked stream by name, and for the main series under None.
Levels = dict[str | None, float]


def read_capacities(
    source: Source, counts: Counts, decimal: str | None = None
) -> dict[str, Levels]:
    cells = load_table(source).cells
    place = next(iter(place_columns(cells, [])), cells.columns[0])
    numeric = [n for n in cells if n != place and share_passing(cells[n], looks_like_number) > 0.5]
    rows = {spelling_key(label(cell)): row for row, cell in enumerate(cells[place])}
    if len(rows) < len(cells):
        raise InputError(
            "The capacities have a location twice. Give one row for each, with its total."
        )
    levels: dict[str, Levels] = {name: {} for name in counts.locations}
    for column, target in _targets(numeric, counts).items():
        values = parse_numbers(cells[column], Findings(), decimal, counts.measure == "count")
        if (values < 0).any():
            raise InputError(f"The capacities in {column!r} must be 0 or more.")
        for name, own in levels.items():
            row = rows.get(spelling_key(name), rows.get(spelling_key(counts.names.get(name, name))))
            row = 0 if len(rows) == 1 and counts.locations == ["all"] else row
            if row is not None and not np.isnan(values[row]):
                own[target] = float(values[row])
    if not any(levels.values()):
        raise InputError(
            f"The capacities are of {listed(cells[place], 4)}, and the counts of "
            f"{listed(counts.locations, 4)}. Use the same names in both."
        )
    return levels


def _targets(columns: list[str], counts: Counts) -> dict[str, str | None]:
    """A column is for the stream that it is named after. A lone other one is for the beds."""
    targets: dict[str, str | None] = {headers.plain(name): name for name in counts.streams}
    targets[headers.plain(counts.name)] = None
    others = [name for name in columns if not headers.is_population(name)]
    keys = {name: headers.plain(re.sub("(?i)capacity|limit", " ", name)) for name in others}
    if others and all(key in targets for key in keys.values()):
        return {name: targets[key] for name, key in keys.items()}
    if len(others) != 1:
        raise InputError(
            f"The capacities have numbers in {listed(others) or 'no column'}. Give one column, or "
            f"name each after what it limits: {listed([counts.name, *counts.streams])}."
        )
    beds = (name for name, stream in counts.streams.items() if stream.kind == "active")
    return {others[0]: None if counts.kind == "active" else next(beds, None)}
