"""Forecasts and Rt from counts whose last days are incomplete."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from helpers import (
    FIXTURES,
    QUICK,
    RtAlone,
    assert_same_fit,
    case,
    daily,
    known_by,
    line_list,
    noisy,
    row,
)

import bayesepi as be

pytestmark = pytest.mark.slow
GROWING = 150 * np.exp(0.02 * np.arange(63))


def next_week(fit, target="new"):
    return fit.forecast(7, every="week").bands().set_index("target").loc[target]


def growing(counts, **options):
    return row(be.fit(counts, RtAlone(), **options), "growing")["mean"]


@pytest.fixture(scope="module")
def triangle():
    return case("triangle-as-of", disease="covid19")


def test_versions_show_that_growth_goes_on(triangle, tmp_path):
    fit = be.fit(triangle, draws=QUICK)
    assert row(fit, "growth_rate")["median"] == pytest.approx(0.02, abs=0.01)
    assert row(fit, "growing")["mean"] > 0.8
    week = next_week(fit)
    assert week["lower_95"] < 1380 < week["upper_95"]
    assert week["median"] == pytest.approx(1380, rel=0.2)
    assert "nowcast" in fit.notes()[0]
    fit.save(tmp_path / "fit.nc")
    loaded = be.load(tmp_path / "fit.nc")
    assert_same_fit(loaded, fit)
    assert loaded.forecast(40).quantiles().equals(fit.forecast(40).quantiles())


def test_without_the_nowcast_they_read_as_a_fall(triangle):
    assert growing(triangle, nowcast=False) < 0.05


@pytest.mark.parametrize("model", ["renewal", "trend", "sir"])
def test_every_model_uses_it(triangle, model):
    week = next_week(be.fit(triangle.with_facts(population=1e7), model, draws=QUICK))
    assert week["lower_95"] < 1380 < week["upper_95"]
    assert week["median"] == pytest.approx(1380, rel=0.2)


def test_the_total_to_date_holds_what_is_to_come_and_its_uncertainty(triangle):
    forecast = be.fit(triangle, "baseline").forecast(7)
    so_far = forecast.draws("cumulative").iloc[:, 0] - forecast.draws("new").iloc[:, 0]
    nowcast = be.nowcast(triangle).summary().iloc[-1]
    to_come = nowcast[["lower", "median", "upper"]].to_numpy(float) - nowcast["reported"]
    np.testing.assert_allclose(so_far.quantile([0.025, 0.5, 0.975]) - 4739, to_come, rtol=0.1)


def test_rt_is_less_sure_than_with_complete_counts():
    cases = line_list(GROWING / 3, lambda rng, onsets: rng.gamma(2, 2, len(onsets)).astype(int))
    partial, whole = (
        row(be.fit(counts, RtAlone()), "growth_rate")
        for counts in (be.read_counts(known_by(cases, 62)), be.read_counts(cases[["onset_date"]]))
    )
    assert partial["lower"] < 0.02 < partial["upper"]
    assert partial["sd"] > 1.1 * whole["sd"]


def test_a_given_truncation_is_not_corrected_twice(triangle):
    from bayesepi.api.fitting import counts_for

    told = be.Renewal(truncation="gamma(mean=2, sd=1.5)")
    assert counts_for(be.Renewal(), triangle, 0, True).late
    assert not counts_for(told, triangle, 0, True).late
    assert not counts_for(be.Ensemble([told, be.Baseline()]), triangle, 0, True).late


def test_a_backtest_sees_no_later_report_and_scores_no_incomplete_count():
    cases = known_by(line_list(GROWING, lambda rng, onsets: rng.poisson(3, len(onsets))), 62)
    is_later = cases["report_date"] > "2024-02-10"
    padded = pd.concat([cases, cases[is_later & (cases["onset_date"] <= "2024-02-10")]])
    scores = [
        be.backtest(source, "baseline", origins=["2024-02-10"]).scores for source in (cases, padded)
    ]
    assert list(scores[0]["median"][:14]) == list(scores[1]["median"][:14])
    assert pd.Timestamp("2024-02-24") < scores[0]["date"].max() < pd.Timestamp("2024-03-01")


def test_an_abrupt_fall_with_no_history_is_doubted(cli, tmp_path):
    source = FIXTURES / "cases" / "right-truncated.csv"
    options = ["--disease", "covid19", "--every", "week", "--draws", QUICK, "--out", tmp_path]
    result = cli("forecast", source, *options)
    assert re.search("^Unclear +Cases fall abruptly", result.stdout, re.MULTILINE)
    assert "warning: the last counts" in result.stderr
    note = json.loads((tmp_path / "run.json").read_text())["locations"]["all"]["notes"][0]
    assert all(words in note for words in ("2024-02-23", "2024-02-25", "--until", "as_of"))
    table = pd.read_csv(tmp_path / "forecast.csv").query("target == 'new' and date == '2024-03-03'")
    band = table.set_index("quantile")["value"]
    assert band[0.025] < 800 < 2280 < band[0.975]
    as_they_stand = cli("forecast", source, *options, "--no-nowcast").stdout
    assert re.search("Cases are (probably )?shrinking", as_they_stand)


@pytest.mark.parametrize("seed", range(3))
def test_a_true_fall_is_followed_within_a_week(seed):
    def fallen(days):
        return daily(noisy(GROWING * np.where(np.arange(63) < 63 - days, 1, 0.3), seed))

    assert be.fit(fallen(3), "baseline").counts.late
    fit = be.fit(fallen(7), "baseline")
    assert not fit.counts.late
    truth = 0.3 * GROWING[-7:].sum() * np.exp(0.02 * 7)
    assert next_week(fit)["median"] == pytest.approx(truth, rel=0.15)


def test_a_part_week_is_doubted_and_a_steady_decline_is_not():
    weeks = noisy(np.append(np.full(20, 900), 300))
    assert growing(daily(weeks, step=7)) > 0.2
    for counts in (daily(noisy(5000 * 0.93 ** np.arange(50))), daily(weeks[:-1], step=7)):
        assert not be.fit(counts, "baseline").counts.late
