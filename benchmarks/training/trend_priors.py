"""The centres of `trend`'s priors: its own regression, fitted to rows from the whole corpus."""

import corpus
import numpy as np
import pandas as pd
import torch

import bayesepi as be

ROWS_EACH = 200


def trend_rows(cases: list[corpus.Case]) -> pd.DataFrame:
    """Some of each case's rows. A predictor that a case lacks is 0."""
    tables, rng = [], np.random.default_rng(0)
    for case in cases:
        problem = be.Trend().problem(case.counts(with_leading=False))
        rows, signals = problem.rows, problem.signals
        table = pd.DataFrame(rows["growth"], columns=[f"growth {n}" for n in signals.growth[0]])
        table[[f"noise {name}" for name in signals.noise]] = rows["noise"][:, 1:]
        table = table.assign(change=rows["changes"], week=rows["horizons"] + 1)
        table = table.assign(fold=case.facts["fold"], pooled="growth shared_height" in table)
        tables.append(table.iloc[rng.permutation(len(table))[:ROWS_EACH]])
    return pd.concat([table for table in tables if len(table)]).fillna(0)


def _fit(rows: pd.DataFrame) -> dict:
    growth, noise = (rows.filter(like=f"{kind} ") for kind in ("growth", "noise"))
    growth, noise = (table.loc[:, table.any()] for table in (growth, noise))
    x, z, change, week = (
        torch.tensor(np.array(each, float))
        for each in (growth, noise, rows["change"], rows["week"])
    )
    b, c = (torch.zeros(each.shape[1], dtype=float, requires_grad=True) for each in (x, z))
    rest = torch.tensor([0.5, -1.4, 0.5, 1.0], dtype=float, requires_grad=True)
    optimiser = torch.optim.LBFGS([b, c, rest], max_iter=150, line_search_fn="strong_wolfe")

    def loss() -> torch.Tensor:
        optimiser.zero_grad()
        damping, log_noise, power, tails = torch.sigmoid(rest[0]), *rest[1:3], 2 + rest[3].exp()
        centre = x @ b * damping * (1 - damping**week) / (1 - damping)
        scale = torch.exp(log_noise + power * week.log() + z @ c)
        fit = torch.distributions.StudentT(tails, centre, scale).log_prob(change).sum()
        # Rows overlap, and a standard normal prior keeps alike predictors from cancelling out.
        total = (-fit + 10 * (b @ b + c @ c) / 2) / len(change)
        total.backward()
        return total

    optimiser.step(loss)
    return {
        "growth": dict(zip(growth.columns.str.removeprefix("growth "), b.tolist(), strict=True)),
        "noise": dict(zip(noise.columns.str.removeprefix("noise "), c.tolist(), strict=True)),
        "damping": torch.sigmoid(rest[0]).item(),
        "weekly_noise": rest[1].exp().item(),
        "noise_power": rest[2].item(),
    }


def fit_trend_priors(rows: pd.DataFrame) -> dict:
    return {"alone": _fit(rows[~rows["pooled"]]), "pooled": _fit(rows[rows["pooled"]])}
