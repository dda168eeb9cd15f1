import gzip

import numpy as np
import pandas as pd
import pytest
from helpers import shared, values
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import bayesepi as be
from bayesepi.counts import limits

DATES = pd.date_range("2020-01-05", periods=14)
VALUES = [12, 7, 1234, 980, 15, 3, 20450, 11, 1234567, 8, 77, 5, 60, 31]
DATE_SPELLINGS = [
    *(
        lambda d, f=f: d.strftime(f)
        for f in ("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y")
    ),
    *(
        lambda d, f=f: d.strftime(f)
        for f in (
            "%d %B %Y",
            "%a, %b %d, %Y",
            "%d-%b-%y",
            "%Y-%m-%dT23:30:00-05:00",
            "%m/%d/%Y 6:00 PM",
        )
    ),
    lambda d: f"{d.year}年{d.month}月{d.day}日",
    lambda d: str((d - pd.Timestamp("1899-12-30")).days),
]
NUMBER_SPELLINGS = [
    str,
    "{:,}".format,
    "{:.1f}".format,
    lambda n: f"{n:,}".replace(",", "."),
    lambda n: f"{n:,}".replace(",", "\xa0"),
    lambda n: f"{n:,.2f}".translate(str.maketrans(",.", ".,")),
]


def assert_clean_twin(counts, expected=VALUES):
    assert list(counts.to_frame()["date"]) == list(DATES)
    assert values(counts) == list(expected)


@pytest.mark.slow
@settings(
    derandomize=True,
    database=None,
    max_examples=300,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
@given(
    numbers=st.lists(st.integers(0, 10**8), min_size=13, max_size=13),
    spell_date=st.sampled_from(DATE_SPELLINGS),
    spell_number=st.sampled_from(NUMBER_SPELLINGS),
    header=st.sampled_from([("date", "new_cases"), (" DATE ", "New Cases "), ("日期", "新增确诊")]),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "gb18030"]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    order=st.permutations(range(14)),
    extras=st.tuples(st.booleans(), st.booleans(), st.booleans()),
)
def test_one_table_in_many_spellings(
    tmp_path, numbers, spell_date, spell_number, header, separator, encoding, ending, order, extras
):
    numbers, (titled, totalled, zipped) = [*numbers, 1234567], extras
    rows = [header, *((spell_date(DATES[n]), spell_number(numbers[n])) for n in order)]
    rows = (
        [("Situation report, final",)] * titled
        + rows
        + [("Total", spell_number(sum(numbers)))] * totalled
    )
    content = ending.join(
        separator.join(f'"{c}"' if separator in c else c for c in row) for row in rows
    ).encode(encoding)
    (tmp_path / "table").write_bytes(gzip.compress(content) if zipped else content)
    # With no word of Chinese, nothing shows that the file is in a Chinese code page.
    named = encoding if encoding == "gb18030" and header[0].isascii() else None
    assert_clean_twin(be.read_counts(tmp_path / "table", encoding=named), numbers)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.xlsx", lambda frame, path: frame.to_excel(path, index=False, startrow=2, startcol=1)),
        ("a.parquet", lambda frame, path: frame.to_parquet(path)),
        ("a.json", lambda frame, path: frame.to_json(path, orient="records", date_format="iso")),
        (
            "a.jsonl",
            lambda frame, path: frame.to_json(
                path, orient="records", lines=True, date_format="iso"
            ),
        ),
        ("a.csv.gz", lambda frame, path: frame.to_csv(path)),
        ("a.csv", lambda frame, path: frame.to_csv(path, index=False, header=False)),
    ],
)
def test_file_formats(tmp_path, name, write):
    write(pd.DataFrame({"date": DATES, "cases": VALUES}), tmp_path / name)
    assert_clean_twin(be.read_counts(tmp_path / name))


def test_frames_series_wide_tables_and_line_lists():
    series = pd.Series(VALUES, DATES)
    assert_clean_twin(be.read_counts(series))
    by_place = pd.DataFrame({"North": series, "South": 2 * series, "Total": 3 * series})
    assert be.read_counts(by_place).locations == ["North", "South"]
    assert_clean_twin(be.read_counts(by_place, only="north"))
    assert_clean_twin(be.read_counts(by_place.T.rename_axis("region"), only="South"), 2 * series)
    listed = be.read_counts(
        pd.DataFrame({"id": range(5), "onset_date": [*DATES[[0, 0, 3, 3]], None], "age": 40})
    )
    assert values(listed) == [2, 0, 0, 2]
    assert any("1 row(s) with no date" in note for note in listed.notes)


@pytest.mark.parametrize(
    ("header", "cells", "last"),
    [
        ("week", ["2020-W52", "2020-W53", "2021-W01"], "2021-01-10"),
        ("epiweek", ["202052", "202053", "202101"], "2021-01-09"),
        ("mmwr_year,mmwr_week", ["2020,52", "2020,53", "2021,1"], "2021-01-09"),
        ("week_start", ["2020-12-21", "2020-12-28", "2021-01-04"], "2021-01-10"),
        ("week", ["1", "2", "3"], "2000-01-21"),
    ],
)
def test_weeks_are_weekly_totals_dated_by_their_last_day(read, header, cells, last):
    (series,) = read(f"{header},new_cases\n" + "\n".join(f"{cell},70" for cell in cells))
    assert (str(series.end), series.step, series.span) == (last, 7, 21)
    assert set(series.daily()) == {10}


@pytest.mark.parametrize("name", ["NA", "06"])
def test_names_survive(read, name):
    rows = "".join(f"2020-01-0{day},{name},3\n" for day in "123")
    assert read("date,location,new\n" + rows).locations == [name]


@pytest.mark.parametrize(
    ("text", "option", "settled", "expected"),
    [
        (
            "date,new\n01/02/2020,1\n02/02/2020,5\n03/02/2020,2",
            "`date_order=",
            {"date_order": "day-first"},
            [1, 5, 2],
        ),
        ("day,cases\n1,2\n2,5\n3,9\n4,20", "`counts=", {"counts": "new"}, [2, 5, 9, 20]),
        ("day,new\n1,2\n1,5\n2,3", "`duplicates=", {"duplicates": "sum"}, [7, 3]),
        ("day,new\n1,2\n1,5\n2,3", "`duplicates=", {"duplicates": "last"}, [5, 3]),
        ("day;new\n1;2.000\n2;5.000", "`decimal=", {"decimal": ","}, [2000, 5000]),
        ("year,week,new\n2020,1,4\n2020,2,3", "`weeks=", {"weeks": "iso"}, [4, 3]),
        ("day,new_deaths,new_tests\n1,2,9\n2,1,8", "`value=", {"value": "NEW DEATHS"}, [2, 1]),
    ],
)
def test_ambiguity_stops_and_names_the_option_that_settles_it(
    read, text, option, settled, expected
):
    with pytest.raises(be.InputError, match=option):
        read(text)
    assert values(read(text, **settled)) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no rows"),
        ("date,new\n2020-01-01,3\n2020-01-02,lots\n2020-01-03,4", "Row 3 of 'new' holds 'lots'"),
        ("date,new\n2020-01-01,3\n2020-02-31,5\n2020-01-03,4", "Row 3 of 'date'"),
        ("date,new\n2020-01-01,3\n2020-01-02,1,234\n2020-01-03,4", "Row 3 has 3 cells"),
        ("date,new\n2020-01-01,3\n2020-01-02,4\n2920-01-03,4", "span in days"),
        ("date,new\n2020-01-01,3\n2020-01-02,1e15", "over the limit"),
        ("a,b\nx,y\nz,w", "No column holds dates"),
        ("\x89PNG\x00\x00\x01", "not a table"),
    ],
)
def test_bad_tables_name_their_cause(read, text, cause):
    with pytest.raises(be.InputError, match=cause):
        read(text)


@pytest.mark.parametrize("limit", ["FILE_BYTES", "UNPACKED_BYTES", "LOCATIONS"])
def test_limits_are_enforced(tmp_path, monkeypatch, limit):
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"day,location,new\n1,a,2\n1,b,3\n2,a,1\n"))
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(be.InputError, match="over the limit of 1"):
        be.read_counts(tmp_path / "a.gz")


@pytest.mark.parametrize(
    ("file", "location", "date", "value"),
    [
        ("layouts/owid-covid-data.csv", "South Korea", "2020-02-29", 909),
        ("layouts/WHO-COVID-19-global-data.csv", "Namibia", "2020-01-03", 0),
        ("layouts/ecdc-geographic-distribution.csv", "Austria", "2020-04-09", 329),
        ("layouts/nyt-us-states.csv", "California", "2021-01-02", 2398005 - 2345811),
        ("layouts/dpc-covid19-ita-andamento-nazionale.csv", "ITA", "2020-02-25", 93),
        ("layouts/target-hospital-admissions.csv", "06", "2024-05-25", 42),
        ("layouts/thepaper-china-updates-gbk.csv", "北京", "2020-01-20", 5),
        ("layouts/china-national-zh.csv", "all", "2020-01-21", 149),
    ],
)
def test_publishers_files_read_with_no_option(file, location, date, value):
    table = be.read_counts(shared(f"data/{file}")).to_frame().set_index(["location", "date"])
    assert table.loc[(location, date), "value"] == value


@pytest.mark.parametrize("kind", ["confirmed", "deaths", "recovered"])
def test_johns_hopkins_provinces_are_summed(kind):
    path = shared(f"data/time_series_covid19_{kind}_global.csv")
    totals, counts = (
        pd.read_csv(path).groupby("Country/Region")["6/30/20"].sum(),
        be.read_counts(path),
    )
    assert all(counts[name].total == total for name, total in totals[totals > 0].items())
    assert np.nanmin(counts.to_frame()["value"]) == 0


def test_examples_know_their_facts():
    hubei, rest = (be.example("china-2020")[name] for name in ("Hubei", "China except Hubei"))
    assert (hubei.disease, str(hubei.breaks[0]), rest.breaks) == ("covid19", "2020-02-12", ())
    assert all(
        series.population > 1e6 for name in be.examples()["name"] for series in be.example(name)
    )
    assert be.example("us-2020", counts="active")["all"].total == 9_233_279


def test_any_kind_of_space_in_a_name_is_one_space(read):
    assert read("day,location,new\n1,New York,4\n2,New\xa0York,2\n3,New  York,3").locations == [
        "New York"
    ]
