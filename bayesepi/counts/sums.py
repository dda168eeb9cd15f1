"""Series that are the sums of others: finding them, and making one."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from bayesepi.counts.series import Series
from bayesepi.errors import InputError

# Only recent periods are compared, since those are what a forecast continues.
_RECENT_PERIODS = 60
# Small counts agree by chance, so a total must match on this many different values.
_LEAST_DISTINCT = 5
# A total may be a little off, or off on a few dates, where one figure was revised before another.
_SLACK, LEAST_AGREEING = 0.02, 0.9
# Every subset of up to this many series is tried as a total's parts. With more, that would be
# too slow, and only the sum of all the others is tried.
_MOST_SEARCHED = 8


def _groups(names: Sequence[str], strata: Mapping[str, Sequence[str]]) -> Iterator[list[str]]:
    """Series that differ in just one label, and then all of them."""
    labels = {name: tuple(strata.get(name, [name])) for name in names}
    for position in reversed(range(max(map(len, labels.values())))):
        alike: dict[tuple[str, ...], list[str]] = {}
        for name, series_labels in labels.items():
            alike.setdefault(series_labels[:position] + series_labels[position + 1 :], []).append(
                name
            )
        yield from alike.values()
    if strata:
        yield list(names)


def _adds_up(total: np.ndarray, parts: np.ndarray) -> bool:
    usable = (total > 0) & np.isfinite(parts).any(axis=0)
    total, summed = total[usable], np.nansum(parts, axis=0)[usable]
    agrees = np.abs(summed - total) <= _SLACK * total
    return len(set(total[agrees])) >= _LEAST_DISTINCT and agrees.mean() >= LEAST_AGREEING


def find_sums(
    series: Mapping[str, Series], strata: Mapping[str, Sequence[str]]
) -> dict[str, tuple[str, ...]]:
    """Each total's parts, going by the recent counts as they were reported."""
    parts_of: dict[str, tuple[str, ...]] = {}
    if len(series) < 3 or not all(one.measure.is_count for one in series.values()):
        return parts_of
    dates = np.unique(np.concatenate([s.dates[-_RECENT_PERIODS:] for s in series.values()]))
    dates, values = dates[-_RECENT_PERIODS:], {}
    for name, member in series.items():
        rows = np.searchsorted(member.dates, dates).clip(max=len(member.dates) - 1)
        values[name] = np.where(member.dates[rows] == dates, member.values[rows], np.nan)
    sizes = {name: np.nansum(recent) for name, recent in values.items()}
    for group in _groups(list(series), strata):
        group = sorted(group, key=lambda name: (-sizes[name], name))
        is_small = len(group) <= _MOST_SEARCHED
        for rank, total in enumerate(group[: -2 if is_small else 1]):
            rest = [name for name in group[rank + 1 :] if sizes[name] > 0 or not is_small]
            counts = range(len(rest), 1, -1) if is_small else [len(rest)]
            for parts in (subset for count in counts for subset in combinations(rest, count)):
                if total not in parts_of and _is_split(total, parts, sizes, values):
                    parts_of[total] = parts
    return parts_of


def _is_split(
    total: str, parts: Sequence[str], sizes: Mapping[str, float], values: Mapping[str, np.ndarray]
) -> bool:
    # A part as large as the total is a copy of it, and could be taken for its total in turn.
    is_smaller = sizes[parts[0]] < sizes[total]
    is_near = 0.75 < sum(sizes[name] for name in parts) / max(sizes[total], 1) < 1.33
    return (
        is_smaller
        and is_near
        and _adds_up(values[total], np.array([values[name] for name in parts]))
    )


def summed_rows(rows: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """The sum over locations, in each version. A gap after a location's first date makes it NaN."""
    keys = [key for key in ("date", "as_of") if key in rows]
    begins = rows.groupby("location")["date"].min()
    sums = {}
    for name in columns:
        wide = rows.pivot_table(name, keys, "location", "last", dropna=False)
        wide = wide.loc[rows.set_index(keys).index.unique()].sort_index()
        if "as_of" in keys:  # A version need hold only the counts that changed.
            wide = wide.groupby("date").ffill()
        is_early = (
            wide.index.get_level_values("date").to_numpy()[:, None]
            < begins[wide.columns].to_numpy()
        )
        sums[name] = wide.mask(is_early, 0).sum(axis=1, skipna=False)
    return pd.DataFrame(sums).reset_index()


def weighted_rows(
    rows: pd.DataFrame, measure: str, populations: Mapping[str, float]
) -> pd.DataFrame:
    """As `summed_rows`, but the mean of the values, by their denominators or populations."""
    weights = rows["denominator"] if "denominator" in rows else rows["location"].map(populations)
    if weights.groupby(rows["location"]).count().min() == 0:
        raise InputError(
            f"Each location's {measure} cannot be added to the others' without a weight. Give "
            "`population=` or `denominator=` for all of them, or leave out `with_total()`."
        )
    parts = rows.assign(value=rows["value"] * weights, denominator=weights)
    sums = summed_rows(parts, ["value", "denominator"])
    sums["value"] /= sums["denominator"]
    return sums[[name for name in sums if name in rows]]
