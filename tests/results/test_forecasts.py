import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, china, daily, members, noisy, places, wave

import bayesepi as be
from bayesepi.api.forecast import predictions_of
from bayesepi.results.predictions.quantiles import Quantiles


def test_totals_and_weeks_are_sums_of_draws(early):
    days, weeks = early.forecast(28), early.forecast(28, every="week")
    np.testing.assert_array_equal(
        days.draws("cumulative"), 10_098 + days.draws("new").cumsum(axis=1)
    )
    np.testing.assert_array_equal(
        weeks.draws(), days.draws().to_numpy().reshape(-1, 4, 7).sum(axis=2)
    )
    assert list(days.quantiles()) == ["location", "date", "target", "quantile", "value"]
    assert days.quantiles()["quantile"].nunique() == 23


def test_bands_for_counts_are_wider_than_for_the_curve(early):
    counts, curve = (early.forecast().bands(kind).iloc[0] for kind in ("counts", "expected"))
    assert counts["lower_95"] < curve["lower_95"] < curve["upper_95"] < counts["upper_95"]


def test_exceedance_agrees_with_the_quantiles(early):
    forecast = early.forecast()
    table = forecast.exceedance(forecast.bands()["upper_80"][0])
    assert table["probability"][0] == pytest.approx(0.1, abs=0.01)
    assert table["by_then"].is_monotonic_increasing


@pytest.mark.slow
def test_seeds_decide_the_draws():
    first, again, other = (
        be.fit(china(), "logistic", seed=seed, draws=20).forecast().draws() for seed in (1, 1, 2)
    )
    assert first.equals(again)
    assert not first.equals(other)


def test_forecasts_pickle():
    fit = be.fit(places(a=wave(), b=wave(seed=1)), "baseline")
    for forecast in (fit.forecast(14), fit.forecast(14).only("b"), fit.fitted()):
        draws, bands = forecast.draws(location="b"), forecast.bands()
        copy = pickle.loads(pickle.dumps(forecast))
        assert copy.draws(location="b").equals(draws)
        assert copy.bands().equals(bands)


def test_predictions_name_their_stream(tmp_path):
    table = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=40), "new_deaths": wave()})
    fit = be.fit(table, "baseline")
    fit.save(tmp_path / "fit.nc")
    for forecast in (fit.forecast(), fit.fitted(), be.load(tmp_path / "fit.nc").forecast()):
        assert predictions_of(forecast)("all").stream == "deaths"


def test_too_few_draws_are_flagged():
    verdict = be.fit(china(), "logistic", draws=20).diagnostics.iloc[0]
    assert verdict["status"] == "unreliable"
    assert "too few effective draws" in verdict["reason"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("values", "least", "most"),
    [
        (noisy(np.full(30, 4e7)), 2e7, 6e7),
        ([3, 5, 8, 6, 4, 3, 2, 1, 1, 0, 1, 0, 0, 1, 0, 0, 0, 1] + [0] * 12, 0, 0),
        ([0] * 200 + [1, 2, 2, 5, 7, 9, 15, 19], 5, 200),
    ],
    ids=["huge", "fading", "leading zeros"],
)
def test_extreme_counts_forecast_sensibly(values, least, most):
    fit = be.fit(daily(values), draws=QUICK)
    assert least <= fit.forecast(7).bands()["median"][6] <= most
    # The members' own paths, since a forecast replaces NaN and clips to the population.
    for member in members(fit):
        paths = member.future("all", 400, 365, None)
        assert (paths.counts >= 0).all()
        assert np.isfinite(paths.expected).all()
        assert np.median(paths.counts[:, -1]) < 1000 * max(values)
    assert len(fit.fitted().draws().columns) == len(values)


def test_forecasts_respect_the_population():
    fit = be.fit(
        daily(noisy(10 * 1.3 ** np.arange(15)), population=3000),
        be.Renewal(delay="none"),
        draws=QUICK,
    )
    assert fit.forecast(60).draws("cumulative").to_numpy().max() == 3000


def test_baseline_is_flat_and_hub_files_have_their_shape():
    table = pd.DataFrame(
        {
            "date": pd.date_range("2024-01-06", periods=10, freq="7D"),
            "location": "06",
            "new": [90, 70, 95, 80, 85, 60, 75, 90, 70, 100],
        }
    )
    rows = be.fit(table, "baseline").forecast().to_hubverse("wk inc flu hosp")
    assert (
        ",".join(rows)
        == "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value"
    )
    medians = rows.query("output_type_id == 0.5")
    assert medians[["horizon", "location", "value"]].to_numpy().tolist() == [
        [week, "06", 100] for week in range(4)
    ]
    assert (
        set(rows["reference_date"])
        == {medians["target_end_date"].iloc[0]}
        == {pd.Timestamp("2024-03-16")}
    )
    with pytest.raises(be.InputError, match="`until='2020-02-15'`"):
        be.fit(china(), "baseline").forecast().to_hubverse()


def test_quantiles_are_numpys():
    draws = np.random.default_rng(0).lognormal(size=(999, 4))
    draws[5, 2], levels = np.nan, [0, 0.025, 1 / 3, 0.5, 1]
    quantiles = Quantiles.of(np.arange(4), draws, levels).values
    np.testing.assert_allclose(quantiles, np.quantile(draws, levels, axis=0).T, rtol=1e-12)
