"""Builders and checks that several test files use."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesepi as be

FIXTURES = Path(__file__).parent / "fixtures"
# Few enough to be quick, and too few for a second attempt.
QUICK = 150


def shared(relative):
    root = Path(os.environ.get("BAYESEPI_SHARED", Path(__file__).parents[2] / "shared"))
    if not (root / relative).exists():
        pytest.skip(f"{relative} is not in ../shared or BAYESEPI_SHARED")
    return root / relative


def daily(values, start="2020-01-01", step=1, counts="new", **options):
    dates = pd.date_range(start, periods=len(values), freq=f"{step}D")
    return be.read_counts(pd.Series(values, dates, name="cases"), counts=counts, **options)


def noisy(means, seed=0, shape=100):
    return np.random.default_rng(seed).negative_binomial(shape, shape / (shape + np.asarray(means)))


def wave(days=40, size=5000, seed=0):
    return noisy(size * np.diff(1 / (1 + np.exp(-0.2 * (np.arange(days + 1) - 22)))), seed)


def places(**series):
    rows = [
        (name, date, value)
        for name, values in series.items()
        for date, value in zip(
            pd.date_range("2020-01-01", periods=len(values)), values, strict=True
        )
    ]
    return pd.DataFrame(rows, columns=["location", "date", "new_cases"])


def china(region="China except Hubei", until="2020-02-21"):
    return be.example("china-2020", only=region, until=until)


def row(fit, parameter):
    return fit.summary().set_index("parameter").loc[parameter]


def assert_converged(fit):
    for found in fit.diagnostics.itertuples():
        assert found.rhat_max <= 1.01
        assert found.ess_bulk_min >= 400
        assert found.divergences < 0.005 * 4 * fit.draws_per_chain
        assert found.status == "ok"


def assert_covers(fit, parameter, truth):
    lower, upper = np.quantile(fit.draws(parameter), [0.005, 0.995])
    assert lower < truth < upper


def run_python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, env=os.environ | environment, timeout=300
    )
