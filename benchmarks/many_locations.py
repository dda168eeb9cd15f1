"""Daily counts for any number of simulated locations."""

import numpy as np
import pandas as pd


def simulated(locations: int, days: int) -> pd.DataFrame:
    """Growth wanders, partly in common. Sizes run from under one case a day to thousands."""
    rng = np.random.default_rng(0)
    shocks = 0.006 * (rng.standard_normal(days) + rng.standard_normal((locations, days)))
    growth, strayed, logs = np.zeros(locations), np.zeros(locations), np.empty((locations, days))
    for day in range(days):
        growth = 0.95 * growth - 0.001 * strayed + shocks[:, day]
        logs[:, day] = strayed = strayed + growth
    weekdays = np.exp(0.2 * rng.standard_normal((locations, 7)))[:, np.arange(days) % 7]
    means = np.exp(rng.normal(3, 1.5, (locations, 1)) + logs) * weekdays
    cases = rng.negative_binomial(20, 20 / (20 + means))
    return pd.DataFrame(
        {
            "location": np.repeat([f"place {n:04}" for n in range(locations)], days),
            "date": np.tile(pd.date_range("2021-01-04", periods=days), locations),
            "new_cases": cases.ravel(),
        }
    )
