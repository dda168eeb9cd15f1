"""Invented files in the layouts that health agencies publish, with their right results."""

import shlex

import numpy as np
import pytest
from helpers import FIXTURES, totals

import bayesepi as be


def agency(name, **options):
    return be.read_counts(FIXTURES / "cases" / f"{name}.csv", **options)


def count_on(counts, location, date):
    return counts.to_frame().set_index(["location", "date"]).loc[(location, date), "value"]


def opened_and_added(series):
    return series.opening, series.total - series.opening


def says(counts, *words):
    return any(all(word in note for word in words) for note in counts.notes)


@pytest.mark.parametrize(
    ("name", "expected", "date", "count"),
    [
        ("all-ages-row", {"Nordmark": 335, "Suedtal": 365}, "2023-01-08", 3),
        ("same-area-two-tiers", {"Ashton": 440, "Brookshire": 428}, "2023-03-01", 4),
        ("onset-beside-death", {"all": 284}, "2023-03-01", 4),
        ("blank-means-zero", {"Arland": 368}, "2023-06-11", 0),
        ("week-start-inise", {"all": 2876}, "2024-01-06", 6),
        ("week-start-inise", {"all": 2876}, "2024-05-18", 34),
        ("start-end-with-gap", {"ARLAND": 2138}, "2022-10-31", 395),
        ("undated-rows", {"Ashby": 460, "Brook": 425}, "2023-03-01", 8),
        ("id-over-name", {"Nordmark": 231, "Suedtal": 254}, "2023-03-01", 7),
        ("reporting-triangle", {"all": 4739}, "2024-01-01", 96),
        ("reporting-triangle", {"all": 4739}, "2024-02-11", 27),
    ],
)
def test_plain_files_read_with_no_option(name, expected, date, count):
    counts = agency(name)
    assert totals(counts) == expected
    assert count_on(counts, next(iter(expected)), date) == count


def test_a_triangle_gives_the_same_versions_as_as_of():
    assert agency("reporting-triangle").rows.equals(agency("triangle-as-of").rows)


def test_what_was_passed_over_or_left_out_is_named():
    assert says(agency("onset-beside-death"), "'onset'", "death")
    assert says(agency("undated-rows"), "2 row(s) with no date", "total 3")
    assert says(agency("all-ages-row"), "Altersgruppe", "00+")


def test_duplicates_sum_warns_of_a_total_and_never_doubles_a_tier_or_adds_measures():
    with pytest.warns(UserWarning, match="'00\\+' is the total"):
        assert sum(totals(agency("all-ages-row", duplicates="sum")).values()) == 1400
    assert totals(agency("same-area-two-tiers", duplicates="sum"))["Ashton"] == 440
    with pytest.raises(be.InputError, match="Indicator"):
        agency("indicator-rows", duplicates="sum")


def test_indicators_stop_once_with_a_command_that_works(cli):
    stopped = cli("inspect", FIXTURES / "cases" / "indicator-rows.csv")
    assert stopped.exit_code == 2
    for words in ("'Indicator'", "confirmed cases'", "confirmed deaths'", "last 21 days'"):
        assert words in stopped.stderr
    assert "--duplicates" not in stopped.stderr
    name, *arguments = shlex.split(stopped.stderr.splitlines()[-1])
    assert name == "bayesepi"
    assert "Arland,2023-03-08,2\n" in cli(*arguments).stdout
    counts = agency("indicator-rows", where={"Indicator": "Cumulative number of confirmed cases"})
    assert [opened_and_added(series)[1] for series in counts] == [415, 458]
    assert counts["Arland"].opening == 103
    assert (
        agency("indicator-rows", where="indicator=cumulative number of confirmed deaths").role
        == "deaths"
    )


@pytest.mark.parametrize(
    "options",
    [{"duplicates": "last", "only": "Arland"}, {"duplicates": "last"}, {"only": "Arland"}],
)
def test_one_locations_stray_rows_leave_the_others_cumulative(options):
    counts = agency("one-bad-location-flips-kind", **options)
    assert opened_and_added(counts["Arland"]) == (304, 2452)
    assert count_on(counts, "Arland", "2023-03-02") == 4


def test_a_line_list_is_split_by_its_country_and_warns_of_its_statuses():
    with pytest.warns(UserWarning, match=r"discarded.*`where={'Status': \['confirmed'\]}`"):
        assert agency("linelist-status-and-place").locations == ["Arland", "Borvia", "Corland"]
    confirmed = agency("linelist-status-and-place", where=["Status=confirmed"])
    assert totals(confirmed) == {"Arland": 25, "Borvia": 30, "Corland": 18}
    assert not says(confirmed, "where=")
    assert totals(agency("linelist-status-and-place", by="status"))["Borvia / confirmed"] == 30


def test_omitted_zeros_are_suggested():
    with pytest.warns(UserWarning, match="`absent='zero'`"):
        assert np.isnan(count_on(agency("zeros-omitted"), "all", "2024-01-02"))
    assert count_on(agency("zeros-omitted", absent="zero"), "all", "2024-01-02") == 0


@pytest.mark.slow
def test_with_its_zeros_a_sparse_series_forecasts_a_few_cases():
    week = be.fit(agency("zeros-omitted", absent="zero")).forecast(7, every="week").draws()
    assert 1 <= np.median(week) <= 3


def test_months_between_periods_are_missing():
    counts = agency("start-end-with-gap")
    series = counts["ARLAND"]
    assert list(series.dates[~series.known].astype(str)) == [
        "2022-07-31",
        "2022-08-31",
        "2022-09-30",
    ]
    assert series.daily()[-182] == 395 / 31
    assert says(counts, "monthly")
    assert not says(counts, "uneven")


def test_prefixed_columns_are_places_by_measures():
    counts = agency("wide-prefixed-places")
    assert [opened_and_added(series) for series in counts] == [(6, 421), (5, 429)]
    assert [series.companions["deaths"].total for series in counts] == [142, 144]
    deaths = agency("wide-prefixed-places", value="deaths", counts="cumulative")
    assert (totals(deaths), deaths.role) == ({"Arland": 142, "Borvia": 144}, "deaths")
    assert totals(agency("wide-prefixed-places", value="Cases_Borvia", counts="cumulative")) == {
        "all": 434
    }


def test_weeks_keep_their_order_across_new_year():
    (series,) = agency("weeks-across-new-year")
    assert list(series.values[[0, 1, -2, -1]]) == [5, 9, 330, 240]
    assert len(series.values) == 13
