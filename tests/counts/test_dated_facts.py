"""Exclusions, breaks at one place, and counts as they were known on a date."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_fit, daily, known_by, line_list, noisy, places

import bayesepi as be

FLAT = noisy(np.full(50, 100))
TWO = places(North=FLAT, South=2 * FLAT)


def unknown(counts):
    return {s.location: s.dates[~s.known].astype(str).tolist() for s in counts}


@pytest.mark.parametrize(
    "given",
    [
        ["North:2020-01-10..2020-01-11", "2020-02-01"],
        [" north : 2020-01-10 to 2020-01-11", pd.Timestamp("2020-02-01")],
        {"North": ["2020-01-10,2020-01-11", "2020-02-01"], "South": "2020-02-01"},
        "North:2020-01-10..2020-01-11  # An outage\n\n2020-02-01\n",
        "North,2020-01-10,2020-01-11\n2020-02-01\n",
        "Location;From;To\nNorth;2020-01-10;2020-01-11\n;2020-02-01;\n",
    ],
)
def test_exclusions_may_be_typed_or_listed_in_a_file(given, tmp_path):
    if isinstance(given, str):
        (tmp_path / "exclude.csv").write_text(given)
        given = tmp_path / "exclude.csv"
    assert unknown(be.read_counts(TWO, exclude=given)) == {
        "North": ["2020-01-10", "2020-01-11", "2020-02-01"],
        "South": ["2020-02-01"],
    }


def test_a_day_excludes_the_week_that_holds_it():
    assert unknown(daily(FLAT, step=7, exclude="2020-01-20")) == {"all": ["2020-01-22"]}


def test_a_total_is_unknown_where_a_part_is_excluded():
    counts = be.read_counts(TWO, exclude="South:2020-02-01").with_total()
    assert unknown(counts) == {"North": [], "South": ["2020-02-01"], "Total": ["2020-02-01"]}


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("Nort:2020-01-10", "North"),
        ("2020-01-11..2020-01-10", "earlier date first"),
        ("x", "date"),
        ("2020-01-10..", "lacks a date"),
        ("2020-01-10:2020-01-11", "two dots"),
    ],
)
def test_a_mistyped_exclusion_stops(given, words):
    with pytest.raises(be.InputError, match=words):
        be.read_counts(TWO, exclude=given)


def test_an_exclusion_of_no_count_is_warned_of():
    with pytest.warns(UserWarning, match="2021-01-10, but the counts run"):
        be.read_counts(TWO, exclude="2021-01-10")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["new", "cumulative"])
def test_an_excluded_count_has_no_bearing_and_is_drawn_in_grey(kind, tmp_path):
    def fitted(lump):
        new = np.where(np.arange(50) == 47, lump, FLAT)
        counts = daily(new.cumsum() if kind == "cumulative" else new, counts=kind)
        return be.fit(counts.with_facts(exclude="2020-02-17"), "trend", draws=40)

    fit, other = fitted(9000), fitted(3)
    assert fit.forecast().draws("new").equals(other.forecast().draws("new"))
    assert fit.rt().equals(other.rt())
    fit.save(tmp_path / "fit.nc")
    assert_same_fit(loaded := be.load(tmp_path / "fit.nc"), fit)
    handles, labels = loaded.forecast().plot().get_legend_handles_labels()
    assert list(handles[labels.index("not used")].get_xdata()) == [np.datetime64("2020-02-17")]


def test_a_break_may_be_of_one_place():
    counts = be.read_counts(TWO, breaks=["North:2020-02-01", "2020-02-05"])
    assert counts.breaks == {"North": ("2020-02-01", "2020-02-05"), "South": ("2020-02-05",)}


def test_as_of_leaves_out_later_reports_and_until_says_that_it_keeps_them():
    cases = line_list(np.full(50, 30), lambda rng, onsets: rng.poisson(4, len(onsets)))
    then = be.read_counts(cases, as_of="2024-01-31")
    assert then.to_frame().equals(be.read_counts(known_by(cases, 30)).to_frame())
    cut = be.read_counts(cases, until="2024-01-31")
    assert cut["all"].total == (cases["onset_date"] <= "2024-01-31").sum() > then["all"].total
    (note,) = [finding for finding in cut.reading_findings if finding.code == "hindsight"]
    assert note.remedy == "`as_of='2024-01-31'`"
    with pytest.raises(be.InputError, match="Nothing had been reported by 2023-01-01"):
        be.read_counts(cases, as_of="2023-01-01")


def test_a_calendar_that_is_empty_or_needs_a_region_is_warned_of():
    with pytest.warns(UserWarning, match="Easter Monday"):
        daily(FLAT, holidays="GB")
    with pytest.warns(UserWarning, match="has no holiday in the years"):
        daily(FLAT, start="1665-01-01", holidays="DE-BW")
    assert "2020-04-13" in daily(FLAT, holidays="GB-ENG").holidays


def test_excluding_the_day_that_a_total_starts_again_keeps_the_earlier_counts():
    totals = np.append(FLAT[:40].cumsum(), FLAT[40:].cumsum())
    np.testing.assert_array_equal(daily(totals, counts="cumulative")["all"].values[1:], FLAT[1:])
    values = daily(totals, counts="cumulative", exclude="2020-02-10")["all"].values
    np.testing.assert_array_equal(values[1:], np.where(np.arange(50) == 40, np.nan, FLAT)[1:])


def test_a_part_that_stops_is_noticed_as_it_would_have_been_on_the_day():
    rows = places(North=np.tile(FLAT, 2)[:20], South=np.tile(FLAT, 2))
    rows = rows.rename(columns={"location": "region"}).assign(country="Arland")
    with pytest.warns(UserWarning, match="North stop on 2020-01-20"):
        counts = be.read_counts(rows, location="country", as_of="2020-01-25")
    assert len(unknown(counts)["Arland"]) == 5
