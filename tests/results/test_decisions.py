"""Thresholds and peaks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, answer_of, daily, noisy, seasons

import bayesepi as be
from bayesepi.counts.shares import Completion
from bayesepi.findings import Finding
from bayesepi.results.predictions.peaks import highest_weeks, wave_start
from bayesepi.results.predictions.reporting import from_last_week


@pytest.mark.parametrize(
    ("totals", "start"),
    [
        ([100, 110, 95, 105, 120], None),
        ([900, 300, 50, 40, 90, 300, 700], 3),
        ([10, 10, 90, 300, 700, 600, 450], 0),
        ([10, 10, 90, 300, 700, 200, 90], None),
        ([0, 1, 0, 4, 3], None),
    ],
)
def test_a_wave_is_in_progress_from_its_trough_until_a_deep_fall(totals, start):
    assert wave_start(np.array(totals, float)) == start


def test_a_later_wave_is_not_this_ones_peak():
    ahead = np.array([[120, 150, 90, 60], [80, 20, 300, 900], [110, 120, 130, 140]], float)
    weeks, heights = highest_weeks(np.array([10.0, 100, 90]), ahead)
    assert (weeks.tolist(), heights.tolist()) == ([2, -1, 4], [150, 100, 140])


def test_a_seasons_peak_is_foreseen_from_past_ones():
    counts = seasons(210, 3)
    peak = be.fit(counts.known_at("2023-06-10"), "pretrained").peak().iloc[0]
    came = counts.between("2023-06-01").only(peak["location"]).to_frame()
    came = came.loc[came["value"].idxmax()]
    assert peak["lower_date"] <= came["date"] <= peak["upper_date"] < pd.Timestamp("2023-11-01")
    assert peak["lower"] <= came["value"] <= peak["upper"]
    assert peak["chance_passed"] < 0.1


@pytest.mark.slow
def test_a_peak_that_has_passed_is_the_highest_week_so_far():
    counts = daily(noisy(5 + 400 * np.exp(-(((np.arange(63) - 45) / 18) ** 2))))
    fit = be.fit(counts, draws=QUICK)
    highest = counts["all"].values.reshape(-1, 7).sum(axis=1).max()
    assert fit.peak().iloc[0][["median", "doubt"]].tolist() == [highest, ""]
    assert fit.peak()["chance_passed"][0] > 0.9
    assert f"{highest:,.0f}, to 18 Feb 2020" in answer_of(fit)["Peak"]


def test_the_command_gives_the_chance_of_passing_a_threshold(cli, tmp_path):
    daily([100, 110, 90] * 10).to_frame().to_csv(tmp_path / "in.csv", index=False)
    command = ["forecast", tmp_path / "in.csv", "--model", "pretrained", "--out", tmp_path / "out"]
    result = cli(*command, "--every", "week", "--threshold", 750, "--counts", "new")
    chances = pd.read_csv(tmp_path / "out" / "threshold.csv")
    above = be.load(tmp_path / "out" / "fit.nc").forecast(every="week").draws().to_numpy() > 750
    np.testing.assert_allclose(chances["probability"], above.mean(axis=0))
    assert chances["by_then"].iloc[-1] == pytest.approx(above.any(axis=1).mean())
    said = f"over 750 in a week is {above[:, 0].mean():.0%} for the next week"
    assert said in " ".join(result.stdout.split())
    assert said in (tmp_path / "out" / "report.html").read_text()
    assert cli(*command, "--threshold", "nan").exit_code == 2


def test_a_last_week_that_may_be_revised_is_drawn_with_the_forecast():
    ahead = np.random.default_rng(0).lognormal(6, 0.4, (4000, 2)).round()
    series = daily([100] * 28)["all"]
    past, draws = from_last_week(series, ahead, 0)
    assert (past.tolist(), set(draws[:, 0])) == ([700] * 3, {700})
    finding = Finding("nowcast", "note", "")
    late = Completion(*[[]] * 7, week_error=0.2, unsure_days=0, finding=finding)
    logs = np.log(from_last_week(replace(series, late=late, shares=series.all_shares), ahead, 0)[1])
    assert logs[:, 0].std() == pytest.approx(0.2, rel=0.05)
    assert np.corrcoef(logs.T)[0, 1] == pytest.approx(0.5, abs=0.05)
