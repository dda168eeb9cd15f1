"""An epidemic with known Rt and several streams, made with none of the package's code."""

import numpy as np
import pandas as pd
from scipy import stats

START, LEAD = pd.Timestamp("2024-01-01"), 50
GENERATION, TO_REPORT = "gamma(mean=5, sd=2)", "gamma(mean=7, sd=3)"


def pmf(mean, sd):
    return np.diff(stats.gamma((mean / sd) ** 2, scale=sd**2 / mean).cdf(np.arange(51) - 0.5))


def swinging(days):
    return 0.2 * np.sin(np.arange(-LEAD, days) / 16)


def outbreak(log_rt, level=1000, location="all", seed=0):
    """`log_rt` starts `LEAD` days before the table. A stay lasts 10 days on average."""
    rng, path = np.random.default_rng(seed), [1.0] * 49
    for rt in np.exp(log_rt):
        path.append(rt * pmf(5, 2)[1:] @ path[:-50:-1])
    infections = np.array(path[49:]) * level / path[49 + LEAD]

    def after(mean, sd):
        return np.convolve(infections, pmf(mean, sd))[: len(infections)]

    admissions, beds = rng.poisson(0.05 * after(11, 5)), np.zeros(len(infections) + 200, int)
    for day, count in enumerate(admissions):
        for stay in np.ceil(rng.gamma(2, 4.75, count)).astype(int):
            beds[day : day + stay] += 1
    flows = rng.lognormal(10, 0.4, len(infections))
    columns = {
        "cases": rng.negative_binomial(100, 100 / (100 + 0.4 * after(7, 3))),
        "admissions": admissions,
        "beds": beds[: len(infections)],
        "deaths": rng.poisson(0.01 * after(20, 8)),
        "copies": 1e4 * after(7, 3) / flows * rng.lognormal(0, 0.15, len(flows)),
        "flow": flows,
        "rt": np.exp(log_rt),
    }
    table = pd.DataFrame(columns)[LEAD:].reset_index(drop=True)
    return table.assign(location=location, date=pd.date_range(START, periods=len(table)))


def rt_error(fit, table):
    rt = fit.rt().query("quantile == 0.5 and informed").merge(table, on=["location", "date"])
    return (rt["value"] - rt["rt"]).abs().groupby(rt["location"]).mean()
