"""Thresholds of intensity, against the archived ones and simulated seasons."""

import numpy as np
import pandas as pd
import pytest
from helpers import shared

import bayesepi as be
from bayesepi.analyses.answer import Sampled
from bayesepi.analyses.season.model import SeasonProblem
from bayesepi.inference.posterior import Sampling


def seasons(peaks, peak_day=20, start="2010-07-04"):
    dates = pd.date_range(start, periods=round(52.18 * len(peaks)), freq="7D")
    days = (dates.day_of_year - peak_day + 182) % 365 - 182
    heights = np.repeat(peaks, 53)[(np.arange(len(dates)) * 53 / 52.18).astype(int)]
    return pd.Series((3 + heights * np.exp(-((days / 30) ** 2))).round(), dates, name="new_cases")


@pytest.mark.parametrize("count", range(2, 9))
def test_mem_is_the_archived_value(count):
    rates = pd.read_csv(shared("reference/studies/flu_castilla_leon_weekly.csv"))
    archived = pd.read_csv(shared("reference/studies/flu_castilla_leon_thresholds.csv"))
    # With the start of a further season, which must be left out.
    table = be.season(rates[: 33 * count + 6], measure="rate", horizon=0).summary()
    expected = archived.set_index("seasons").loc[count, table["level"]]
    np.testing.assert_allclose(table["mem"], expected, rtol=1e-3)


def test_thresholds_do_not_drift_and_suit_any_hemisphere():
    peaks = [400, 1000, 250, 630, 160]
    five, ten = (be.season(seasons(peaks * n), season_start=7).summary() for n in (1, 2))
    np.testing.assert_allclose(five["median"], ten["median"], rtol=0.05)
    assert (ten["upper"] / ten["lower"] < five["upper"] / five["lower"]).all()
    south = be.season(seasons(peaks, 202, "2011-01-02"), season_start="Jan").summary()
    np.testing.assert_allclose(south["median"][1:], five["median"][1:], rtol=0.05)


def test_seasons_are_left_out_when_asked_and_when_flat():
    counts = seasons([400, 500, 9000, 2, 450])
    answer = be.season(counts, leave_out="2012-2013", season_start="July")
    assert "3 seasons: 2010/11, 2011/12, 2014/15" in repr(answer)
    assert "season-flat" in set(answer.findings()["code"])
    with pytest.raises(be.InputError, match="two whole past seasons"):
        be.season(counts[:70])


def test_importance_sampling_agrees_with_nuts():
    class ByNuts(SeasonProblem):
        def approximate(self, count, rng):
            return None

    past = {str(n): seasons([peak]).to_numpy() for n, peak in enumerate([400, 1000, 250, 630])}
    quick, nuts = (Sampled(kind(past, None), Sampling()) for kind in (SeasonProblem, ByNuts))
    ours, theirs = np.log(quick["thresholds"]), np.log(nuts["thresholds"])
    assert (np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) < 0.15 * theirs.std(axis=0)).all()
    np.testing.assert_allclose(ours.std(axis=0), theirs.std(axis=0), rtol=0.15)
    assert "thresholds" in quick.build().named_vars


@pytest.mark.slow
def test_the_command_gives_each_levels_chance(cli, tmp_path):
    seasons([400, 500, 300, 450, 4000])[:"2015-01-04"].to_csv(path := tmp_path / "in.csv")
    result = cli("season", path, "--out", tmp_path / "out", "--draws", 150)
    assert "Very high" in result.output
    rows = pd.read_csv(tmp_path / "out" / "intensity.csv").fillna("")
    totals = rows.groupby(["target", "date"])["probability"].sum()
    assert len(totals["week"]) == 5
    np.testing.assert_allclose(totals, 1)
    assert rows.set_index(["target", "level"])["probability"]["peak", "very_high"].item() > 0.9
