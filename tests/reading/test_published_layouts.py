"""Small files in the layouts that agencies publish, each with its right result."""

import shlex
import tomllib
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from helpers import FIXTURES, totals, values

import bayesepi as be

CASES = FIXTURES / "cases"
# By file: options, each location's total, and one count by its date.
READ = {
    "year-to-date.csv": ({}, [2260], "2023-01-07", 12),
    "sort-key-as-counts.csv": ({}, [326], "2022-01-29", 0),
    "triangle-with-zeros.csv": ({}, [1088], "2024-01-01", 34),
    "triangle-sparse.csv": ({}, [87], "2024-01-22", 4),
    "triangle-monthly.csv": ({}, [1495], "2022-01-31", 82),
    "triangle-delay-columns.csv": ({}, [1713], "2024-02-11", 45),
    "minus-99.csv": ({}, [270], "2023-04-16", 18),
    "dash-means-zero.csv": ({}, [353], "2023-10-07", 0),
    "null-marker.csv": ({}, [656], "2023-03-07", np.nan),
    "suppressed-under-5.csv": ({}, [802 + 4 * 2], "2023-04-15", 78),
    "anio-semana.csv": ({"weeks": "cdc"}, [3104], "2023-01-07", 35),
    "monday-beside-epiweek.csv": ({}, [736], "2023-03-11", 2),
    "weeks-across.csv": ({}, [579, 385], "2024-01-07", 53),
    "renamed-place.csv": ({}, [760, 835], "2023-03-01", 7),
    "decimal-type.parquet": ({}, [2489], "2024-03-01", 43),
    "open-ended-date.parquet": ({}, [43], "2024-03-01", 3),
    "zip-with-readme.zip": ({}, [486], "2023-03-01", 6),
}


def weekly(cells, name="new_cases", start="2023-01-07"):
    return pd.DataFrame({"date": pd.date_range(start, periods=len(cells), freq="7D"), name: cells})


@pytest.mark.parametrize("file", READ)
def test_it_is_read_right(file):
    options, expected, date, count = READ[file]
    counts = be.read_counts(CASES / file, **options)
    assert list(totals(counts).values()) == expected
    by_date = counts.only(counts.locations[0]).to_frame().set_index("date")["value"]
    np.testing.assert_equal(by_date[date], count)


@pytest.mark.parametrize(("file", "first"), [("percents-by-place", 1.2), ("percent-table", 1.1)])
def test_percents_by_place_keep_their_decimals(file, first):
    counts = be.read_counts(CASES / f"{file}.csv")
    assert (counts.measure, counts.to_frame()["value"][0]) == ("percent", first)
    assert counts.locations[0].casefold() == "ashby"


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ("yearly-date.csv", "yearly counts are too coarse"),
        ("empty-cases-column.csv", "'cases' is empty"),
    ],
)
def test_it_stops_and_names_the_cause(file, cause):
    with pytest.raises(be.InputError, match=cause):
        be.read_counts(CASES / file)


@pytest.mark.parametrize(
    ("file", "options", "right", "wrong"),
    [
        ("suggests-tests.csv", [], "839", "18,514"),
        ("overlapping-downloads.csv", [], "491", "672"),
        ("week-53-in-short-year.csv", ["--weeks", "iso"], "1,624", "1,544"),
    ],
)
def test_the_suggested_command_gives_the_right_total(cli, file, options, right, wrong):
    said = cli("inspect", CASES / file, *options).stderr
    assert f"gives {wrong} in all" in " ".join(said.split())
    program, *arguments = shlex.split(said.strip().splitlines()[-1])
    rows = [line.split(",") for line in cli(*arguments).stdout.splitlines()[1:]]
    assert (program, f"{sum(int(row[-1]) for row in rows):,}") == ("bayesepi", right)


def test_a_choice_that_the_running_total_gainsays_is_not_suggested():
    first = weekly([10, 20, 30, 40, 50, 60]).assign(total_cases=lambda t: t["new_cases"].cumsum())
    revised = first.assign(new_cases=first["new_cases"] + 1)
    halves = pd.concat([first.assign(total_cases=0), revised])
    with pytest.raises(be.InputError, match=r"read_counts\(..., duplicates='last'\)"):
        be.read_counts(halves)


def test_doses_are_read_with_a_warning_unless_they_were_asked_for():
    with pytest.warns(UserWarning, match="does not look like a count of cases"):
        be.read_counts(CASES / "doses-only.csv")
    asked = be.read_counts(CASES / "doses-only.csv", value="doses_administered")
    assert not any(finding.is_warning for finding in asked.short_findings)


def test_a_label_that_goes_stale_names_its_successor():
    with pytest.warns(UserWarning, match="12 weeks before the table does. In 'disease', 'Mpox'"):
        be.read_counts(CASES / "label-goes-stale.csv", where="disease=Monkeypox")
    both = be.read_counts(CASES / "label-goes-stale.csv", where={"disease": ["Monkeypox", "Mpox"]})
    assert totals(both) == {"Arland": 910, "Borvia": 906}


def test_a_renamed_place_with_no_code_gets_a_warning():
    table = pd.read_csv(CASES / "renamed-place.csv").drop(columns="country_code")
    with pytest.warns(UserWarning, match="'Republic of Borvia' and 'Borvia'"):
        be.read_counts(table)


def test_totals_restart_with_a_season_and_a_dip_is_no_restart():
    new = np.random.default_rng(0).poisson(20, 130)
    by_season = pd.Series(new).groupby((np.arange(130) + 30) // 52).cumsum()
    assert values(be.read_counts(weekly(by_season, "cum_cases", "2021-05-01")))[1:] == list(new[1:])
    dipped = np.where(np.arange(130) == 52, 100, new.cumsum())
    assert totals(be.read_counts(weekly(dipped, "cum_cases"))) == {"all": new.sum()}


def test_a_dash_among_large_counts_is_missing_and_a_correction_of_99_is_no_code():
    assert np.isnan(values(be.read_counts(weekly(["40", "-", "50", "45"])))[1])
    assert totals(be.read_counts(weekly([900, -99, 800, -20, 950]))) == {"all": 2531}


def test_a_withheld_count_has_its_intervals_variance_and_so_has_their_sum():
    parts = [
        weekly(["<15", "20", "30"]).assign(sex="F"),
        weekly(["1-14", "0", "<15"]).assign(sex="M"),
    ]
    series = be.read_counts(pd.concat(parts))["all"]
    assert series.values.tolist() == [16, 20, 38]
    variances = np.expm1(series.shares.own_error**2) * series.values**2
    np.testing.assert_allclose(variances, np.arange(1, 15).var() * np.array([2, 0, 1]))
    assert not series.companions


def test_quarters_end_on_their_last_days():
    table = pd.DataFrame({"year": [2022] * 4 + [2023], "quarter": [1, 2, 3, 4, 1], "new_cases": 9})
    written = table.assign(period=lambda t: t["year"].astype(str) + "-Q" + t["quarter"].astype(str))
    for each in (table, written[["period", "new_cases"]]):
        dates = be.read_counts(each)["all"].dates.astype(str)
        assert list(dates[[0, -1]]) == ["2022-03-31", "2023-03-31"]


def test_an_arrow_table_is_read_as_its_frame_is():
    table = weekly([3, 9, 4]).assign(date=lambda t: t["date"].dt.date)
    assert values(be.read_counts(pa.Table.from_pandas(table))) == [3, 9, 4]


def test_an_archive_of_several_tables_asks_which(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "all.zip", "w") as archive:
        archive.writestr("a.csv", weekly([3, 9, 4]).to_csv(index=False))
        archive.writestr("data/b.csv", weekly([5, 1, 7]).to_csv(index=False))
    with pytest.raises(be.InputError, match="several tables"):
        be.read_counts(path)
    assert values(be.read_counts(path, sheet="data/b.csv")) == [5, 1, 7]


@pytest.mark.slow
def test_run_toml_records_the_column_that_was_inferred(cli, tmp_path):
    cli("forecast", CASES / "suppressed-under-5.csv", "--model", "baseline", "--out", tmp_path)
    assert tomllib.loads((tmp_path / "run.toml").read_text())["value"] == "new_cases"


@pytest.mark.parametrize("header", ["Wk {}", "Week {}", "KW{}", "{}"])
def test_a_row_for_each_year_and_a_column_for_each_week(header):
    years = {2019: [*range(10, 62), None], 2020: list(range(70, 123))}
    table = pd.DataFrame(years, [header.format(week) for week in range(1, 54)]).T
    counts = be.read_counts(table.rename_axis("Year").reset_index(), weeks="iso", counts="new")
    assert counts.to_frame()["value"].tolist() == [*range(10, 62), *range(70, 123)]
    assert str(counts["all"].end) == "2021-01-03"


def test_a_named_total_may_start_again_in_any_week():
    new = [3, 9, 20, 44, 60, 41, 30, 5, 8, 12, 9, 7]
    table = weekly([*np.cumsum(new[:7]), *np.cumsum(new[7:])], "cumulative_cases", "2023-08-19")
    assert be.read_counts(table)["all"].total == sum(new)


def test_evenly_dated_rows_are_not_offered_as_a_line_list():
    with pytest.raises(be.InputError, match="No column holds counts") as refusal:
        be.read_counts(weekly(["12 (1.2%)"] * 9, "positive"))
    assert "This reads the table" not in str(refusal.value)
