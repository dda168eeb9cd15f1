"""Nowcasts against simulated reports, whose final totals are known."""

import json
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import FIXTURES, QUICK, daily, known_by, line_list
from scipy import stats

import bayesepi as be
from bayesepi.inference.sampling import sample
from bayesepi.nowcasting import reporting_fit

pytestmark = pytest.mark.slow
MEANS = 60 * np.exp(0.02 * np.arange(70))
CASES = line_list(MEANS, lambda rng, onsets: rng.gamma(2, 2.5, len(onsets)).astype(int))
SO_FAR = known_by(CASES, 69)


def increments(cases):
    return cases.value_counts().reset_index(name="new_cases")


def versions(cases, days):
    tables = [known_by(cases, day)["onset_date"].value_counts().reset_index() for day in days]
    stamps = pd.Timestamp("2024-01-01") + pd.to_timedelta(list(days), "D")
    table = pd.concat(tables, keys=stamps, names=["as_of", None]).reset_index(0)
    return table.rename(columns={"count": "new_cases"})


def assert_holds(draws, cases, periods=7, within=0.15):
    """The last periods' sum is near the truth, and inside a band that is not vague."""
    total = draws.iloc[:, -periods:].sum(axis=1)
    truth = cases["onset_date"].isin(draws.columns[-periods:]).sum()
    lower, upper = total.quantile([0.005, 0.995])
    assert lower <= truth <= upper < 3 * lower
    assert total.median() == pytest.approx(truth, rel=within)


@pytest.fixture(scope="module")
def made():
    return be.nowcast(SO_FAR, window=7)


def test_a_line_list_is_filled_in(made):
    assert_holds(made.draws(), CASES)
    assert SO_FAR["onset_date"].isin(made.draws().columns[-7:]).sum() < 0.5 * MEANS[-7:].sum()
    latest = made.delays().query("report_date == report_date.max()").set_index("delay")
    # The gamma distribution has 59% of its mass below 5 days.
    assert latest.loc[4, "median"] == pytest.approx(0.594, abs=0.05)


def test_a_window_is_the_sum_of_the_same_draws(made):
    days, weeks = made.draws("new"), made.draws("window")
    assert list(days.columns) == list(weeks.columns)
    assert len(days.columns) >= 35
    np.testing.assert_array_equal(weeks.iloc[:, -1], days.iloc[:, -7:].sum(axis=1))


def test_every_form_of_one_history_gives_one_nowcast(made):
    for table in (increments(SO_FAR), increments(SO_FAR).sample(frac=1, random_state=0)):
        counts = be.read_counts(table)
        kept = made.counts.between(until=counts["all"].end)
        np.testing.assert_array_equal(counts["all"].values, kept["all"].values)
    assert_holds(be.nowcast(versions(CASES, range(70))).draws(), CASES)


@pytest.mark.parametrize("gap", [7, 14])
def test_versions_may_be_weeks_apart(gap):
    assert_holds(be.nowcast(versions(CASES, range(69, 0, -gap))).draws(), CASES)


def test_running_totals_in_versions():
    table = versions(CASES, range(69, 0, -7)).sort_values(["as_of", "onset_date"])
    table["cum_cases"] = table.groupby("as_of")["new_cases"].cumsum()
    assert_holds(be.nowcast(table.drop(columns="new_cases")).draws(), CASES)


def test_weekly_counts_with_a_week_that_is_still_running():
    cases = line_list(np.full(140, 50), lambda rng, onsets: rng.poisson(4, len(onsets)))
    cases["onset_date"] = cases["onset_date"].dt.to_period("W").dt.end_time.dt.normalize()
    table = versions(cases, range(4, 140, 7))
    assert table["onset_date"].max() > table["as_of"].max()
    assert_holds(be.nowcast(table).draws(), cases, periods=2)


def test_reports_that_skip_weekends():
    def delay(rng, onsets):
        days = rng.poisson(1.5, len(onsets))
        return days + np.array([0, 0, 0, 0, 0, 2, 1])[(onsets + days) % 7]

    cases = line_list(np.full(68, 200), delay)
    for last in (63, 67):  # A Monday and a Friday.
        assert_holds(be.nowcast(known_by(cases, last)).draws(), cases, periods=3)


def test_a_change_in_the_delay_is_followed():
    cases = line_list(
        np.full(120, 200), lambda rng, days: rng.geometric(np.where(days < 85, 0.5, 0.25))
    )
    made = be.nowcast(known_by(cases, 119))
    assert_holds(made.draws(), cases)
    shares = made.delays().query("delay == 2")["median"]
    assert shares.iloc[0] == pytest.approx(0.75, abs=0.08)
    assert shares.iloc[-1] == pytest.approx(0.44, abs=0.08)


def test_counts_that_are_revised_down():
    days, rng = pd.date_range("2024-01-01", periods=60), np.random.default_rng(0)
    rows = [
        (day, day + pd.Timedelta(days=late), sign * rng.poisson(mean))
        for day in days
        for late, sign, mean in ((0, 1, 100), (1, 1, 10), (3, -1, 30))
    ]
    table = pd.DataFrame(rows, columns=["date", "seen", "new_cases"])
    made = be.nowcast(be.read_counts(table, report_date="seen"), as_of=days[-1])
    final, total = table["new_cases"][-9:].sum(), made.draws().iloc[:, -3:].sum(axis=1)
    assert total.quantile(0.025) < final < total.quantile(0.975)
    assert total.median() == pytest.approx(final, rel=0.1)


def test_a_small_location_borrows_the_delays_of_the_others():
    def delay(rng, onsets):
        return rng.poisson(4, len(onsets))

    sizes = zip("ABCDEF", (1, 50, 60, 70, 80, 90), strict=True)
    tables = {name: line_list(np.full(50, size), delay, size) for name, size in sizes}
    cases = known_by(pd.concat(tables, names=["region", None]).reset_index(0), 49)

    pooled, alone = (
        be.nowcast(table).delays().query("location == 'A' and delay == 3").iloc[-1]
        for table in (cases, cases[cases["region"] == "A"])
    )
    assert pooled["lower"] < stats.poisson(4).cdf(3) < pooled["upper"]
    assert pooled["upper"] - pooled["lower"] < 0.7 * (alone["upper"] - alone["lower"])


def test_max_delay_leaves_out_later_reports():
    timely = CASES[(CASES["report_date"] - CASES["onset_date"]).dt.days <= 3]
    draws = be.nowcast(SO_FAR, max_delay=3).draws()
    assert_holds(draws, timely)
    assert (draws.iloc[:, 5] == (timely["onset_date"] == draws.columns[5]).sum()).all()


def test_counts_that_never_change_are_final():
    made = be.nowcast(versions(line_list(MEANS, lambda rng, onsets: 0), [55, 62, 69]))
    assert (made.draws() == made.counts["all"].values[-35:]).all(axis=None)
    assert "taken as final" in made.notes[0]


@pytest.mark.parametrize("names", [("onset", "report_date"), ("Date of onset", "Date reported")])
def test_a_line_lists_two_dates_are_known_by_name(names):
    counts = be.read_counts(SO_FAR.set_axis(names, axis=1).assign(date_of_birth="1980-01-01"))
    assert counts.rows.equals(be.read_counts(SO_FAR).rows)


def test_a_one_off_rewrite_of_the_past_is_not_expected_again():
    days = pd.date_range("2024-01-01", periods=200)
    rows = [
        (name, day, seen, 1000 * (3 if name == "A" and seen > days[150] > day else 1))
        for name in "ABCD"
        for seen in days[::-14][:8]
        for day in days[days <= seen]
    ]
    made = be.nowcast(pd.DataFrame(rows, columns=["location", "date", "as_of", "new_cases"]))
    for name in "AD":
        fortnight = made.draws(location=name).iloc[:, -14:].sum(axis=1)
        assert fortnight.quantile([0.025, 0.975]).tolist() == pytest.approx([14_000] * 2, rel=0.03)


@pytest.mark.parametrize("name", ["reporting-triangle", "triangle-as-of"])
def test_both_dates_may_be_a_spreadsheets_serials(name):
    table = pd.read_csv(FIXTURES / "cases" / f"{name}.csv")
    zero = pd.Timestamp("1899-12-30")
    serials = {
        column: (pd.to_datetime(table[column]) - zero).dt.days for column in table.columns[:2]
    }
    assert be.read_counts(table.assign(**serials)).rows.equals(be.read_counts(table).rows)


def test_undated_reports_are_kept_and_named():
    cases = SO_FAR.copy()
    cases.loc[cases.index[:40], "report_date"] = pd.NaT
    counts = be.read_counts(cases)
    assert counts["all"].total == len(SO_FAR)
    assert any("40 case(s) have no 'report_date'" in note for note in counts.notes)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: be.nowcast(daily(range(40))), "as_of column.*`report_date=`.*line list"),
        (lambda: be.nowcast(SO_FAR, window=0), "`window=` must be a whole number"),
        (lambda: be.nowcast(SO_FAR, window=900), "`window=` must add up"),
        (lambda: be.nowcast(SO_FAR, max_delay=-1), "`max_delay=`"),
        (lambda: be.read_counts(SO_FAR, report_date="onset_date"), "before the date"),
        (lambda: be.read_counts(SO_FAR, date="report_date", report_date="report_date"), "both"),
    ],
)
def test_bad_input_says_what_is_needed(call, words):
    with pytest.raises(be.InputError, match=words):
        call()


def test_the_command(cli, tmp_path):
    source = FIXTURES / "cases" / "reporting-triangle.csv"
    result = cli("nowcast", source, "--window", 7, "--out", tmp_path)
    assert "792 so far" in result.stdout
    table = pd.read_csv(tmp_path / "nowcast.csv")
    assert list(table) == ["location", "date", "target", "quantile", "value"]
    assert table.groupby("target")["date"].nunique().to_dict() == {"new": 35, "window": 35}
    last = table.query("date == '2024-02-11' and target == 'new'").set_index("quantile")["value"]
    assert len(last) == 23
    # The file was simulated from 80 cases on its first day, and growth of 2% a day.
    assert last[0.05] < 80 * np.exp(0.02 * 41) < last[0.95] < 250
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count('class="chart"') == 4
    assert json.loads((tmp_path / "run.json").read_text())["options"]["window"] == 7


def test_the_approximation_agrees_with_nuts_on_the_pymc_model(monkeypatch):
    def by_the_engine(problem, sampling):
        """Stock NUTS needs minutes to converge here."""
        posterior = sample(problem, replace(sampling, engine="auto"))
        assert posterior.diagnostics.status == "ok"
        return posterior

    monkeypatch.setattr(reporting_fit, "sample", by_the_engine)
    counts = be.read_counts(FIXTURES / "cases" / "reporting-triangle.csv")
    quick, exact = (be.nowcast(counts, engine=engine) for engine in ("auto", "pymc"))
    assert "reported_share" in quick.build().named_vars
    for table in (lambda made: made.summary(), lambda made: made.delays().tail(5)):
        ours, theirs = (table(made)[["lower", "median", "upper"]] for made in (quick, exact))
        width = theirs["upper"] - theirs["lower"]
        assert ((ours - theirs).abs().max(axis=1) < 0.2 * width).all()


@pytest.mark.usefixtures("stock_pymc")
def test_stock_pymc_samples_the_reporting_model(monkeypatch):
    monkeypatch.setattr(sys.modules[be.nowcast.__module__], "DEFAULT_DRAWS", QUICK)
    counts = be.read_counts(FIXTURES / "cases" / "reporting-triangle.csv")
    quick, stock = (be.nowcast(counts, engine=engine).summary() for engine in ("auto", "pymc"))
    width = quick["upper"] - quick["lower"]
    assert ((stock["median"] - quick["median"]).abs() < 0.2 * width).all()


def test_one_large_correction_does_not_widen_the_bands(made):
    fix = {"onset_date": "2024-01-10", "report_date": "2024-03-10", "new_cases": -60}
    fix |= {name: pd.Timestamp(fix[name]) for name in SO_FAR}
    draws = be.nowcast(pd.concat([increments(SO_FAR), pd.DataFrame([fix])])).draws()
    lowest = [paths.iloc[:, -7:].sum(axis=1).quantile(0.025) for paths in (draws, made.draws())]
    assert lowest[0] == pytest.approx(lowest[1], rel=0.1)
