"""The track record, and what has changed since an earlier run."""

import html
import json

import numpy as np
import pandas as pd
import pytest
from helpers import daily, noisy, places

import bayesepi as be
from bayesepi.analyses.backtesting import recent_origins

RISING = noisy(20 * np.exp(0.04 * np.arange(70)))


def page_of(fit, folder, **evidence):
    fit.report(folder / "report.html", **evidence)
    return html.unescape((folder / "report.html").read_text())


@pytest.mark.parametrize(
    ("days", "step", "number", "before_end"),
    [
        (400, 1, 3, [84, 56, 28]),
        (120, 1, 3, [42, 28, 14]),
        (30, 1, 9, [14, 7]),
        (60, 7, 2, [56, 28]),
    ],
)
def test_past_origins_are_recent_and_do_not_overlap_where_there_is_room(
    days, step, number, before_end
):
    counts = daily(np.full(days, 50), step=step)
    origins = np.array(recent_origins(counts, number, 28))
    assert (counts["all"].end - origins).astype(int).tolist() == before_end


@pytest.mark.slow
def test_the_track_record_is_a_backtests_scores(cli, tmp_path):
    places(North=RISING).to_csv(tmp_path / "in.csv", index=False)
    options = ["--model", "trend", "--draws", 50, "--horizon", 14, "--track-record", 2]
    result = cli("forecast", tmp_path / "in.csv", *options, "--out", tmp_path)
    rows = pd.read_csv(tmp_path / "track_record.csv")
    weeks = pd.Series(RISING, pd.date_range("2020-01-01", periods=70)).rolling(7).sum()
    assert rows["observed"].tolist() == weeks[pd.to_datetime(rows["date"])].tolist()
    assert list(rows["origin"].unique()) == ["2020-02-25", "2020-03-03"]
    counts, origins = be.read_counts(tmp_path / "in.csv"), list(rows["origin"].unique())
    test = be.backtest(counts, "trend", origins=origins, horizon=14, every="week", draws=50)
    scores = test.summary().set_index("model").loc["trend"]
    record = json.loads((tmp_path / "run.json").read_text())["track_record"]
    assert record["relative_wis_log"] == pytest.approx(scores["relative_wis_log"])
    assert record["coverage_95"] == rows["observed"].between(rows["lower"], rows["upper"]).mean()
    said = f"it beat a flat forecast by {1 - scores['relative_wis_log']:.0%}, and its 95% bands"
    assert said in " ".join(result.stdout.split())
    assert said in (tmp_path / "report.html").read_text()
    assert said in page_of(be.load(tmp_path / "fit.nc"), tmp_path, track_record=test)


@pytest.mark.slow
def test_the_last_forecast_is_scored_as_it_was_made(regions):
    result, out = regions
    row = pd.read_csv(out / "previous.csv").set_index("location").loc[2]
    counts = pd.read_csv(out.parent / "in.csv").query("location == 2")["new_cases"]
    draws = be.load(out.parent / "before" / "fit.nc").forecast().draws(location="02")
    week = draws.iloc[:, :7].sum(axis=1)
    assert (row["origin"], row["date"], row["days"]) == ("2020-03-03", "2020-03-10", 7)
    assert row["observed"] == counts[-7:].sum()
    assert row["median"] == pytest.approx(week.median(), abs=1)
    assert f"and {row['observed']:,.0f} came." in (out / "report.html").read_text()
    assert "1 of 3 were growing" in " ".join(result.stdout.split())


@pytest.mark.slow
def test_a_turn_a_miss_and_a_revision_are_each_said(tmp_path):
    before = be.fit(daily(RISING[:49]), "baseline")
    revised = np.r_[RISING[:48], RISING[48] + 400, noisy(40 * np.exp(-0.08 * np.arange(21)))]
    page = page_of(be.fit(daily(revised), "baseline"), tmp_path, previous=before)
    assert "With counts to 18 Feb 2020, the answer was “growing”" in page
    assert "The last forecast missed: fewer came in the 7 days to 25 Feb 2020" in page
    assert (
        f"came to {RISING[21:49].sum():,}, since revised to {RISING[21:49].sum() + 400:,}" in page
    )
    assert "None of its periods has complete counts" in page_of(before, tmp_path, previous=before)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--until", "2020-02-20"], "after these, which end on 2020-02-20"),
        (["--location", "location_name"], "a run of the same locations"),
        (["--counts", "active"], "a run of the same counts"),
        (["--previous", "nowhere"], "There is no earlier fit at nowhere"),
        (["--track-record", 0], "1 or more, and not 0"),
    ],
)
def test_evidence_that_does_not_suit_is_refused_before_any_fit(
    cli, regions, tmp_path, options, words
):
    folder = regions[1].parent
    job = [folder / "in.csv", "--model", "baseline", "--previous", folder / "before"]
    result = cli("forecast", *job, *options, "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert words in result.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_run_may_replace_the_one_it_is_compared_with(cli, tmp_path):
    places(North=RISING).to_csv(tmp_path / "in.csv", index=False)
    job = ["forecast", tmp_path / "in.csv", "--model", "baseline", "--out", tmp_path / "out"]
    cli(*job, "--until", "2020-03-03")
    assert cli(*job, "--previous", tmp_path / "out").exit_code == 0
    assert pd.read_csv(tmp_path / "out" / "previous.csv")["origin"].tolist() == ["2020-03-03"]
    cli(*job)
    assert not (tmp_path / "out" / "previous.csv").exists()
