"""No number is impossible, and none is too wide to act on without a warning."""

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
    assert "12 Feb" not in lines["Expect"]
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
