"""Choosing the counts and the places, and what line lists, blanks and names mean."""

import numpy as np
import pandas as pd
import pytest
from helpers import shared, totals, values

import bayesepi as be

DATES = pd.date_range("2024-01-01", periods=12)
A, B = np.random.default_rng(1).poisson([[30], [50]], (2, 12))


def table(**columns):
    return pd.DataFrame({"date": DATES, **columns})


@pytest.mark.parametrize(
    "columns",
    [
        {"NewCases": A, "NewDeaths": B},
        {"NEWCASES": A, "TOTALCASES": A.cumsum()},
        {"dailycases": A, "cumcases": A.cumsum()},
        {"cases": A, "cumulative_cases": A.cumsum()},
        {"Fallzahl": A, "Inzidenz": A / 7},
        {"cases": A, "incidence": A / 7},
        {"deaths": B, "onsets": A},
        {"cases_pcr": A - 3, "cases_antigen": 3, "cases_any": A},
        {"male": A - 3, "female": 3},
        {"cases_0_59": A - 3, "cases_60+": 3, "deaths_0_59": 1, "deaths_60+": B},
    ],
)
def test_the_cases_are_chosen(columns):
    counts = be.read_counts(table(**columns))
    assert (counts.locations, values(counts)) == (["all"], list(A))


@pytest.mark.parametrize("names", [("hosp", "icu"), ("ili", "sari"), ("admissions", "deaths")])
def test_measures_are_never_locations(names):
    wide = table(**dict(zip(names, (A, B), strict=True)))
    for layout in (
        wide,
        wide.melt("date", var_name="what"),
        wide.set_index("date").T.reset_index(),
    ):
        with pytest.raises(be.InputError, match=names[1]):
            be.read_counts(layout)


@pytest.mark.parametrize("pattern", ["{}", "Cases_{}", "{} new cases", "confirmed cases: {}"])
def test_places_in_headers(pattern):
    wide = table(**{pattern.format("New York"): A, pattern.format("Sierra Leone"): B})
    assert totals(be.read_counts(wide)) == {"New York": A.sum(), "Sierra Leone": B.sum()}


def test_a_name_is_preferred_to_its_number():
    both = [table(state=n, state_name=name, cases=A) for n, name in enumerate(["Ohio", "Utah"])]
    assert be.read_counts(pd.concat(both)).locations == ["Ohio", "Utah"]


def test_a_line_list_is_not_split_by_other_places_nor_read_for_its_numbers():
    cases = pd.DataFrame({"case_id": range(24), "date": DATES.repeat(2), "died": [0, 0, 1] * 8})
    cases = cases.assign(travel_country=["Peru", "Chad"] * 12, city=["Hill", "", "", ""] * 6)
    assert totals(be.read_counts(cases.assign(ct_value=21.5))) == {"all": 24}
    assert totals(be.read_counts(cases.assign(province=["a", "b"] * 12))) == {"a": 12, "b": 12}


def test_where_keeps_a_line_lists_quiet_days():
    cases = pd.DataFrame({"date": DATES.repeat(2), "sex": ["F", "M"] * 2 + ["F"] * 20})
    assert values(be.read_counts(cases, where={"sex": "M"})) == [1, 1] + [0] * 10


def test_absent_rows_and_blanks():
    sparse = pd.concat(
        [table(state="a", new=A), table(state="b", new=[1, None, *[2] * 10]).iloc[[0, 1, 4]]]
    )
    assert list(be.read_counts(sparse, absent="zero")["b"].values) == [1, 0, 0, 0, 2] + [0] * 7
    np.testing.assert_equal(
        be.read_counts(sparse, absent="missing")["b"].values, [1, *[np.nan] * 3, 2]
    )
    running = table(cum_cases=A.cumsum()).drop([3, 4])
    assert values(be.read_counts(running, absent="zero"))[3:6] == [0, 0, A[3:6].sum()]


def test_a_running_total_proves_only_the_zeros_that_it_can():
    true = np.array([4, 0, 0, 5, 6, 7, 0, 8, 9, 3, 2, 1])
    given = table(new_cases=true, total_cases=100 + true.cumsum()).drop([1, 2, 4])
    given.loc[[6, 9], "new_cases"] = None
    expected = [4, 0, 0, 5, np.nan, 7, 0, 8, 9, np.nan, 2, 1]
    np.testing.assert_equal(values(be.read_counts(given)), expected)
    assert np.isnan(values(be.read_counts(given, absent="missing"))).sum() == 5


@pytest.mark.parametrize("typed", ["Alder.", "Ａｌｄｅｒ", "ALDER", "Al der", "Áldér*"])
def test_spellings_of_one_name_are_merged(typed):
    counts = be.read_counts(table(state=["Alder"] * 5 + [typed] + ["Alder"] * 6, cases=A))
    assert totals(counts) == {"Alder": A.sum()}
    assert any(repr(typed) in note for note in counts.notes)


@pytest.mark.parametrize("names", [("Zone 1.1", "Zone 11"), ("Para", "Pará")])
def test_different_places_are_not_merged(names):
    both = pd.concat(table(state=name, cases=A) for name in names)
    assert be.read_counts(both).locations == list(names)


def test_notes_on_many_locations_are_grouped(cli):
    path = shared("data/time_series_covid19_confirmed_global.csv")
    assert len(cli("inspect", path).stderr.splitlines()) < 15
    assert len(be.read_counts(path).notes) > 100


def test_a_date_that_never_changes_does_not_date_the_rows():
    made = {"Date_of_report": "2024-02-01", "Date_of_publication": DATES, "new_cases": A}
    assert values(be.read_counts(pd.DataFrame(made))) == list(A)


def test_a_column_that_may_be_one_more_age_group_is_not_dropped():
    counts = be.read_counts(table(**{"0-14": A, "15-59": B, "elderly": A + 1}))
    assert sum(totals(counts).values()) == (2 * A + B + 1).sum()


@pytest.mark.parametrize("name", ["cases_7d", "7T_Hospitalisierung_Faelle", "cases last 14 days"])
def test_a_moving_sum_draws_a_warning(name):
    with pytest.warns(UserWarning, match="each case is in several"):
        be.read_counts(table(**{name: A}))
    apart = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=12, freq="14D"), name: A})
    assert not any("in several" in note for note in be.read_counts(apart).notes)


def test_a_code_for_all_ages_is_not_added_though_some_ages_are_unknown():
    ages = {"0": 2 * (A + B), "0-59": A, "60+": B}
    long = table(**ages).melt("date", var_name="age", value_name="new_cases")
    assert values(be.read_counts(long)) == list(ages["0"])


def test_unnamed_places_are_known_by_their_words():
    both = [
        table(pruid=n, prname=name, cases=A + n) for n, name in ((35, "Ontario"), (24, "Quebec"))
    ]
    assert sorted(be.read_counts(pd.concat(both)).locations) == ["Ontario", "Quebec"]
