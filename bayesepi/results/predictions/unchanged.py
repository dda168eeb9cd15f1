"""If Rt stayed as it is: the last week's total, carried on at the present growth."""

import numpy as np

from bayesepi.counts.series import Series
from bayesepi.modelling.daily import latest_spread
from bayesepi.modelling.describing.results import Paths
from bayesepi.modelling.scopes.scope import generator
from bayesepi.models.weekly.weeks import Weeks


def unchanged_paths(series: Series, growth: np.ndarray, ends: np.ndarray, seed: int) -> Paths:
    """`growth` is a column of draws of the daily rate. Periods end `ends` days after the counts."""
    weeks, rng = Weeks.of(series), generator(seed, "unchanged", series.location)
    # The last total is of the middle of its period, however long that is.
    days = 7 * np.arange(1, -(-ends[-1] // 7) + 1) + max(series.step - 7, 0) / 2
    error = np.hypot(weeks.noise, latest_spread(series)) * rng.standard_normal(growth.shape)
    level = rng.gamma(np.expm1(weeks.logs[-1]) + 0.5, size=growth.shape) * np.exp(error)
    noise = weeks.noise * rng.standard_normal((len(days), len(growth))).T
    means = level * np.exp(np.minimum(growth * days + noise, 20))
    return weeks.paths(rng, np.log1p(rng.poisson(means.clip(max=1e15))), ends)
