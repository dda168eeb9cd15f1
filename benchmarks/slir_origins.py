"""SLIR's 28-day forecasts of US active cases from weekly origins, beside the paper's own method.

That method is least squares on the latest month alone, with I and R reset to the data.
"""

import numpy as np
import pandas as pd
from common import RESULTS, ROOT, kept, version
from scipy.integrate import odeint
from scipy.optimize import least_squares

import bayesepi as be

ORIGINS = pd.date_range("2020-11-29", "2021-02-14", freq="7D")
HORIZON, MONTH, POPULATION = 28, 30, 331e6
# The paper's turnover μ, its low-risk share L, and its α, β, γ and δ for each of its months.
TURNOVER, LOW_RISK = 1.448e-5, 0.4505
PUBLISHED = [
    (0.16421200, 0.01032580, 0.06454363, 0.00010031),
    (0.13484452, 0.04744093, 0.07140280, 0.00097422),
    (0.14980195, 0.04905024, 0.08488576, 0.00098186),
    (0.09712232, 0.01039282, 0.05549883, 0.00027486),
]
MODELS = {
    "baseline": be.Baseline(),
    "slir, monthly": be.SLIR(phases="monthly"),
    "paper's form, monthly": be.SLIR(phases="monthly", late_recovery=False),
    "paper's form, weekly": be.SLIR(phases="weekly", late_recovery=False),
}
TABLE = pd.read_csv(ROOT / "data" / "us-2020.csv", parse_dates=["date"], index_col="date")


def active_cases(rates, first: pd.Series, days: int) -> np.ndarray:
    alpha, beta, gamma, delta = rates

    def slopes(state, _):
        s, low, i = state
        return [
            TURNOVER - (alpha * i + delta + TURNOVER) * s,
            delta * s - (beta * i + TURNOVER) * low,
            (alpha * s + beta * low - gamma - TURNOVER) * i,
        ]

    start = [1 - LOW_RISK - first["cum_confirmed"] / POPULATION, LOW_RISK]
    path = odeint(slopes, [*start, first["active"] / POPULATION], np.arange(days), rtol=1e-9)
    return POPULATION * path[:, 2]


def by_least_squares(origin: pd.Timestamp) -> dict[str, float]:
    month = TABLE[:origin].tail(MONTH)
    first, seen = month.iloc[0], month["active"].to_numpy()
    fits = [
        least_squares(
            lambda rates: (active_cases(rates, first, MONTH) - seen) / seen[0], start, bounds=(0, 1)
        )
        for start in PUBLISHED
    ]
    ahead = active_cases(min(fits, key=lambda fit: fit.cost).x, first, MONTH + HORIZON)[MONTH:]
    came = TABLE["active"][origin:].to_numpy()[1 : HORIZON + 1]
    # For a forecast with no bands, the weighted interval score is the absolute error.
    return {
        "relative_error": np.abs(ahead / came - 1).mean(),
        "wis_log": np.abs(np.log(ahead / came)).mean(),
    }


def by_model(origin: pd.Timestamp, model) -> dict[str, float]:
    counts = be.example("us-2020", counts="active", start="2020-11-01")
    fit = be.fit(counts.between(until=origin), model)
    scores = be.score(fit.forecast(HORIZON), counts)
    means = scores[["relative_error", "wis_log", "coverage_50", "coverage_95"]].mean()
    return means.to_dict() | {"converged": float(fit.diagnostics["status"][0] == "ok")}


def main() -> None:
    folder = RESULTS / f"slir-origins-{version('.')}"
    rows = {}
    for origin in ORIGINS:
        rows["least squares", origin] = by_least_squares(origin)
        for name, model in MODELS.items():
            rows[name, origin] = kept(folder / f"{name} {origin.date()}", by_model, origin, model)
    table = pd.DataFrame(rows).T
    print(
        table["relative_error"].unstack(0).round(3),
        table.groupby(level=0).mean().round(3),
        sep="\n",
    )


if __name__ == "__main__":
    main()
