"""Files that once got a confident wrong answer, with their right results."""

import json
import re

import pandas as pd
import pytest
from helpers import FIXTURES, QUICK

pytestmark = pytest.mark.slow
OMICRON = ("--disease", "covid19-omicron")


class Run:
    def __init__(self, result, out):
        assert result.exit_code == 0, result.stderr
        self.screen = " ".join(result.stdout.split())
        (record,) = json.loads((out / "run.json").read_text())["locations"].values()
        self.warnings = {f["code"]: f for f in record["findings"] if f["severity"] == "warning"}
        self.warnings.pop("not-converged", None)  # These chains are short.
        table = pd.read_csv(out / "forecast.csv").query("target == 'new'")
        self.weeks = table.pivot_table("value", "date", "quantile")
        self.growing = pd.read_csv(out / "summary.csv", index_col="parameter")["mean"]["growing"]
        self.report = (out / "report.html").read_text()

    def holds(self, date, truth, within=0.3):
        week = self.weeks.loc[date]
        return week[0.025] < truth < week[0.975] and abs(week[0.5] / truth - 1) < within


@pytest.fixture
def run(cli, tmp_path):
    def forecast(name, *options):
        options = [*options, "--draws", QUICK, "--every", "week", "--out", tmp_path]
        return Run(cli("forecast", FIXTURES / "cases" / f"{name}.csv", *options), tmp_path)

    return forecast


def days(first, last):
    return pd.date_range(first, last).strftime("%F").tolist()


def test_a_feed_that_sends_zeros_is_not_a_fall(run):
    made = run("feed-outage", *OMICRON)
    assert made.warnings["sudden-fall"]["dates"] == days("2024-03-02", "2024-03-10")
    assert made.holds("2024-03-17", 1400)
    assert made.growing > 0.1
    assert "2024-03-02 to 2024-03-10" in made.screen
    assert "2024-03-02 to 2024-03-10" in made.report


def test_recent_cases_with_no_onset_still_count(run):
    made = run("linelist-recent-onsets-blank", *OMICRON)
    assert "97 of the last week's 108 reports" in made.warnings["undated-recent"]["message"]
    assert made.holds("2024-04-25", 139)
    assert made.growing > 0.5


def test_an_onset_in_the_wrong_year_is_named_and_left_out(run):
    made = run("linelist-stray-future-date", *OMICRON, "--line-list")
    assert made.warnings["stray-date"]["dates"] == ["2025-02-28"]
    assert made.holds("2024-03-20", 170)
    assert made.growing > 0.7


def test_a_report_in_the_wrong_year_does_not_turn_off_the_nowcast(run):
    made = run("linelist-report-year-typo", *OMICRON)
    assert made.warnings["stray-date"]["dates"] == ["2025-02-27"]
    assert made.holds("2024-03-20", 135)


def test_a_sum_is_missing_once_a_part_stops(run):
    made = run("region-stops-early", *OMICRON, "--location", "country")
    assert re.search("Ashby.* stop on 2024-02-04", made.warnings["part-stopped"]["message"])
    assert made.holds("2024-02-25", 1400)


def test_daily_rows_that_turn_weekly_cover_their_weeks(run):
    made = run("daily-turns-weekly", *OMICRON)
    assert made.holds("2024-04-14", 700, within=0.15)


def test_fortnightly_reports_in_daily_rows_are_flat(run):
    made = run("fortnightly-reports", *OMICRON)
    assert "14 days" in made.warnings["cadence"]["message"]
    assert made.holds("2023-05-10", 700)
    assert 0.1 < made.growing < 0.9


def test_a_lump_on_the_last_day_is_not_carried_forward(run):
    made = run("lump-on-last-day", *OMICRON)
    assert made.warnings["sudden-rise"]["dates"] == ["2024-02-29"]
    assert made.holds("2024-03-07", 318)
    assert "If that is real, they are growing. If it is a fault" in made.screen


def test_a_cluster_after_zeros_is_neither_shrinking_nor_quiet(run):
    made = run("measles-jump", "--disease", "measles")
    assert not re.search("Shrinking|Probably shrinking|Quiet", made.screen)
    assert made.growing > 0.5
    assert made.weeks.iloc[0][0.025] < 45 < made.weeks.iloc[0][0.975]


@pytest.mark.parametrize("population", [12_100, 10_000])
def test_an_endemic_total_may_pass_the_population(run, population):
    made = run("endemic-passes-population", "--disease", "norovirus", "--population", population)
    assert all(made.holds(date, 100, within=0.2) for date in made.weeks.index)
    assert not made.warnings


def test_a_population_in_thousands_stops(cli, tmp_path):
    source = FIXTURES / "cases" / "plain-daily.csv"
    result = cli("forecast", source, "--population", 100, "--out", tmp_path)
    assert result.exit_code == 2
    assert "not thousands" in " ".join(result.stderr.split())


def test_dates_before_1677_are_forecast(run):
    assert run("year-1665").holds("1665-08-02", 595)


def test_a_total_of_other_places_is_not_scored(cli, tmp_path):
    options = ["--total", "--model", "baseline", "--out", tmp_path]
    cli("forecast", FIXTURES / "cases" / "week-1.csv", *options)
    cli("forecast", FIXTURES / "cases" / "week-2-new-place.csv", *options, "--previous", tmp_path)
    total = json.loads((tmp_path / "run.json").read_text())["locations"]["Total"]
    codes = {finding["code"] for finding in total["findings"]}
    assert "series-changed" in codes
    assert "missed" not in codes
    scored = set(pd.read_csv(tmp_path / "previous.csv")["location"])
    assert scored
    assert "Total" not in scored
