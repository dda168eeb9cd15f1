"""Reading for the other questions, which take a table or `Counts` alike."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesepi.counts.measures import COUNT
from bayesepi.counts.series import Series
from bayesepi.counts.sums import find_sums
from bayesepi.counts.table import Counts
from bayesepi.errors import InputError, listed
from bayesepi.findings import Findings
from bayesepi.reading.reader import read_counts
from bayesepi.reading.values.strata import names_total


def given(options: Mapping[str, Any]) -> dict[str, Any]:
    """Without those that are left unset."""
    return {name: one for name, one in options.items() if one is not None and one is not False}


def counts_from(source: Any, options: Mapping[str, Any]) -> Counts:
    if not isinstance(source, Counts):
        return read_counts(source, **options)
    if others := given(options).keys() - {"disease"}:
        raise InputError(f"These counts are read already. Give {listed(others)} to read_counts.")
    return source.as_reported().with_facts(disease=options.get("disease"))


def require_events(counts: Counts, question: str) -> None:
    if counts.measure != COUNT or counts.kind == "active":
        what = "the active cases" if counts.measure == COUNT else f"a {counts.measure}"
        raise InputError(
            f"{question} needs counts of new cases, and {counts.name!r} is {what}. Give the counts "
            "behind it, and choose their column with `value=`."
        )


def without_totals(counts: Counts, findings: Findings) -> list[str]:
    """The locations, less any that would count the others' cases twice."""
    totals = [*find_sums({series.location: series for series in counts}, counts.strata)]
    parts = {name: counts.strata.get(name, (name,)) for name in counts.locations}
    for position in range(1 + len(counts.by)):
        labels = {name: own[position] for name, own in parts.items()}
        if not all(map(names_total, labels.values())):
            totals += [name for name, text in labels.items() if names_total(text)]
    kept = [name for name in counts.locations if name not in totals] or counts.locations
    if len(kept) < len(parts):
        names = listed(dict.fromkeys(totals), 4)
        findings.note("totals-left-out", f"Left out {names}, which the others add up to.")
    return kept


def on_days(series: Series, first: np.datetime64, days: int) -> np.ndarray:
    """Its new counts on each of these days: none before it starts, and NaN where unknown."""
    values, own = np.full(days, np.nan), series.daily()
    if series.opening and np.isnan(own[0]):
        own[: series.days[0]] = series.opening / series.days[0]
    offset = int((series.start - first).astype(int))
    values[: max(offset, 0)] = 0
    own = own[max(-offset, 0) : max(days - offset, 0)]
    values[max(offset, 0) :][: len(own)] = own
    return values
