import numpy as np
import pandas as pd
from helpers import daily
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import bayesepi as be

NAN = np.nan


def test_a_first_total_is_an_opening_balance_and_a_gap_joins_the_next_period():
    (series,) = daily([100, 110, NAN, 140, 145], counts="cumulative")
    np.testing.assert_array_equal(series.values, [NAN, 10, NAN, 30, 5])
    assert (series.opening, series.days[3], series.total) == (100, 2, 145)


def test_a_missing_day_is_not_a_zero():
    (series,) = be.read_counts(pd.DataFrame({"day": [1, 2, 4, 5], "new": [3, 0, 4, 1]}))
    np.testing.assert_array_equal(series.values, [3, 0, NAN, 4, 1])


def test_uneven_rows_cover_the_days_since_the_last():
    (series,) = be.read_counts(pd.DataFrame({"day": [3, 6, 10, 12, 17], "new": [3, 9, 4, 8, 5]}))
    assert series.days[1:].tolist() == [3, 4, 2, 5]


def test_a_fall_comes_off_earlier_counts_in_proportion_and_is_reported():
    counts = daily([10, 30, 60, -10, 50])
    np.testing.assert_array_equal(counts["all"].values, [9, 27, 54, NAN, 50])
    assert "2020-01-04 (-10)" in counts.notes[0]


def test_a_fall_that_undoes_a_spike_comes_off_the_spike():
    assert daily([10, 12, 11, 1011, -1000, 9])["all"].values[:4].tolist() == [10, 12, 11, 11]


def test_a_later_correction_does_not_reach_an_earlier_view():
    assert daily([10, 30, 60, -10, 50]).known_at("2020-01-03")["all"].values.tolist() == [
        10,
        30,
        60,
    ]


def test_the_fall_from_one_mistyped_total_is_no_restart():
    assert daily([3, 3, 41, 3, 3, 3, 4], counts="cumulative")["all"].total == 4


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.integers(1, 1000), min_size=2, max_size=30))
def test_any_running_total_keeps_its_last_value(totals):
    (series,) = counts = daily(totals, counts="cumulative")
    assume("restarts" not in [finding.code for finding in counts.short_findings])
    assert series.total == series.pooled().total == totals[-1]
    assert not (series.values < 0).any()
    assert series.opening >= 0


def test_weekend_zeros_pool_with_the_catch_up():
    counts = daily([100, 100, 100, 100, 100, 0, 0, 300, 100, 0])
    pooled = counts["all"].pooled()
    assert pooled.days.tolist() == [1, 1, 1, 1, 1, 3, 1, 1]
    np.testing.assert_array_equal(pooled.values[-3:], [300, 100, NAN])
    assert "2020-01-06, 2020-01-07" in counts.notes[0]


def test_zeros_of_a_small_outbreak_are_counts():
    assert not daily([2, 1, 0, 0, 3, 0, 1, 0, 0])["all"].deferred.any()


def test_a_location_that_sums_below_zero_is_set_aside_with_a_note():
    counts = daily([3, -9, 2])
    assert not counts["all"].known.any()
    assert "less than zero" in counts.notes[-1]
