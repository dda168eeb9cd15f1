"""Choosing one location, and joining the tables of several."""

import pandas as pd

from bayesepi.counts.table import Counts
from bayesepi.errors import InputError, listed, unknown

# How many locations' draws a forecast or a nowcast keeps: every US state's, at about 2 MB each.
CACHED_LOCATIONS = 64


def choose_location(location: str | None, locations: list[str]) -> str:
    if location is None and len(locations) > 1:
        raise InputError(
            f"There are several locations. Pass location=, one of: {listed(locations)}."
        )
    if location is not None and location not in locations:
        raise unknown("fitted location", location, locations)
    return location or locations[0]


def stack_locations(tables: dict[str, pd.DataFrame], counts: Counts) -> pd.DataFrame:
    """One table, with `location` as its first column and any strata as its last."""
    stacked = pd.concat(tables, names=["location"]).reset_index(0).reset_index(drop=True)
    return counts.with_strata(stacked)
