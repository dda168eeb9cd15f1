"""What the default adds for growing waves, seasons ahead, leading signals and outside members."""

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, assert_same_fit, daily, noisy, seasons

import bayesepi as be

pytestmark = pytest.mark.slow
DAYS = np.arange(45)


def weekly_draws(fit, weeks=4, **options):
    return fit.forecast(7 * weeks, every="week").draws(**options).to_numpy()


@pytest.fixture(scope="module")
def growing():
    return be.fit(daily(noisy(300 * np.exp(0.05 * DAYS), shape=200)), draws=QUICK)


def test_a_large_wave_that_grows_is_forecast_to_go_on(growing):
    last_week = growing.counts["all"].values[-7:].sum()
    medians = np.median(weekly_draws(growing), axis=0)
    assert last_week < medians[0] < medians[1]
    assert medians[3] > 1.2 * last_week
    assert np.quantile(weekly_draws(growing)[:, 3], 0.975) > last_week * np.exp(0.05 * 28)
    assert growing.members().set_index("model")["weight"]["front-skewed"] < 0.05


def test_unchanged_carries_on_the_true_growth(growing):
    truth = (300 * np.exp(0.05 * np.arange(45, 73))).reshape(4, 7).sum(axis=1)
    draws = growing.unchanged(every="week").draws()
    np.testing.assert_allclose(draws.median(), truth, rtol=0.2)
    assert ((draws.quantile(0.025) < truth) & (truth < draws.quantile(0.975))).all()


def test_a_total_unchanged_is_its_parts_each_at_its_own_growth():
    rates = {"up": 0.05, "down": -0.03}
    dates = pd.date_range("2024-01-01", periods=len(DAYS), name="date")
    parts = {
        k: pd.Series(noisy(600 * np.exp(r * DAYS), shape=200), dates) for k, r in rates.items()
    }
    table = pd.concat(parts, names=["location"]).rename("new_cases").reset_index()
    steady = be.fit(be.read_counts(table).with_total(), "baseline").unchanged(every="week")
    up, down, total = (steady.draws(location=name) for name in (*rates, "Total"))
    pd.testing.assert_frame_equal(up + down, total)


def test_beds_keep_their_weekdays_and_their_daily_noise():
    days = np.arange(91)
    beds = 2600 * np.where(days % 7 < 5, 1, 0.96) + np.random.default_rng(0).normal(0, 15, 91)
    draws = be.fit(daily(beds.round(), counts="active"), draws=QUICK).forecast(7).draws()
    assert (draws.quantile(0.025)[:5] < 2600).all()
    assert (draws.quantile(0.975)[:5] > 2600).all()
    assert draws.median().iloc[0] > 1.03 * draws.median().iloc[6]


def test_paths_are_smooth_where_the_counts_are(growing):
    growth = np.diff(np.log(weekly_draws(growing)), axis=1)
    assert np.corrcoef(growth[:, 0], growth[:, 1])[0, 1] > 0.3


def test_steady_counts_get_a_narrow_band():
    counts = daily(np.random.default_rng(5).poisson(1000, 90))
    lower, upper = np.quantile(weekly_draws(be.fit(counts, draws=QUICK))[:, 0], [0.025, 0.975])
    assert lower < 7000 < upper < 1.2 * lower


def test_the_command_gives_unchanged_and_a_scenario_beside_the_forecast(cli, tmp_path):
    daily(noisy(300 * np.exp(0.05 * DAYS))).to_frame().rename(
        columns={"value": "new_cases"}
    ).to_csv(tmp_path / "in.csv", index=False)
    result = cli(
        *("forecast", tmp_path / "in.csv", "--model", "renewal", "--draws", QUICK),
        *("--scenario", "transmission=0.5", "--scenario", "start=2020-02-01", "--out", tmp_path),
    )
    said, page = " ".join(result.stdout.split()), (tmp_path / "report.html").read_text("utf-8")
    assert "If Rt stays as it is" in said
    assert "With transmission × 0.5 from 1 Feb 2020" in said
    assert "That changes the past too" in said
    assert '"If Rt stays"' in page
    assert '"Scenario"' in page
    forecast, unchanged = (pd.read_csv(tmp_path / f"{n}.csv") for n in ("forecast", "unchanged"))
    pd.testing.assert_frame_equal(forecast.drop(columns="value"), unchanged.drop(columns="value"))


def yearly(weeks, seed=0, peak_week=10):
    means = np.exp(5 + 2 * np.cos(2 * np.pi * (np.arange(weeks) - peak_week) / 52.18))
    dates = pd.date_range("2010-01-02", periods=weeks, freq="7D")
    values = np.random.default_rng(seed).negative_binomial(50, 50 / (50 + means))
    return pd.DataFrame({"date": dates, "new_cases": values})


def test_next_years_season_is_placed_and_its_peak_is_scored():
    table = yearly(400)
    origin = str(table["date"][330].date())
    scored = be.backtest(table, origins=[origin], horizon=68 * 7, draws=QUICK)
    assert scored.summary().set_index("model")["relative_wis_log"]["auto"] < 0.2
    peaks = scored.peaks.query("model == 'auto'").set_index("quantity")
    assert peaks["observed"]["peak_height"] == table["new_cases"][331:399].max()
    assert abs(peaks["median"]["peak_week"] - (10 + 7 * 52.18 - 330)) < 4


def test_a_covariate_that_foretells_the_season_is_used_and_saved(tmp_path):
    table, rng = yearly(1040), np.random.default_rng(0)
    rain = np.convolve(rng.normal(size=1100), np.hanning(40), "same")[30:1070]
    rain = np.append(rain[:-20] / rain.std(), [2] * 20)
    table["new_cases"] = (table["new_cases"] * np.exp(0.7 * np.roll(rain, 30))).round()
    climate = pd.DataFrame({"date": table["date"], "rain": rain})
    plain, fit = (be.fit(be.read_counts(table, covariates=c), draws=QUICK) for c in (None, climate))
    before, after = (np.median(weekly_draws(one, 25)[:, -1]) for one in (plain, fit))
    assert after > 2 * before
    fit.save(tmp_path / "fit.nc")
    np.testing.assert_array_equal(
        weekly_draws(be.load(tmp_path / "fit.nc"), 25), weekly_draws(fit, 25)
    )


def test_every_leading_signal_counts_and_no_unit_does(tmp_path):
    counts, first, second = (be.read_counts(yearly(90, seed, 10 - seed)) for seed in range(3))
    scaled = be.read_counts(yearly(90, 1, 9).eval("new_cases = new_cases / 777"), measure="rate")

    def fitted(*signals):
        return be.fit(counts.with_facts(leading=signals), "pretrained")

    both = fitted(first, second)
    np.testing.assert_array_equal(weekly_draws(both), weekly_draws(fitted(scaled, second)))
    for one in (first, second):
        assert (weekly_draws(both) != weekly_draws(fitted(one))).any()
    both.save(tmp_path / "fit.nc")
    loaded = be.load(tmp_path / "fit.nc")
    np.testing.assert_array_equal(weekly_draws(loaded, 6), weekly_draws(both, 6))


def test_a_longer_signal_lends_its_seasons():
    truth, signal = yearly(280), be.read_counts(yearly(260, 1))
    counts = be.read_counts(truth[235:260])
    errors = [
        np.abs(np.log(np.median(weekly_draws(fit, 20), axis=0) / truth["new_cases"][260:])).mean()
        for fit in (be.fit(c, draws=QUICK) for c in (counts, counts.with_facts(leading=signal)))
    ]
    assert errors[1] < errors[0] / 2


def ten_times(history, weeks):
    last = history.groupby("location").last()
    return pd.DataFrame(
        (name, row["date"] + pd.Timedelta(weeks=week), level, 10 * factor * row["value"])
        for name, row in last.iterrows()
        for week in (1, 2)
        for level, factor in ((0.25, 0.9), (0.5, 1), (0.75, 1.1))
    ).set_axis(["location", "date", "quantile", "value"], axis=1)


def test_a_function_or_a_file_is_a_third_of_the_weeks_that_it_gives(tmp_path):
    counts = seasons(70, 2)
    ten_times(counts.to_frame(), 2).to_csv(tmp_path / "theirs.csv", index=False)
    plain, by_function, by_file = (
        be.fit(counts, be.Auto(members=members), draws=QUICK)
        for members in ([], [ten_times], [tmp_path / "theirs.csv"])
    )
    name = counts.locations[0]
    ours, mixed = (np.log1p(np.median(weekly_draws(f, location=name), 0)) for f in (plain, by_file))
    theirs = np.log1p(10 * counts[name].values[-1])
    np.testing.assert_allclose(mixed[:2], (2 * ours[:2] + theirs) / 3, atol=0.01)
    np.testing.assert_allclose(
        mixed[2:], ours[2:] + (mixed - ours)[1] * np.array([0.9, 0.81]), atol=0.01
    )
    assert by_function.forecast().quantiles().equals(by_file.forecast().quantiles())
    member = by_file.members().set_index("model").loc["theirs"].iloc[0]
    assert (member["weight"], "not Bayesian" in member["reason"]) == (pytest.approx(1 / 3), True)
    (tmp_path / "theirs.csv").unlink()
    for fit in (by_file, by_function):
        fit.save(tmp_path / "fit.nc")
        np.testing.assert_allclose(
            weekly_draws(be.load(tmp_path / "fit.nc"), 6, location=name),
            weekly_draws(fit, 6, location=name),
            atol=1,  # The network's last bit can round a count the other way.
        )


def test_a_member_with_no_doubt_is_a_third_at_any_horizon():
    def nothing(history, weeks):
        dates = history["date"].max() + pd.to_timedelta(7 * np.arange(1, weeks + 1), "D")
        return pd.concat(
            pd.DataFrame({"date": dates, "quantile": q, "value": 0}) for q in (0.1, 0.9)
        )

    plain, fit = (be.fit(yearly(200), be.Auto(members=m), draws=QUICK) for m in ([], nothing))
    ours, mixed = (np.log1p(np.median(weekly_draws(one, 30), 0)) for one in (plain, fit))
    np.testing.assert_allclose(mixed, 2 * ours / 3, atol=0.05)
    assert fit.members(30).set_index("model")["weight"]["climatology"] > 1 / 3


def test_a_file_gives_a_backtest_only_the_rounds_that_were_known(tmp_path):
    table = yearly(60).assign(location="all").rename(columns={"new_cases": "value"})
    rounds = [
        ten_times(table[:weeks], 2).assign(reference_date=table["date"][weeks])
        for weeks in (50, 51)
    ]
    pd.concat(rounds).to_csv(tmp_path / "both.csv", index=False)
    rounds[0].to_csv(tmp_path / "first.csv", index=False)
    both, first = (
        be.fit(table[:50], be.Auto(members=tmp_path / name), draws=QUICK)
        for name in ("both.csv", "first.csv")
    )
    np.testing.assert_allclose(*(np.median(weekly_draws(one), 0) for one in (both, first)))
    with pytest.raises(be.InputError, match="no quantiles"):
        be.fit(table[:49], be.Auto(members=tmp_path / "both.csv"))


def test_a_signal_that_lends_nothing_brings_no_seasonal_member():
    counts = be.read_counts(yearly(60)[15:]).with_facts(leading=be.read_counts(yearly(60, 1)))
    assert "seasonal" not in [member.model.name for member in be.Auto().plan(counts)]


def test_a_member_of_the_default_is_refused_elsewhere():
    with pytest.raises(be.InputError, match="only a member of auto"):
        be.fit(yearly(60), be.Ensemble(["climatology", "baseline"]))


def test_monthly_counts_are_forecast_and_scored_by_calendar_month():
    table = yearly(420).set_index("date").resample("ME").sum()[1:-1].reset_index()
    scored = be.backtest(table, origins=[str(table["date"][80].date())], horizon=360, draws=QUICK)
    own = scored.scores.query("model == 'auto'")
    assert own["date"].tolist() == table["date"][81:93].tolist()
    peaks = scored.peaks.query("model == 'auto'").set_index("quantity")
    assert peaks["observed"]["peak_height"] == table["new_cases"][81:93].max()


def test_covariates_keep_their_versions_and_their_place():
    table = yearly(30).assign(location="A")
    climate = pd.concat(
        table[["date", "location"]].assign(rain=rain, as_of=table["date"][week])
        for rain, week in ((1, 10), (2, 25))
    )
    counts = be.read_counts(table, covariates=climate)
    assert set(counts.known_at(table["date"][20]).covariates["rain"]) == {1}
    with pytest.raises(be.InputError, match="Use the same names"):
        be.read_counts(table, covariates=climate.assign(location="Z"))


@pytest.mark.parametrize(
    ("member", "cause"),
    [
        ("absent.csv", "There is no member"),
        (lambda history, weeks: history, "no column quantile"),
        (lambda history, weeks: history.assign(quantile=0.5), "no quantiles for these locations"),
    ],
)
def test_a_member_that_cannot_be_used_stops_the_fit(member, cause):
    with pytest.raises(be.InputError, match=cause):
        be.fit(seasons(70, 2), be.Auto(members=member))


def test_chronos_follows_a_season(tmp_path):
    pytest.importorskip("chronos")
    table = yearly(220)
    fit = be.fit(table[:216], be.Auto(members="chronos-2"), draws=QUICK)
    medians = fit._results.members[-1].quantiles_ahead("all", 4)[:, 4]
    np.testing.assert_allclose(medians, np.log(table["new_cases"][216:]), atol=0.4)
    fit.save(tmp_path / "fit.nc")
    assert_same_fit(be.load(tmp_path / "fit.nc"), fit)
