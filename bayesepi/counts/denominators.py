"""A count of reporters, tests or visits, that the expected counts are in proportion to."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesepi.counts.series import Denominator, Series
from bayesepi.findings import Finding

# Its usual value is the median of the last quarter of weekly counts, or four weeks of daily ones.
_USUAL_PERIODS, _USUAL_DAYS = 13, 28


def usual_size(sizes: np.ndarray, step: int) -> float:
    return float(np.median(sizes[sizes > 0][-max(_USUAL_PERIODS, _USUAL_DAYS // step) :]))


def with_denominator(series: Series, name: str) -> Series:
    """Counts are modelled as they would be at the denominator's latest usual value."""
    given = series.companions["denominator"]
    sizes = pd.Series(given.values).ffill().bfill().to_numpy()
    if not (sizes > 0).any():
        message = f"{name!r} has no value above 0, so it was not used."
        finding = Finding("empty-denominator", "note", message, summary=f"{name!r} is empty")
        return replace(series, findings=(*series.findings, finding))
    usual = usual_size(sizes, series.step)
    # With no one reporting, the count says nothing.
    share = np.where(sizes > 0, sizes / usual, 1.0)
    completed = np.where((sizes > 0) | series.deferred, series.values / share, np.nan)
    summary = f"Expected counts are in proportion to {name!r}. Forecasts hold it at its latest "
    summary += "usual value"
    finding = Finding("denominator", "note", f"{summary}, {usual:,.6g}.", summary=summary)
    return replace(
        series,
        shares=series.all_shares.also(slice(None), share, completed),
        denominator=Denominator(name, usual, not (series.values > sizes).any()),
        companions={**series.companions, "denominator": replace(given, values=sizes)},
        findings=(*series.findings, finding),
    )
