"""The chance of growth, Rt, the dates and the headlines agree with each other."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import FIXTURES, QUICK, RtAlone, answer_of, case, contents_of, daily, noisy, row

import bayesepi as be
from bayesepi.outputs.report.cautions import NO_DOUBT
from bayesepi.outputs.report.sentences.answer import answer
from bayesepi.results.checks.forecast import check_forecast

RISING = daily(noisy(30 * np.exp(0.01 * np.arange(40)), shape=15), population=1e6)
pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    "model",
    [RtAlone(), "trend", "logistic", "renewal", "ccdc-1", "ccdc-3", "sir", "seir", "detection"],
    ids=lambda model: getattr(model, "name", model),
)
def test_growing_is_the_chance_that_rt_exceeds_1_on_the_last_informed_date(model):
    fit = be.fit(RISING, model, draws=25)
    rt, table = fit.draws("rt"), fit.rt()
    assert ((rt > 1) != (fit.draws("growth_rate") > 0)).mean() < 0.01
    assert row(fit, "growing")["mean"] == pytest.approx((rt > 1).mean(), abs=0.01)
    last = table[table["informed"]].query("quantile == 0.5").iloc[-1]
    assert last["value"] == pytest.approx(np.median(rt))
    lines = answer_of(fit)
    first, words = next(text for text in lines.values() if "of growth" in text), lines["Rt"]
    assert f"{last['date'].day} {last['date']:%b}" in first
    assert f"{last['date'].day} {last['date']:%b}" in words
    assert f"by date of {last['dated_by']}" in words


def test_the_table_of_locations_gives_each_pages_own_rt(cli, tmp_path):
    options = ["--model", "renewal", "--counts", "new", "--draws", 30, "--out", tmp_path]
    result = cli("forecast", FIXTURES / "cases" / "regions-zero.csv", *options)
    line = next(line for line in result.stdout.splitlines() if line.startswith("Alder"))
    record = json.loads((tmp_path / "run.json").read_text())["locations"]["Alder"]
    rt = pd.read_csv(tmp_path / "rt.csv").query(
        "location == 'Alder' and informed and quantile == 0.5"
    )
    assert record["rt_date"] == rt["date"].iloc[-1] == "2024-01-28"
    assert "28 Jan 2024, by date of" in " ".join(result.stdout.split())
    assert f" {rt['value'].iloc[-1]:.2f} (" in line
    assert f"{rt['value'].iloc[-1]:.2f} (95%" in (tmp_path / "report.html").read_text()
    assert "mid-outbreak" in record["r0_doubt"]


def test_a_doubted_r0_is_no_headline_and_an_assumed_generation_time_is_said():
    fit = be.fit(RISING, "baseline")
    lines = answer_of(fit)
    assert lines["R0"] == f"Not known. {fit.r0()['doubt'][0]}"
    assert "r0" in set(fit.summary()["parameter"])
    assert "assumed" in lines["Rt"]
    assert (
        "assumed" not in answer_of(be.fit(RISING.with_facts(disease="measles"), "baseline"))["Rt"]
    )


@pytest.mark.parametrize(
    ("counts", "words"),
    [
        (case("fading"), "Only 1 case in the last 21 days"),
        (daily([4, 9, 20, 11, 5, 2, 1] + [0] * 30), "No case has been reported in the 30 days"),
    ],
)
def test_weeks_without_cases_are_called_that(counts, words):
    lines = answer_of(be.fit(counts, "baseline"))
    assert words in lines["Quiet"]
    assert "chance of growth" not in " ".join(lines.values())


def test_monthly_counts_are_not_called_quiet_for_a_part_of_a_month():
    assert "Quiet" not in answer_of(
        be.fit(daily([5, 20, 90, 300, 200, 80, 20, 6], step=30), "baseline")
    )


def test_a_final_size_is_a_headline_only_after_slowing_and_beside_a_band_that_agrees(
    skewed, ensemble, tmp_path
):
    assert "Final size" in answer_of(skewed)
    assert row(ensemble, "final_size")["upper"] < ensemble.forecast().bands()["upper_95"].iloc[-1]
    assert "Final size" not in answer_of(ensemble)
    growing = be.fit(case("fast-growth", disease="covid19"), "logistic", draws=QUICK)
    assert "Final size" not in answer_of(growing)
    growing.report(tmp_path / "report.html")
    assert "have not clearly begun to slow" in (tmp_path / "report.html").read_text()


def test_a_forecast_that_turns_against_the_trend_is_among_the_doubts():
    fit = be.fit(daily(noisy(20 * np.exp(0.05 * np.arange(40)))), "baseline")
    (place,) = contents_of(fit).places.values()
    assert dict(answer(place))["Doubts"] == NO_DOUBT
    place.weeks[2]["median"] = 0.8 * place.last_period[1]
    place.findings = check_forecast(place.series, place.weeks, place.chance)
    assert "By 2020-03-01 the forecast is below today's level" in dict(answer(place))["Doubts"]
