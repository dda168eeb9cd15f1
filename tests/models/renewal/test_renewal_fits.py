import numpy as np
import pandas as pd
import pytest
from helpers import (
    QUICK,
    assert_covers,
    daily,
    noisy,
    shared,
)

import bayesepi as be
from bayesepi import delays

pytestmark = pytest.mark.slow


def renewal_means(reproduction, weights):
    infections = [20.0] * len(weights)
    for value in reproduction:
        infections.append(value * np.dot(weights[1:], infections[: -len(weights) : -1]))
    return np.array(infections[len(weights) :])


GENERATION = delays.Gamma(mean=5, sd=2)
STEP_DOWN = renewal_means([1.5] * 42 + [0.8] * 28, GENERATION.probabilities())


def median_rt(fit):
    return fit.rt().query("quantile == 0.5").set_index("date")["value"]


@pytest.mark.parametrize(("step", "phases"), [(1, None), (7, None), (1, "2020-02-12")])
def test_renewal_recovers_a_step_in_rt(step, phases):
    counts = daily(noisy(STEP_DOWN).reshape(-1, step).sum(axis=1), f"2020-01-0{step}", step)
    rt = median_rt(
        be.fit(
            counts, be.Renewal(generation_time=GENERATION, delay="none", phases=phases), draws=QUICK
        )
    )
    assert rt["2020-01-15":"2020-02-02"].mean() == pytest.approx(1.5, rel=0.06)
    assert rt["2020-02-21":"2020-03-03"].mean() == pytest.approx(0.8, rel=0.08)
    assert rt.index[0] > pd.Timestamp("2020-01-01")


def test_renewal_damps_growth_allows_for_truncation_and_marks_recent_days():
    arrived = np.cumsum(delays.Gamma(mean=3, sd=2).probabilities())
    means = (
        50
        * np.exp(0.06 * np.arange(50))
        * np.pad(arrived[::-1], (50 - len(arrived), 0), constant_values=1)
    )
    model = be.Renewal(
        generation_time=GENERATION, delay="point(4)", truncation="gamma(mean=3, sd=2)"
    )
    fit = be.fit(daily(noisy(means)), model, draws=QUICK)
    assert_covers(fit, "growth_rate", 0.06, within=1)
    assert (~fit.rt().drop_duplicates("date")["informed"]).sum() == 4
    growth = np.diff(np.log(fit.forecast(56).draws(kind="expected").median()))
    assert growth[:7].mean() > 0.02 > growth[-7:].mean()
    assert fit.forecast(scenario=be.Scenario(transmission=0.5)).averted()["lower"][0] > 0


@pytest.mark.parametrize(
    ("series", "interval"),
    [
        ("flu1918_baltimore", "flu1918_baltimore"),
        ("sars2003_hong_kong_onset", "sars2003_hong_kong"),
    ],
)
def test_rt_agrees_with_epiestim(series, interval):
    counts = be.read_counts(shared(f"data/{series}.csv"))
    serial = delays.Probabilities(
        pd.read_csv(shared(f"data/{interval}_serial_interval.csv"))["probability"]
    )
    rt = median_rt(be.fit(counts, be.Renewal(generation_time=serial, delay="none"), draws=QUICK))
    rt.index = (rt.index - pd.Timestamp("1999-12-31")).days
    errors = [
        abs(rt.loc[window.day_start : window.day_end].mean() / window.mean - 1)
        for window in pd.read_csv(shared(f"reference/{series}_epiestim_rt.csv"))
        .dropna()
        .itertuples()
        if counts["all"].values[window.day_start - 1 : window.day_end].sum() >= 50
    ]
    print(f"{series}: median difference from EpiEstim {np.median(errors):.1%}")
    assert np.median(errors) < 0.15
