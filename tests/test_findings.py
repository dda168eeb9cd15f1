"""Findings carry their meaning in fields, and the public notes are still strings."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import case, daily

import bayesepi as be
from bayesepi.findings import Finding, as_notes, grouped


def test_a_warning_about_reading_has_a_remedy_that_settles_it():
    with pytest.warns(UserWarning, match="^no count is 0"):
        counts = case("zeros-omitted")
    (warning,) = [finding for finding in counts.reading_findings if finding.is_warning]
    assert (warning.code, warning.remedy) == ("omitted-zeros", "`absent='zero'`")
    assert f"Warning: {warning.message}" in counts.reading_notes
    assert {type(note) for note in [*counts.notes, *counts.short_notes]} == {str}
    assert not any(f.is_warning for f in case("zeros-omitted", absent="zero").short_findings)


def test_cleaning_names_all_the_dates_at_fault():
    (missing,) = daily([5, *[np.nan] * 7, 6, 7])["all"].findings
    assert missing.code == "missing"
    assert missing.dates == tuple(f"2020-01-0{day}" for day in range(2, 9))


def test_notes_that_are_given_by_hand_are_kept_and_saved(tmp_path):
    read = daily(range(5, 40))
    counts = be.Counts(read.rows, read.kinds, reading_notes=("From the ward's book.",))
    be.fit(counts, "baseline").save(tmp_path / "fit.nc")
    assert be.load(tmp_path / "fit.nc").counts.notes == ["From the ward's book."]
    assert replace(counts, reading_notes=()).notes == []


def test_a_warning_stays_one_when_locations_are_grouped():
    def late(day):
        return [Finding("sudden-fall", "warning", f"day {day} is low.", summary="a day is low")]

    assert as_notes(grouped({"A": late(1), "B": []})) == ["Warning: A: day 1 is low."]
    merged, pointer = grouped({"A": late(1), "B": late(2), "C": late(3)})
    assert merged.labelled == "Warning: a day is low, in 3 locations: A, B, C."
    assert (merged.code, pointer.severity) == ("sudden-fall", "note")
