"""Names for locations that are identified by code."""

import pandas as pd
import pytest
from helpers import shared

import bayesepi as be


def table(**columns):
    places = pd.DataFrame(columns)
    days = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=3), "new_cases": [1, 2, 3]})
    return places.merge(days, how="cross")


@pytest.mark.parametrize(
    ("columns", "names"),
    [
        ({"location": ["01", "US"], "location_name": ["Alabama", "US"]}, {"01": "Alabama"}),
        ({"location": ["DE", "FR"], "name": ["Germany", "NA"]}, {"DE": "Germany"}),
        ({"location": ["06"], "location_name": ["California"]}, {"06": "California"}),
        (
            {"location": ["1", "2", "3"], "state": ["Ohio", "Ohio", "Iowa"]}
            | {"county": ["Lake", "Pike", "Polk"]},
            {"1": "Lake", "2": "Pike", "3": "Polk"},
        ),
        ({"location": ["DE", "FR"], "continent": ["Europe", "Europe"]}, {}),
        ({"location": ["DE"], "continent": ["Europe"]}, {}),
        ({"location": ["DE", "FR"], "iso_code": ["DEU", "FRA"]}, {}),
        ({"location": ["DE", "FR"], "analyst_name": ["Kim", "Lee"]}, {}),
        ({"location": ["Germany", "France"], "name": ["Deutschland", "Frankreich"]}, {}),
    ],
)
def test_a_name_is_taken_only_from_a_column_that_names_those_places(columns, names):
    counts = be.read_counts(table(**columns), location="location")
    assert counts.names == names
    assert sorted(counts.locations) == sorted(columns["location"])


def test_the_parts_of_a_place_do_not_name_it():
    rows = table(location=["DE", "DE", "FR", "FR"], region=["Bayern", "Hessen", "Corse", "Alsace"])
    assert be.read_counts(rows, location="location").names == {}


def test_strata_share_their_places_name_and_only_takes_it():
    rows = table(location=["01", "01", "02"], location_name=["Alba", "Alba", "Bern"], sex=[*"FMF"])
    assert be.read_counts(rows, by="sex", only="alba").locations == ["01 / F", "01 / M"]


def test_a_table_of_populations_may_hold_the_names():
    people = pd.DataFrame(
        {"location": ["01", "02"], "name": ["Alba", "Bern"], "population": [5, 6]}
    )
    counts = be.read_counts(table(location=["01", "02"]), population=people)
    assert counts.names == {"01": "Alba", "02": "Bern"}
    assert counts.populations == {"01": 5, "02": 6}


def test_a_hubs_own_file():
    counts = be.read_counts(shared("data/layouts/target-hospital-admissions.csv"))
    assert counts.names["06"] == "California"


PEOPLE = pd.DataFrame(
    [
        ("North", "0-14", 10),
        ("North", "0-4", 3),
        ("North", "15+", 40),
        ("South", "All", 95),
        ("South", "0-14", 20),
        ("South", "15+", 70),
    ],
    columns=["location", "Age group", "population"],
)


def test_strata_take_their_own_rows_of_a_table_of_populations():
    rows = table(location=["North", "North", "South", "South"], age_group=["0-14", "15+"] * 2)
    assert be.read_counts(rows, by="age_group", population=PEOPLE).populations == {
        "North / 0-14": 10,
        "North / 15+": 40,
        "South / 0-14": 20,
        "South / 15+": 70,
    }


def test_a_places_population_is_its_total_or_else_the_sum_of_its_strata_in_the_last_year():
    years = pd.concat([PEOPLE.assign(year=2019, population=1), PEOPLE.assign(year=2020)])
    counts = be.read_counts(table(location=["North", "South"]), population=years)
    assert counts.populations == {"North": 50, "South": 95}
