"""Finds the strata that are totals of the others, by their names and by their arithmetic."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesepi.reading.values import strata
from bayesepi.reading.values.cells import group_numbers
from bayesepi.reading.values.names import spelling_key

# A total may be off on a few dates, where one figure was revised before another.
_AGREEING = 0.9


@dataclass(frozen=True)
class Strata:
    """One dimension of the rows. Rows of a group differ only in their label."""

    kind: str
    labels: pd.Categorical
    groups: np.ndarray
    values: np.ndarray
    places: pd.Categorical
    # Rows of a series differ only in their label and date.
    series: np.ndarray

    def having(self, test: object) -> np.ndarray:
        """The rows whose label passes a test."""
        found = [bool(test(text)) for text in self.labels.categories]  # type: ignore[operator]
        return np.array(found)[self.labels.codes]


def are_copies(rows: Strata) -> bool:
    """Whether the labels give the same figures, as one place under two tiers does."""
    spread = pd.Series(rows.values).groupby(rows.groups).agg(["min", "max", "count"])
    spread = spread[(spread["count"] > 1) & (spread["max"] != 0)]
    return spread.empty or (spread["min"] == spread["max"]).mean() >= _AGREEING


def find_totals(rows: Strata) -> tuple[np.ndarray, np.ndarray]:
    """The rows that are totals, and those that are so nearly so that adding them is unsafe."""
    named = rows.having(strata.names_total)
    bands = filter(None, map(strata.age_range, rows.labels.categories))
    if any(first == 0 for first, _ in bands) and "0" in rows.labels.categories:
        named |= rows.labels == "0"  # Infants are in a band already, so this is a code.
    if named.any():
        return named, np.zeros(len(named), bool)
    values, groups = np.nan_to_num(rows.values), rows.groups
    sizes, filled = np.bincount(groups)[groups], np.bincount(groups, values != 0)[groups]
    rest = np.bincount(groups, values)[groups] - values
    is_usable = (np.bincount(groups, np.isnan(rows.values))[groups] == 0) & (filled > 0)
    is_usable &= np.bincount(rows.series, sizes > 1)[rows.series] > 0
    if rows.kind in ("age", "sex"):
        # '60+' is no total, even where it happens to equal the younger ages.
        is_usable &= ~rows.having(lambda text: strata.age_range(text) or strata.is_sex(text))
    is_sum = values == rest
    for breakdowns in (2, 3):  # The same cases, split in several ways.
        is_sum |= (rest == breakdowns * values) & (sizes > breakdowns + 1)
    # One label may be the total in some places only, such as a blank province.
    is_place = rows.kind == "place"
    units = rows.labels.codes
    units = group_numbers(rows.places.codes, units) if is_place else units

    def total(of: np.ndarray) -> np.ndarray:
        return np.bincount(units, of * is_usable)[units]

    tries = total(np.ones(len(units)))
    exact = (total(is_sum) >= _AGREEING * tries) & (tries > 0)
    # Running totals stand still, so only distinct values are evidence.
    evidence = exact & is_sum & is_usable & (filled > 2 if is_place else True)
    distinct = pd.Series(values[evidence]).groupby(units[evidence]).nunique()
    exact &= np.isin(units, distinct.index[distinct >= (5 if is_place else 3)])
    if exact.any() and not is_place:
        return exact, np.zeros(len(exact), bool)
    # A total exceeds its parts where some cases have no stratum.
    slack = np.full(len(units), 1.02 if is_place else 1.3)
    if is_place:
        own = np.array([spelling_key(name) for name in rows.places.categories])[rows.places.codes]
        keys = np.array([spelling_key(name) for name in rows.labels.categories])
        slack[rows.having(strata.is_unknown) | (keys[rows.labels.codes] == own)] = 1.1
    near = (total(values >= 0.98 * rest) >= 0.95 * tries) & (total(values) <= slack * total(rest))
    near &= (total(filled > 2) >= max(3, 10 * is_place)) & ~exact
    return exact, near
