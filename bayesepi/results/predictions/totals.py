"""A total's forecast, as the sum of its parts' draws."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from bayesepi.counts.series import DAY, Series
from bayesepi.counts.sums import find_sums
from bayesepi.counts.table import Counts
from bayesepi.results.predictions.outlook import KINDS, Outlook

Totals = dict[str, tuple[str, ...]]


def totals_in(counts: Counts, failures: Mapping[str, str]) -> tuple[Totals, dict[str, str]]:
    """The parts of each total that can be added up, and why any other cannot."""
    totals, reasons = {}, {}
    for total, parts in find_sums({one.location: one for one in counts}, counts.strata).items():
        parts = tuple(name for name in parts if name not in failures or counts[name].total)
        if lacking := [name for name in parts if name in failures]:
            reasons[total] = f"{lacking[0]} has no forecast"
        elif later := [name for name in parts if counts[name].end > counts[total].end]:
            reasons[total] = f"its counts end before those of {later[0]}"
        elif total not in failures:
            totals[total] = parts
    return totals, reasons


def summed(
    total: Series,
    parts: Sequence[Series],
    ends: np.ndarray,
    predict: Callable[[str, np.ndarray], Outlook],
) -> Outlook:
    """`predict` gives a part's outlook for periods that end this many days after its counts."""
    paths: dict[str, np.ndarray] = {}
    opening, averted = total.total, []
    for part in parts:
        behind = int((total.end - part.end) / DAY)
        outlook = predict(part.location, np.append(behind, ends + behind) if behind else ends)
        own = outlook.paths()
        paths = {kind: paths.get(kind, 0) + own[kind][:, -len(ends) :] for kind in KINDS}
        opening = opening + outlook.opening - part.total
        averted += [] if outlook.averted is None else [outlook.averted]
    dates, days = total.end + DAY * ends, np.diff(ends, prepend=0)
    return Outlook(
        dates,
        days,
        total.is_stock,
        paths.copy,
        opening,
        np.sum(averted, axis=0) if averted else None,
    )
