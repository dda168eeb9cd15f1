"""Which locations are forecast as the sum of their parts."""

from collections.abc import Mapping

from bayesepi.counts.sums import find_sums
from bayesepi.counts.table import Counts

# The names of each total's parts.
Totals = dict[str, tuple[str, ...]]


def sums_in(counts: Counts) -> Totals:
    return find_sums({series.location: series for series in counts}, counts.strata)


def totals_in(counts: Counts, failures: Mapping[str, str]) -> tuple[Totals, dict[str, str]]:
    """The parts of each total that can be added up, and why any other cannot."""
    totals, reasons = {}, {}
    for total, parts in sums_in(counts).items():
        parts = tuple(name for name in parts if name not in failures or counts[name].total)
        if lacking := [name for name in parts if name in failures]:
            reasons[total] = f"{lacking[0]} has no forecast"
        elif later := [name for name in parts if counts[name].end > counts[total].end]:
            reasons[total] = f"its counts end before those of {later[0]}"
        elif total not in failures:
            totals[total] = parts
    return totals, reasons
