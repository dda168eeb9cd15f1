"""No number is impossible, and none is too wide to act on without a warning."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import answer_of, daily, noisy

import bayesepi as be

pytestmark = pytest.mark.slow


def test_a_band_that_is_too_wide_is_no_headline():
    fit = be.fit(daily(noisy(2 * 1.3 ** np.arange(15))), "renewal", draws=100)
    (wide,) = fit.findings().query("code == 'too-wide'").itertuples()
    assert (wide.severity, wide.dates[-1]) == ("warning", "2020-02-12")
    lines = answer_of(fit)
    last_shown = pd.Timestamp(wide.dates[0]) - pd.Timedelta(days=7)
    assert (
        re.findall(r"to (\d+ \w+) 2020", lines["Expect"])[-1] == f"{last_shown.day} {last_shown:%b}"
    )
    assert "too wide to act on" in lines["Doubts"]


def positives(positive, tests):
    dates = pd.date_range("2024-01-06", periods=len(positive), freq="7D")
    table = pd.DataFrame({"date": dates, "positive": positive, "tests": tests})
    return be.read_counts(table, value="positive", counts="new", denominator="tests")


def test_a_share_of_its_denominator_stays_under_100_percent():
    rising = np.random.default_rng(0).binomial(500, 0.9 * 0.75 ** np.arange(14)[::-1])
    table = be.fit(positives(rising, 500), "renewal", draws=50).forecast().quantiles()
    assert 90 < table["percent"].max() <= 100


def test_the_last_count_is_given_as_it_was_reported():
    tests = np.append(np.full(19, 5000), 2500)
    counts = np.random.default_rng(0).binomial(tests, 0.1)
    lines = answer_of(be.fit(positives(counts, tests), "baseline"))
    assert f"against {counts[-1]} in the last 7 days" in lines["Expect"]


def test_a_forecast_that_stops_at_the_population_says_so():
    counts = daily(noisy(20 * 1.08 ** np.arange(60)), population=30_000)
    assert be.fit(counts, "baseline").findings().loc[0, "code"] == "population-reached"


def test_a_day_of_very_few_tests_is_not_scaled_up():
    tests = np.append(np.full(29, 5000), 5)
    counts = np.append(np.random.default_rng(0).binomial(tests[:-1], 0.1), 3)
    week = be.fit(positives(counts, tests), "baseline").forecast(7).bands().iloc[0]
    assert week["median"] == pytest.approx(500, rel=0.1)
    assert week["upper_95"] < 1.5 * 500
