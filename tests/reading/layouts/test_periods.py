"""The period that each row covers."""

import numpy as np
import pytest
from helpers import values

import bayesepi as be


def rows(header, *dates):
    return "\n".join([f"{header},new_cases", *(f"{date},{n}" for n, date in enumerate(dates, 5))])


@pytest.mark.parametrize(
    ("text", "options", "ends"),
    [
        (rows("week", 202009, 202010), {}, ["2020-03-01", "2020-03-08"]),
        (rows("date", 202012, 202013), {}, ["2020-03-22", "2020-03-29"]),
        (rows("SE", 202009, 202010), {}, ["2020-02-29", "2020-03-07"]),
        (rows("period", "2020-12", "2020-13"), {"weeks": "cdc"}, ["2020-03-21", "2020-03-28"]),
        (rows("date,week", "2024-01-01,1", "2024-01-08,2"), {}, ["2024-01-07", "2024-01-14"]),
        (rows("date,week", "2024-01-07,1", "2024-01-14,2"), {}, ["2024-01-07", "2024-01-14"]),
        (rows("date,week", "2024-01-07,2", "2024-01-14,3"), {}, ["2024-01-13", "2024-01-20"]),
        (rows("month", 202001, 202002, 202003), {}, ["2020-01-31", "2020-02-29", "2020-03-31"]),
        (
            rows("date", "2020-01-01", "2020-02-01", "2020-03-01"),
            {},
            ["2020-01-31", "2020-02-29", "2020-03-31"],
        ),
    ],
)
def test_rows_are_dated_by_their_last_day(read, text, options, ends):
    assert list(read(text, **options)["all"].dates.astype(str)) == ends


@pytest.mark.parametrize("dates", [("2020-12", "2020-13"), (202001, 202002)])
def test_weeks_that_could_be_months_stop(read, dates):
    with pytest.raises(be.InputError, match="`weeks='iso'`"):
        read(rows("date", *dates))


def test_a_start_date_gives_each_rows_length(read):
    text = rows(
        "start_date,date", "2024-01-01,2024-01-10", "2024-01-11,2024-01-13", "2024-01-20,2024-01-29"
    )
    series = read(text)["all"]
    np.testing.assert_equal(series.daily()[-19:], [2] * 3 + [np.nan] * 6 + [0.7] * 10)


def test_weeks_and_months_of_the_same_cases_stop(read):
    weeks = [f"2024-01-{day:02},2024-01-{day + 6:02},Week" for day in (1, 8, 15, 22)]
    with pytest.raises(be.InputError, match=r"T_res.*Week"):
        read(rows("start_date,end_date,T_res", *weeks, "2024-01-01,2024-01-31,Month"))


@pytest.mark.parametrize("order", [1, -1])
def test_seasons_with_no_year(read, order):
    lines = [f"{week},a,{n}" for n, week in enumerate([51, 52, 53, 1, 2, 3], 2)] + [
        "2,b,8",
        "3,b,9",
    ]
    counts = read("\n".join(["week,state,new", *lines[::order]]))
    assert values(counts) == [2, 3, 4, 5, 6, 7, 8, 9]
    assert counts["a"].end == counts["b"].end
    years = read(rows("week", *[*range(1, 53), *range(1, 53), 1, 2][::order]))
    assert values(years) == list(range(5, 111))[::order]


@pytest.mark.parametrize("options", [{}, {"date": "week"}])
@pytest.mark.parametrize("spelling", ["{}", "{}.0"])
def test_a_week_that_no_season_has_does_not_move_the_year(read, options, spelling):
    weeks = [spelling.format(week) for week in [*range(40, 53), *range(1, 40)] if week != 10]
    lines = [f"{season},{week},5" for season in ("2017/18", "2018/19") for week in weeks]
    series = read("\n".join(["season,week,new", *lines]), weeks="iso", **options)["all"]
    assert (str(series.start), str(series.end)) == ("2017-10-02", "2019-09-29")


def test_a_table_that_is_mostly_undated_stops(read):
    with pytest.raises(be.InputError, match="4 of 6 rows have no date"):
        read(rows("date", "2024-01-01", "", "", "2024-01-02", "", ""))
