"""The name of each row's series: its place, and its strata under `by`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesepi.counts import limits
from bayesepi.errors import InputError
from bayesepi.findings import Findings
from bayesepi.reading import headers
from bayesepi.reading.layouts.columns import place_columns
from bayesepi.reading.layouts.layout import Choices, Layout
from bayesepi.reading.layouts.renamed import joined_by_code, warn_of_handovers
from bayesepi.reading.values.cells import count_repeats, group_numbers, varies
from bayesepi.reading.values.names import sorted_categorical, spelling_key, tidy_names

NO_LOCATION = "all"


@dataclass(frozen=True)
class Places:
    names: pd.Categorical
    # Under `by`, each name's place and then its strata.
    strata: dict[str, tuple[str, ...]]
    without_strata: pd.Categorical


def name_series(layout: Layout, notes: Findings) -> Places:
    places = _places(layout, notes)
    if not layout.by:
        return Places(places, {}, places)
    parts = [places, *(tidy_names(layout.cells[name], layout.dates, notes) for name in layout.by)]
    series = group_numbers(*parts)
    firsts = np.unique(series, return_index=True)[1]
    limits.check_locations(len(firsts))
    labels = [tuple(part[row] or "unknown" for part in parts) for row in firsts]
    is_one_place = list(places.categories) == [NO_LOCATION]
    names = [" / ".join(series_labels[is_one_place:]) for series_labels in labels]
    return Places(sorted_categorical(names, series), dict(zip(names, labels, strict=True)), places)


def _places(layout: Layout, notes: Findings) -> pd.Categorical:
    cells, column = layout.cells, layout.location
    if column is None or not (cells[column] != "").any():
        return sorted_categorical([NO_LOCATION], np.zeros(len(cells), int))
    places = tidy_names(cells[column], layout.dates, notes)
    limits.check_locations(len(places.categories))
    if "" in places.categories and layout.values:
        raise InputError(
            f"Row {cells.index[(places == '').argmax()]} has no {column!r}. Fill in the location, "
            "or remove the row."
        )
    places = sorted_categorical([name or "unknown" for name in places.categories], places.codes)
    if layout.values and len(places.categories) > 1:
        codes = [name for name in cells if name != column and _may_code(name, column)]
        for name in codes:
            places = joined_by_code(places, cells[name], layout.dates, notes)
        if not codes:
            warn_of_handovers(places, layout.dates, notes)
    if not layout.values or not count_repeats(group_numbers(places, layout.dates)):
        return places
    for name in place_columns(cells, layout.taken):
        if varies(cells[name]) and _tells_namesakes_apart(cells[name], places, column):
            regions = tidy_names(cells[name], layout.dates, Findings())
            places = _qualified(places, regions, name, notes)
    return places


def _may_code(name: str, column: str) -> bool:
    """True of 'county code' and 'fips' beside the counties, and not of 'state code'."""
    is_bare = headers.plain(name) in ("code", "fips", "iso", "iso2", "iso3", "iso code", "geo id")
    is_same_level = headers.place_level(name) == headers.place_level(column)
    return is_bare or (headers.is_place_code(name) and is_same_level)


def _tells_namesakes_apart(cells: pd.Series, places: pd.Categorical, column: str) -> bool:
    """True of the state beside a county, and not of the county beside a state."""
    name, count = str(cells.name), len(places.categories)
    distinct, pairs = cells.nunique(), group_numbers(places, cells).max() + 1
    level, location_level = headers.place_level(name), headers.place_level(column)
    if pairs == count or level >= location_level or headers.is_place_code(name):
        return False
    # The names may mislead: Belgium's provinces lie within its regions.
    return count == 1 or pairs > distinct


def _qualified(
    places: pd.Categorical, regions: pd.Categorical, column: str, notes: Findings
) -> pd.Categorical:
    """Adds the region to names that occur in several: 'Hill (Ohio)'."""
    pairs = group_numbers(places, regions)
    firsts = np.unique(pairs, return_index=True)[1]
    shared = np.bincount(places.codes[firsts])[places.codes[firsts]] > 1
    names = [
        f"{place} ({region})" if is_shared else place
        for place, region, is_shared in zip(places[firsts], regions[firsts], shared, strict=True)
    ]
    limits.check_locations(len(names))
    notes.note(
        "shared-names",
        f"Places that share a name have their {column!r}, as {names[shared.argmax()]!r}.",
    )
    return sorted_categorical(names, pairs)


def wanted_rows(places: Places, only: list[str]) -> np.ndarray:
    """The rows that `only` will keep."""
    keys = set(map(spelling_key, only))
    wanted = [
        not keys
        or bool(keys & {spelling_key(name), spelling_key(places.strata.get(name, [name])[0])})
        for name in places.names.categories
    ]
    return np.array(wanted)[places.names.codes]


class LocationCounter:
    """Refuses a table of too many locations while it is still being read."""

    def __init__(self, choices: Choices) -> None:
        self.choices, self.seen = choices, dict[str, set]()

    def __call__(self, block: pd.DataFrame) -> None:
        choices = self.choices
        has_counts = choices.value or any(map(headers.role, block)) or len(block.columns) > 20
        if choices.where or choices.line_list or not has_counts:
            return
        if choices.location is None:
            names = [name for name in block if headers.place_rank(name)]
        else:
            names = [n for n in block if headers.plain(n) == headers.plain(choices.location)]
        for name in names:
            self.seen.setdefault(name, set()).update(block[name].unique())
        # Whichever column is chosen, it has at least this many.
        if sizes := [len(seen) for seen in self.seen.values()]:
            limits.check_locations(min(sizes))
