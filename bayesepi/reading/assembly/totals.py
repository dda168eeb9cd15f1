"""Finds the strata that are totals of the others, by their names and by their arithmetic."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesepi.counts.sums import LEAST_AGREEING
from bayesepi.reading.values import strata
from bayesepi.reading.values.cells import group_numbers
from bayesepi.reading.values.names import spelling_key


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

    def having(self, test: Callable[[str], object]) -> np.ndarray:
        """The rows whose label passes a test."""
        passes = [bool(test(text)) for text in self.labels.categories]
        return np.array(passes)[self.labels.codes]


def are_copies(rows: Strata) -> bool:
    """Whether the labels give the same figures, as one place under two tiers does."""
    extremes = pd.Series(rows.values).groupby(rows.groups).agg(["min", "max", "count"])
    extremes = extremes[(extremes["count"] > 1) & (extremes["max"] != 0)]
    return extremes.empty or (extremes["min"] == extremes["max"]).mean() >= LEAST_AGREEING


def find_totals(rows: Strata) -> tuple[np.ndarray, np.ndarray]:
    """The rows that are totals, and those that are so nearly so that adding them is unsafe."""
    named = rows.having(strata.names_total)
    bands = filter(None, map(strata.age_range, rows.labels.categories))
    if any(first == 0 for first, _ in bands) and "0" in rows.labels.categories:
        named |= rows.labels == "0"  # Infants are in a band already, so '0' codes for all ages.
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
    for breakdowns in (2, 3):  # One column may split the cases by age, and again by sex.
        is_sum |= (rest == breakdowns * values) & (sizes > breakdowns + 1)
    # One label may be the total in some places only, such as a blank province.
    is_place = rows.kind == "place"
    units = rows.labels.codes
    units = group_numbers(rows.places.codes, units) if is_place else units

    def per_unit(flags: np.ndarray) -> np.ndarray:
        return np.bincount(units, flags * is_usable)[units]

    comparisons = per_unit(np.ones(len(units)))
    exact = (per_unit(is_sum) >= LEAST_AGREEING * comparisons) & (comparisons > 0)
    # Running totals stand still, so only distinct values are evidence.
    evidence = exact & is_sum & is_usable & (filled > 2 if is_place else True)
    distinct = pd.Series(values[evidence]).groupby(units[evidence]).nunique()
    exact &= np.isin(units, distinct.index[distinct >= (5 if is_place else 3)])
    if exact.any() and not is_place:
        return exact, np.zeros(len(exact), bool)
    # A total exceeds its parts where some cases have no stratum. Age or sex is often unrecorded,
    # but a place seldom is.
    slack = np.full(len(units), 1.02 if is_place else 1.3)
    if is_place:
        place_keys = np.array([spelling_key(name) for name in rows.places.categories])[
            rows.places.codes
        ]
        label_keys = np.array([spelling_key(name) for name in rows.labels.categories])
        slack[rows.having(strata.is_unknown) | (label_keys[rows.labels.codes] == place_keys)] = 1.1
    near = (per_unit(values >= 0.98 * rest) >= 0.95 * comparisons) & (
        per_unit(values) <= slack * per_unit(rest)
    )
    near &= (per_unit(filled > 2) >= max(3, 10 * is_place)) & ~exact
    return exact, near
