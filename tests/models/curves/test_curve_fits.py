import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, assert_converged, assert_covers, china, daily, noisy, row, shared, wave

import bayesepi as be

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("counts", "published"),
    [
        (china, 12_914),
        (lambda: china("China"), 81_006),
        (lambda: be.read_counts(shared("data/sars2003_beijing.csv")), 2496),
        (lambda: be.example("sars-2003"), 1808),
    ],
)
def test_final_sizes_match_the_paper(counts, published):
    fit = be.fit(counts(), "front-skewed")
    assert_converged(fit)
    assert row(fit, "final_size")["median"] == pytest.approx(published, rel=0.05)


def test_early_cuts_hold_the_eventual_total(early):
    hong_kong = be.fit(be.example("sars-2003", until="2003-04-15"), "front-skewed")
    for fit, total in ((early, 12_960), (hong_kong, 1755)):
        assert_converged(fit)
        assert row(fit, "final_size")["lower"] < total < row(fit, "final_size")["upper"]


def skewed_means(days=70):
    lead = np.arange(-1, days) - 25
    return np.diff(20_000 / (1 + 0.6 * np.exp(-0.12 * lead) + 0.4 * np.exp(-0.4 * lead)))


def test_a_skewed_outbreak_is_recovered_and_loo_prefers_its_curve():
    counts = daily(noisy(skewed_means()))
    fits = [be.fit(counts, name, draws=500) for name in ("logistic", "front-skewed")]
    for name, truth, within in (
        ("size", 20_000, 0.1),
        ("rate", 0.12, 0.25),
        ("skew", 0.4 / 0.12 - 1, 0.3),
        ("slow_weight", 0.6, 0.4),
    ):
        assert_covers(fits[1], name, truth, within)
    assert abs(row(fits[1], "peak_day")["median"] - skewed_means().argmax()) < 2
    table = be.compare(fits)
    assert list(table["model"]) == ["front-skewed", "logistic"]
    # Process noise takes up much of a wrong curve's misfit. Without it the verdict is plain.
    rigid = be.compare(
        [
            be.fit(counts, kind(process_noise=False), draws=QUICK)
            for kind in (be.Logistic, be.FrontSkewed)
        ]
    )
    assert rigid["model"][0] == "front-skewed"
    assert rigid["elpd_diff"][1] > 2 * rigid["dse"][1]
    assert rigid["weight"][0] > 0.9


def test_weekly_totals_with_a_gap_a_break_and_a_dump_are_recovered():
    means = skewed_means(98) * 0.7
    means[42] += means[:42].sum() * 0.3 / 0.7
    means[42:] += skewed_means(98)[42:] * 0.3
    weeks = noisy(means).reshape(-1, 7).sum(axis=1).astype(float)
    weeks[4], weeks[11] = np.nan, weeks[11] * 4
    fit = be.fit(
        daily(weeks, "2020-01-07", step=7, breaks=["2020-02-12"]), "front-skewed", draws=QUICK
    )
    assert_covers(fit, "reported_before_break", 0.7)
    assert_covers(fit, "rate", 0.12)
    assert row(fit, "reported_before_break")["sd"] < 0.1
    assert list(fit.forecast(28).draws().columns) == list(
        pd.date_range("2020-04-14", periods=4, freq="7D")
    )


def test_weekday_effects_carry_into_the_forecast():
    cycle = np.resize([0.4, 1.1, 1.1, 1.1, 1.1, 1.1, 1.1], 35)
    # A chain may first take the low days for outliers, and only a full run brings it back.
    fit = be.fit(daily(noisy(skewed_means(35) * cycle * 5 + 5)), "front-skewed")
    assert_converged(fit)
    medians = fit.forecast(7).draws().median()
    assert medians.iloc[0] < 0.6 * medians.iloc[1]


def test_r0_is_that_of_the_early_growth_and_carries_the_generation_time():
    counts = daily(wave(50, 50_000))
    fixed, uncertain = (
        be.fit(counts, be.Logistic(generation_time=spec), draws=QUICK)
        for spec in ("gamma(mean=6, sd=3)", "gamma(mean=lognormal(1.79, 0.3), sd=3)")
    )
    assert row(fixed, "r0")["median"] == pytest.approx((1 + 0.2 * 1.5) ** 4, rel=0.08)
    assert row(uncertain, "r0")["sd"] > 3 * row(fixed, "r0")["sd"]


@pytest.mark.parametrize("model", ["back-skewed", "tanh-series", "connection"])
def test_the_other_curves_find_a_waves_size_and_peak(model):
    fit = be.fit(daily(wave(45)), model, draws=QUICK)
    assert row(fit, "final_size")["median"] == pytest.approx(4940, rel=0.05)
    assert row(fit, "peak_day")["median"] == pytest.approx(21, abs=2.5)


@pytest.mark.parametrize(
    ("counts", "observed"),
    [
        (lambda: be.read_counts(shared("data/sars2003_beijing.csv")), 1991),
        (lambda: be.example("sars-2003"), 960),
    ],
)
def test_pssir_finds_the_sars_peak_load(counts, observed):
    fit = be.fit(counts(), "pssir", draws=QUICK)
    assert row(fit, "peak_load")["median"] == pytest.approx(observed, rel=0.05)
    assert row(fit, "smooth_peak_load")["median"] == pytest.approx(observed, rel=0.1)
    assert {
        "susceptible",
        "active",
        "removed",
        "recovered",
        "dead",
        "infection_rate",
        "removal_rate",
    } == set(fit.states()["state"])
