"""Epidemics with known truth, from the renewal equation and with none of the package's code."""

import numpy as np
import pandas as pd
from scipy import stats

START, WARM_UP = pd.Timestamp("2024-01-01"), 60
GENERATION = (5.0, 2.5)
# Each stream's share of infections, and the mean and sd of its delay from infection.
STREAMS = {"cases": (0.3, 8, 4), "admissions": (0.02, 11, 5), "deaths": (0.005, 23, 9)}


def pmf(mean: float, sd: float, days: int = WARM_UP) -> np.ndarray:
    cdf = stats.gamma((mean / sd) ** 2, scale=sd**2 / mean).cdf(np.arange(days + 1) - 0.5)
    return np.diff(cdf) / cdf[-1]


def infections(log_rt: np.ndarray, level: float) -> np.ndarray:
    """`log_rt` begins `WARM_UP` days before the counts, which begin at this daily level."""
    weights, path = pmf(*GENERATION, 30)[1:], [1.0] * 30
    for rt in np.exp(log_rt):
        path.append(rt * weights @ path[:-30:-1] / weights.sum())
    return np.array(path[30:]) * level / path[30 + WARM_UP]


def table(rng, infected: dict[str, np.ndarray], streams=("cases",), dispersion=40) -> pd.DataFrame:
    parts = []
    for location, path in infected.items():
        rows = {"location": location, "date": pd.date_range(START, periods=len(path) - WARM_UP)}
        for name in streams:
            share, *delay = STREAMS[name]
            means = share * np.convolve(path, pmf(*delay))[WARM_UP : len(path)]
            rows[name] = rng.negative_binomial(dispersion, dispersion / (dispersion + means))
        parts.append(pd.DataFrame(rows))
    return pd.concat(parts, ignore_index=True)


def wandering(rng, days: int, sd: float, memory: float = 30) -> np.ndarray:
    """A smooth, stationary path with this standard deviation."""
    gaps = np.subtract.outer(np.arange(days), np.arange(days)) / memory
    covariance = (1 + np.abs(gaps) * 3**0.5) * np.exp(-np.abs(gaps) * 3**0.5)
    return sd * np.linalg.cholesky(covariance) @ rng.standard_normal(days)


def small_regions(seed: int, days: int = 100) -> tuple[pd.DataFrame, dict[str, np.ndarray]]:
    """Two large regions and six with a few cases a day, and each one's Rt on the counts' days."""
    rng, levels = np.random.default_rng([1, seed]), [1000, 500, 20, 20, 12, 12, 8, 8]
    shared = wandering(rng, WARM_UP + days, 0.15, 20)
    logs = {f"region {n}": shared + wandering(rng, len(shared), 0.04) for n in range(len(levels))}
    infected = {
        name: infections(logs[name], level) for name, level in zip(logs, levels, strict=True)
    }
    return table(rng, infected), {name: np.exp(own[WARM_UP:]) for name, own in logs.items()}


def staggered(seed: int, ratios: dict[str, float], regions: int = 8, days: int = 120):
    """The counts, and the interventions: each region begins each measure on a day of its own."""
    rng, infected, starts = np.random.default_rng([2, seed]), {}, []
    for location in (f"region {n}" for n in range(regions)):
        log_rt = np.log(1.3) + wandering(rng, WARM_UP + days, 0.03)
        own = {name: int(rng.integers(15, days - 35)) for name in ratios}
        for name, day in own.items():
            log_rt[WARM_UP + day :] += np.log(ratios[name])
        infected[location] = infections(log_rt, rng.uniform(100, 400))
        starts.append(
            {"location": location} | {k: START + pd.Timedelta(days=d) for k, d in own.items()}
        )
    return table(rng, infected), pd.DataFrame(starts)


def three_streams(seed: int, regions: int = 1, days: int = 120) -> pd.DataFrame:
    rng = np.random.default_rng([3, seed])
    shared = wandering(rng, WARM_UP + days, 0.15, 20)
    infected = {
        f"region {n}": infections(shared + wandering(rng, len(shared), 0.04), 2000 / (n + 1))
        for n in range(regions)
    }
    return table(rng, infected, tuple(STREAMS))
