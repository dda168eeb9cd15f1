"""Holidays and denominators."""

import numpy as np
import pandas as pd
import pytest
from helpers import FIXTURES, QUICK, RtAlone, assert_same_fit, case, daily, noisy, row

import bayesepi as be

DATES = pd.date_range("2023-10-01", "2024-04-01")
EASTER = ["2024-03-29", "2024-04-01"]


def with_holidays(days, missed=0.7, caught_up=0.6):
    means = pd.Series(200.0, DATES)
    for day in days:
        means[day] -= 200 * missed
        after = DATES[(day < DATES) & ~DATES.isin(pd.to_datetime(days))][:3]
        means[after] += 200 * missed * caught_up / 3
    return noisy(10 * means, shape=10_000) // 10


def test_holidays_come_from_dates_files_and_codes(tmp_path):
    (tmp_path / "days.csv").write_text("day;name\n29/03/2024;Good Friday\n01/04/2024;Easter\n")
    (tmp_path / "bare").write_text("\n".join(EASTER))
    for given in (EASTER, ",".join(EASTER), tmp_path / "days.csv", [str(tmp_path / "bare")]):
        assert daily(range(9), holidays=given).holidays == tuple(EASTER)
    german, bavarian = (
        set(daily(range(9), "2024-01-01", holidays=c).holidays) for c in ("de", "DE-BY")
    )
    assert set(EASTER) < german < bavarian
    assert "2024-01-06" in bavarian - german


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("XX", "country code"),
        ("DE-ZZ", "no region"),
        ("none.csv", "none.csv"),
        ("soon", "`holidays=`"),
    ],
)
def test_bad_holidays(given, words):
    with pytest.raises(be.InputError, match=words):
        daily(range(9), holidays=given)


def test_their_effect_is_learnt_and_carried_into_the_forecast():
    days = ["2023-10-03", "2023-11-01", "2023-12-25", "2023-12-26", "2024-01-01", "2024-02-13"]
    counts = daily(with_holidays(days), DATES[0], holidays=[*days, "2024-04-10"])
    effect = counts["all"].holidays
    assert (effect.missed, effect.caught_up) == pytest.approx((0.7, 0.6), abs=0.1)
    medians = be.fit(counts, "baseline").forecast(14).draws().median()
    assert medians["2024-04-10"] == pytest.approx(60, rel=0.25)
    assert medians["2024-04-11":"2024-04-13"].mean() == pytest.approx(228, rel=0.08)


def test_a_holiday_at_the_end_is_no_fall():
    values = with_holidays(["2024-03-29", "2024-03-30", "2024-03-31", "2024-04-01"])
    blind, told = (
        be.fit(daily(values, DATES[0], holidays=days), RtAlone(), nowcast=False)
        for days in (None, ["DE", "2024-03-30,2024-03-31"])
    )
    assert blind.forecast(14).draws().iloc[:, 7:].sum(axis=1).median() < 1000
    assert told.forecast(14).draws().iloc[:, 7:].sum(axis=1).median() == pytest.approx(
        1400, rel=0.1
    )
    assert 0.1 < row(told, "growing")["mean"] < 0.9


def test_a_holiday_week():
    weeks = noisy(np.append(np.full(20, 1000), 600), shape=1000)
    counts = daily(weeks, "2023-08-12", step=7, holidays="2023-12-25,2023-12-26")
    assert be.fit(counts, "baseline").forecast(7).draws().median().item() > 850


def test_a_column_of_reporters_draws_a_note():
    counts = case("hospitals-reporting")
    assert counts.name == "admissions"
    assert any("`denominator='hospitals_reporting'`" in note for note in counts.notes)


@pytest.mark.slow
def test_fewer_hospitals_are_no_fall(cli, tmp_path):
    source = FIXTURES / "cases" / "hospitals-reporting.csv"
    options = ["--value", "admissions", "--denominator", "hospitals_reporting", "--draws", QUICK]
    result = cli("forecast", source, *options, "--disease", "covid19", "--out", tmp_path)
    assert "latest usual value, 100" in result.stderr
    assert "for each of hospitals_reporting" in " ".join(result.stdout.split())
    rt = pd.read_csv(tmp_path / "summary.csv").set_index("parameter").loc["rt"]
    assert 0.9 < rt["lower"] < 1 < rt["upper"] < 1.1
    ahead, past = (
        pd.read_csv(tmp_path / name).query("target == 'new' and quantile == 0.5")
        for name in ("forecast.csv", "fitted.csv")
    )
    assert (ahead["value"].iloc[0], ahead["rate"].iloc[0]) == pytest.approx((800, 8), rel=0.06)
    assert (past["value"].iloc[-1], past["rate"].iloc[-1]) == pytest.approx((320, 8), rel=0.1)


@pytest.mark.slow
def test_a_share_of_tests_is_given_as_a_percentage(tmp_path):
    tests = np.linspace(500, 4000, 60).round()
    tests[-28:], tests[20] = 4000, 0
    positives = np.random.default_rng(0).binomial(tests.astype(int), 0.1)
    table = pd.DataFrame({"date": DATES[:60], "new_cases": positives, "tests": tests})
    for frame in (table, table.assign(cum_tests=table["tests"].cumsum()).drop(columns="tests")):
        counts = be.read_counts(frame, denominator=frame.columns[-1], holidays="US")
        fit = be.fit(counts, RtAlone())
        assert fit.rt().query("quantile == 0.5")["value"].iloc[10:].between(0.9, 1.1).all()
        week = fit.forecast(7, every="week").quantiles([0.5]).iloc[0]
        assert week["percent"] == pytest.approx(10, rel=0.1)
    fit = be.fit(counts, "baseline")
    fit.save(tmp_path / "fit.nc")
    assert_same_fit(be.load(tmp_path / "fit.nc"), fit)


@pytest.mark.parametrize("name", ["new_cases", "note", "absent"])
def test_bad_denominators(name):
    table = pd.DataFrame({"date": DATES[:9], "new_cases": range(9), "note": -1})
    with pytest.raises(be.InputError, match=name):
        be.read_counts(table, value="new_cases", denominator=name)
