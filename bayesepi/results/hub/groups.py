"""From the strata of the counts to a hub's ids for its groups, such as ages."""

from collections.abc import Mapping
from typing import Any

from bayesepi.counts.table import Counts
from bayesepi.reading import headers
from bayesepi.reading.values import strata

_ALL = "all"


def _key(label: Any) -> Any:
    """The same for any spelling of a range of ages, or of a total."""
    ages = strata.age_range(str(label))
    ages = ages and (ages[0], min(ages[1], 100))
    if ages == (0, 100) or strata.names_total(str(label)):
        return _ALL
    return ages or headers.plain(str(label))


def group_ids(counts: Counts, groups: Mapping[str, list[Any]]) -> dict[str, dict[str, Any]]:
    """For each series, its id in each of the hub's groups, or None where the hub has none.

    A group goes with the column of strata that has most of its ids. In any other column, only a
    total can be submitted.
    """
    labels = {
        name: dict(zip(counts.by, map(_key, counts.strata.get(name, ())[1:]), strict=False))
        for name in counts.locations
    }
    ids: dict[str, dict[str, Any]] = {name: {} for name in labels}
    for group, allowed in groups.items():
        codes = {_key(code): code for code in allowed}
        shared = {
            column: len({own.get(column) for own in labels.values()} & codes.keys() - {_ALL})
            for column in counts.by
        }
        column = max(shared, key=shared.__getitem__, default="")
        for name, own in labels.items():
            ids[name][group] = codes.get(own.pop(column, _ALL))
    return {
        name: ids[name] | {column: None for column, key in own.items() if key != _ALL}
        for name, own in labels.items()
    }
