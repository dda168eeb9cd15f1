"""What `auto` is made of, and what it says of a young or a finished outbreak."""

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, answer_of, case, daily, noisy, row, seasons, wave

import bayesepi as be
from bayesepi.models.auto.weights import shares_by_week


def weights(counts):
    """For the first location."""
    own = [one for one in be.Auto().plan(counts) if counts.locations[0] in one.locations]
    return pd.Series(shares_by_week(own, 1)[:, 0], [one.model.name for one in own])


def largest_step(every):
    return pd.DataFrame(map(weights, every)).fillna(0).diff().abs().max().max()


def test_auto_chooses_by_the_shape_of_the_counts():
    always = {"trend", "pretrained"}
    young = always | {"damped-growth"}
    assert set(weights(daily(wave())).index) == young | {"renewal", "front-skewed"}
    assert set(weights(daily(np.tile(wave(50), 2))).index) == young | {"renewal"}
    assert set(weights(daily(np.tile(wave(50), 6))).index) == always
    assert set(weights(daily(wave(), counts="active")).index) == young
    assert set(weights(seasons(100)).index) == always | {"seasonal"}
    assert set(weights(seasons(150)).index) == always | {"seasonal", "climatology"}


def test_no_day_of_history_is_a_cliff():
    days = np.arange(400)
    counts = np.round(5 + 900 * np.exp(-(((days - 60) / 30) ** 2)))
    assert largest_step(daily(counts[:end]) for end in [*range(21, 30)]) < 0.06
    assert largest_step(daily(counts[:end]) for end in [*range(125, 150)]) < 0.02
    assert largest_step(daily(counts[:end]) for end in [*range(360, 372)]) < 0.01


def test_no_location_is_a_cliff():
    many = pd.DataFrame(
        {f"place {n}": wave(70, seed=n) for n in range(45)}, pd.date_range("2020-01-01", periods=70)
    )
    counts = be.read_counts(many, counts="new")
    assert largest_step(counts.only(*counts.locations[:size]) for size in range(36, 45)) < 0.04


@pytest.mark.slow
def test_fast_growth_may_go_on_and_has_no_peak_in_its_headline():
    fit = be.fit(case("fast-growth", disease="covid19"), draws=QUICK)
    week = fit.forecast(7, every="week").bands().iloc[0]
    assert week["lower_95"] < 132_043 < week["upper_95"]
    assert week["median"] > 3 * 13_078  # The last week's total.
    assert not {"Peak", "Final size"} & answer_of(fit).keys()
    assert fit.peak()["doubt"][0] == "the counts have not clearly begun to slow"


@pytest.mark.slow
def test_a_faded_outbreak_has_a_band_of_a_few_cases_that_agrees_with_its_final_size():
    fit = be.fit(case("fading", disease="covid19"), draws=QUICK)
    bands = fit.forecast(28, every="week").bands()
    assert bands["median"][0] == 0
    assert bands["upper_95"][0] <= 5
    assert (bands.query("target == 'new'")["upper_95"] < 10).all()
    total = bands.query("target == 'cumulative'").iloc[0]
    assert total["upper_95"] == pytest.approx(row(fit, "final_size")["upper"], abs=1)
    assert fit.peak()["doubt"][0] == "no wave is in progress"


@pytest.mark.slow
def test_a_smooth_series_has_narrow_bands():
    means = 2000 * np.exp(0.004 * np.arange(207))
    week = (
        be.fit(daily(noisy(means[:200], shape=1000)), draws=QUICK)
        .forecast(7, every="week")
        .bands()
        .iloc[0]
    )
    assert week["lower_95"] < means[200:].sum() < week["upper_95"] < 1.35 * week["lower_95"]


@pytest.mark.parametrize("model", ["pretrained", "seasonal"])
def test_past_seasons_foretell_the_turn(model):
    counts, origin = seasons(210), pd.Timestamp("2020-01-04") + pd.Timedelta(weeks=183)
    scores = {
        name: be.score(be.fit(counts.known_at(origin), name).forecast(56), counts)
        for name in (model, "baseline")
    }
    assert scores[model]["wis_log"].mean() < 0.4 * scores["baseline"]["wis_log"].mean()
    assert scores[model]["coverage_95"].mean() > 0.85


def test_seasonal_says_what_it_needs():
    with pytest.raises(be.InputError, match="over a year"):
        be.fit(daily(wave()), "seasonal")
    with pytest.raises(be.InputError, match="daily or weekly"):
        be.fit(daily(wave(30), step=30), "seasonal")


@pytest.mark.parametrize("model", ["pretrained", "seasonal"])
def test_a_stale_or_late_starting_location_is_forecast_from_its_own_end(model):
    rows = seasons(120).to_frame()
    rows = rows[(rows["location"] != "place 0") | rows["date"].between("2020-06-01", "2022-03-01")]
    fit = be.fit(be.read_counts(rows, counts="new"), model)
    first = fit.forecast(400).bands().iloc[0]
    last = rows[rows["location"] == "place 0"].iloc[-1]
    assert first["date"] == last["date"] + pd.Timedelta(days=7)
    assert first["lower_95"] < last["value"] < first["upper_95"]
    assert np.isfinite(fit.fitted().quantiles()["value"]).all()
