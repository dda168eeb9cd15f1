"""Whatever the table, the reader gives its counts or says why not. It never crashes."""

import csv
import io
import os

import numpy as np
import pandas as pd
import pytest
from helpers import FIXTURES

import bayesepi as be

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]
TRIALS = int(os.environ.get("BAYESEPI_TRIALS", "300"))
SPELLINGS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%Y%m%d"]
SPELLINGS += ["%Y-%m-%dT00:00:00Z", "%a %d %B %Y", "%Y年%m月%d日"]
WEEKS = ["%G-W%V", "%G-KW%V", "%GW%V", "W%V %G"]
JUNK = [
    "",
    " ",
    "-",
    "<5",
    "<0",
    "-99",
    "\\N",
    "1e400",
    "nan",
    "-1",
    "0",
    "1.5",
    "1,5",
    "12%",
    "Total",
]
JUNK += ["9999-12-31", "0001-01-01", "1500-01-01", "2023-W53", "2023-Q4", "31/02/2023", "1" * 30]
JUNK += ['"', "=1+1", "２０", "date", "cases", "2023", "53", "All", "\t", "a" * 300, "²"]


def written(rng):
    """One table of new counts in a random layout and spelling, and the counts by place and date."""
    step, places = int(rng.choice([1, 7])), ["Alder", "Birch", "Cedar"][: rng.integers(1, 4)]
    start = pd.Timestamp("2022-10-02") + pd.Timedelta(weeks=rng.integers(20))  # A Sunday.
    index = pd.MultiIndex.from_product([places, pd.date_range(start, periods=40, freq=f"{step}D")])
    truth = pd.Series(
        rng.poisson(rng.choice([2, 40, 3000]) * rng.uniform(0.3, 2, len(index))), index
    )
    date, place = rng.choice(["date", "Date", "DATUM", "fecha"]), rng.choice(["state", "Country"])
    value, shown = rng.choice(["new_cases", "New Cases", "NewCases", "casos nuevos"]), truth
    layout = rng.choice(["long", "long", "dates across", "places across"])
    if layout == "long" and rng.random() < 0.3:
        value, shown = "cumulative_cases", truth.groupby(level=0).cumsum()
        truth = truth.where(shown.groupby(level=0).cumcount() > 0).dropna()
    elif rng.random() < 0.3:
        shown = truth.map(lambda count: f"{count:,}" if count else "-")
    table = shown.rename_axis([place, date]).reset_index(name=value)
    if layout == "long" and step == 7 and rng.random() < 0.3:
        weeks = table.pop(date).dt.isocalendar()
        table = table.assign(iso_year=weeks["year"], iso_week=weeks["week"])
    else:
        table[date] = table[date].dt.strftime(str(rng.choice(SPELLINGS + WEEKS * (step == 7))))
    if layout != "long":
        rows, across = (place, date) if layout == "dates across" else (date, place)
        table = table.pivot(index=rows, columns=across, values=value).reset_index()
    table = table.iloc[rng.permutation(len(table))]
    text = table.to_csv(index=False, sep=str(rng.choice(list(",;\t|"))), lineterminator="\n")
    text = (
        rng.choice(["", "Weekly bulletin\n\n"])
        + text
        + rng.choice(["", "\nSource: the ministry\n"])
    )
    text = text.replace("\n", rng.choice(["\n", "\r\n"]))
    return text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"])), truth


def test_one_table_in_any_layout_gives_its_counts_or_a_question(tmp_path):
    rng, read = np.random.default_rng(0), 0
    for _ in range(TRIALS):
        content, truth = written(rng)
        (path := tmp_path / "counts.csv").write_bytes(content)
        try:
            counts = be.read_counts(path)
        except be.InputError as error:
            assert "check that it is what you mean" in str(error), content[:300]  # noqa: PT017
            continue
        found, read = counts.to_frame(), read + 1
        found = found.set_index([found["location"].replace("all", "Alder"), "date"])["value"]
        np.testing.assert_array_equal(found[truth.index], truth, str(content[:300]))
    assert read > 0.9 * TRIALS


def damaged(rows, rng):
    rows = [list(row) for row in rows]
    for _ in range(rng.integers(1, 4)):
        at, column = rng.integers(len(rows)), rng.integers(len(rows[0]) or 1)
        harm = rng.integers(8)
        if harm == 0:
            rows = rows[: at + 1]
        elif harm == 1:
            rows += rows[at:]
        elif harm == 2:
            rows = [row[:column] + row[column + 1 :] for row in rows]
        elif harm == 3:
            rows = [row + row[column : column + 1] for row in rows]
        elif harm == 4 and len(rows) > 1:
            del rows[0 if rng.random() < 0.5 else at]
        else:  # One cell, the header's, or the rest of a column.
            junk = str(rng.choice(JUNK))
            for row in {5: rows[at : at + 1], 6: rows[:1]}.get(harm, rows[at:]):
                row[column : column + 1] = [junk]
    return rows


def test_a_damaged_table_is_read_or_refused_with_an_input_error(tmp_path):
    rng, outcomes = np.random.default_rng(0), set()
    files = sorted((FIXTURES / "cases").glob("*.csv"))
    tables = [
        list(csv.reader(io.StringIO(file.read_text(encoding="utf-8"))))[:150] for file in files
    ]
    for _ in range(2 * TRIALS):
        with (path := tmp_path / "counts.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(damaged(tables[rng.integers(len(tables))], rng))
        try:
            counts = be.read_counts(path)
            str(counts.short_notes)
            outcomes.add(len(counts.to_frame()) > 0)
        except be.InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
