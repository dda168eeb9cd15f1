"""Countries linked by distance and development, and how their daily cases move together."""

import numpy as np
import pandas as pd

from bayesepi.counts.table import Counts
from bayesepi.modelling.scopes.scope import generator

NEEDS = ("cases", "latitude", "longitude", "gdp")
EARTH_RADIUS_KM = 6378.0  # At the equator.
# Bootstrap resamples: few, since every link has its own.
_RESAMPLES = 400
_COLUMNS = ["location", "linked", "distance_km", "affinity", "spearman", "lower", "upper"]


def great_circle_km(latitudes: np.ndarray, longitudes: np.ndarray) -> np.ndarray:
    """The haversine distance between every pair of points, given in degrees."""
    north, east = np.radians(latitudes), np.radians(longitudes)
    across = np.outer(np.cos(north), np.cos(north)) * np.sin(np.subtract.outer(east, east) / 2) ** 2
    haversine = np.sin(np.subtract.outer(north, north) / 2) ** 2 + across
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.clip(haversine, 0, 1)))


def spearman(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Rank correlation along the last axis; NaN for a constant series."""
    ranks = [
        pd.DataFrame(np.atleast_2d(values)).rank(axis=1).to_numpy() for values in (first, second)
    ]
    left, right = (values - values.mean(axis=1, keepdims=True) for values in ranks)
    norms = np.sqrt((left**2).sum(axis=1) * (right**2).sum(axis=1))
    return (left * right).sum(axis=1) / np.where(norms > 0, norms, np.nan)


def spearman_interval(
    first: np.ndarray, second: np.ndarray, rng: np.random.Generator
) -> list[float]:
    """The correlation and its 95% interval. A block bootstrap allows for autocorrelation."""
    days = len(first)
    if days < 14 or np.isnan(estimate := spearman(first, second)[0]):
        return [np.nan] * 3
    block = max(round(2 * np.sqrt(days)), 7)
    starts = rng.integers(days, size=(_RESAMPLES, -(-days // block), 1))
    picks = (starts + np.arange(block)).reshape(_RESAMPLES, -1)[:, :days] % days
    return [estimate, *np.nanquantile(spearman(first[picks], second[picks]), [0.025, 0.975])]


def daily_cases(cases: Counts, location: str) -> pd.Series:
    series = cases[location]
    return pd.Series(series.daily(), index=series.date_of(np.arange(series.span)))


def link_table(table: pd.DataFrame, cases: Counts, count: int, seed: int) -> pd.DataFrame:
    """Each country's `count` strongest links: (its development / theirs) / distance."""
    distances = great_circle_km(table["latitude"].to_numpy(), table["longitude"].to_numpy())
    gdp = table["gdp"].to_numpy()
    affinities = np.divide.outer(gdp, gdp) / np.maximum(distances, 1)
    daily = pd.DataFrame({name: daily_cases(cases, name) for name in table.index})
    rows = []
    for row, name in enumerate(table.index):
        for column in [n for n in np.argsort(-affinities[row]) if n != row][:count]:
            other = table.index[column]
            first, second = daily[[name, other]].dropna().to_numpy().T
            correlation = spearman_interval(first, second, generator(seed, *sorted([name, other])))
            rows.append(
                [name, other, distances[row, column], affinities[row, column], *correlation]
            )
    return pd.DataFrame(rows, columns=_COLUMNS)
