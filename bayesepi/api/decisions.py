"""Tables that reach past the usual forecast: a wave's peak, and a hub submission."""

import pandas as pd

from bayesepi.results.hub.submission import Submission
from bayesepi.results.predictions.peaks import NO_PEAK, peak_doubt
from bayesepi.results.predictions.periods import Periods
from bayesepi.results.results import Results


def peak_table(results: Results, location: str) -> pd.DataFrame:
    series, peak = results.counts[location], results.peak(location)
    if peak is None:
        why = "no wave is in progress" if series.step <= 7 else "the counts are not by week"
    else:
        why = peak_doubt(series, results.summary(location).interpretation.has_slowed)
    return pd.DataFrame([(peak or NO_PEAK).row() | {"doubt": why}])


def submission_table(results: Results, plan: Submission) -> pd.DataFrame:
    table = plan.table(
        results.locations,
        lambda name, days: results.future(name, Periods(days, "week")),
        results.sampling.seed,
    )
    table.attrs["left_out"] = plan.left_out
    return table
