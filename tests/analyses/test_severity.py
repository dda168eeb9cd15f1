"""Severity, against published values and simulated outbreaks."""

import numpy as np
import pandas as pd
import pytest
from helpers import shared

import bayesepi as be

DELAY, START = "gamma(mean=12, sd=6)", pd.Timestamp("2024-01-01")


def line_list(share, days=50, growth=0.07, first=10, seed=0):
    rng = np.random.default_rng(seed)
    onsets = np.repeat(np.arange(days), rng.poisson(first * np.exp(growth * np.arange(days))))
    deaths = (onsets + rng.random(len(onsets)) + rng.gamma(4, 3, len(onsets))).astype(int)
    # Just that share die, so that only the delays are left to chance.
    is_fatal = np.diff(np.resize(share, days)[onsets].cumsum() // 1, prepend=0) > 0
    has_died = is_fatal & (deaths < days)
    dates = {"onset": onsets, "date_of_death": np.where(has_died, deaths, np.nan)}
    return pd.DataFrame({name: START + pd.to_timedelta(one, "D") for name, one in dates.items()})


def counted(cases):
    days = pd.date_range(START, cases["onset"].max(), name="date")
    table = cases.apply(pd.Series.value_counts).reindex(days).fillna(0)
    return table.set_axis(["new_cases", "new_deaths"], axis=1)


def fitted(table, **options):
    options = {"value": "new_cases", "outcome": "new_deaths", "outcome_delay": DELAY} | options
    return be.severity(table, draws=300, **options)


def assert_holds(row, truth):
    assert row["lower"] < truth < row["upper"] < 1.6 * row["lower"]


def test_every_form_of_one_outbreak_gives_its_share():
    cases = line_list(0.2)
    table, statuses = counted(cases), np.where(cases["date_of_death"].isna(), "Alive", "Died")
    answers = [
        fitted(table),
        fitted(table[1:].resample("7D", label="right").sum().shift(-1, "D")),
        fitted(
            table.cumsum().set_axis(["cum_cases", "cum_deaths"], axis=1),
            value="cum_cases",
            outcome="cum_deaths",
        ),
        fitted(cases[["onset"]].assign(status=statuses), value=None, outcome="status"),
        fitted(cases, value=None, outcome="date_of_death", outcome_delay=None),
    ]
    for answer in answers:
        assert_holds(answer.summary().iloc[0], 0.2)
        assert answer.summary()["median"][1] < 0.11
    assert_holds(answers[-1].summary().iloc[3], 12)
    assert answers[0].idata.posterior["overall_severity"].shape == (4, 300)
    assert np.isfinite(
        answers[-1].build().compile_logp(mode="FAST_COMPILE")(answers[-1].build().initial_point())
    )


def test_counts_that_start_mid_outbreak_are_not_biased():
    table = counted(line_list(0.1, days=120, growth=-0.03, first=3000))[40:]
    assert_holds(fitted(table).summary().iloc[0], 0.1)


def test_a_fall_over_time_is_seen_and_small_places_are_pooled():
    falling = counted(line_list(np.repeat([0.2, 0.05], 60), days=120, growth=0, first=100))
    shares = fitted(falling).tables["severity"]["median"]
    np.testing.assert_allclose(shares.iloc[[4, -1]], [0.2, 0.05], rtol=0.25)
    places = {name: counted(line_list(0.2, seed=n)) for n, name in enumerate("ABC")}
    places["tiny"] = 0 * places["A"].assign(new_deaths=0) + np.eye(50, 2, dtype=int) * [3, 0]
    rows = fitted(pd.concat(places, names=["location"]).reset_index()).summary()
    rows = rows.query("parameter == 'severity'").set_index("location")
    assert rows.index[0] == "all"
    assert 0.12 < rows["median"]["tiny"] < 0.25


def test_the_published_examples():
    path, delay = shared("reference/studies/ebola1976_yambuku_daily.csv"), "gamma(mean=8, sd=5.16)"
    early = be.severity(path, value="cases", outcome_delay=delay, until="1976-09-23").summary()
    assert 0.87 < early["median"][0] < 0.98
    assert early["median"][1] == pytest.approx(0.474, abs=0.001)
    hard = be.severity(path, value="cases", outcome_delay=delay, until="1976-09-30")
    assert 0.95 < hard.summary()["median"][0] < 1
    path = shared("reference/studies/covid2020_outside_china_daily.csv")
    row = be.severity(path, value="cases", outcome_delay="gamma(mean=15.1, sd=6.69)").summary()
    np.testing.assert_allclose(
        row.loc[0, ["lower", "median", "upper"]].tolist(), [0.004, 0.016, 0.041], rtol=0.2
    )


def test_the_command_and_its_refusals(cli, tmp_path):
    counted(line_list(0.2)).to_csv(path := tmp_path / "in.csv")
    common = ["severity", path, "--out", tmp_path / "out", "--outcome-delay", DELAY, "--draws", 300]
    assert (
        "of reported cases die"
        in cli(*common, "--value", "new_cases", "--outcome", "new_deaths").output
    )
    assert cli("severity", "--config", tmp_path / "out" / "run.toml").exit_code == 0
    swapped = cli(*common, "--value", "new_deaths", "--outcome", "new_cases")
    assert (swapped.exit_code, "more outcomes" in swapped.output) == (2, True)


def test_rare_deaths_beside_any_column_of_counts_are_not_a_line_list():
    deaths = (np.arange(100) % 5 == 4) * 1
    table = pd.DataFrame({"date": pd.date_range(START, periods=100), "new": 20, "deaths": deaths})
    row = fitted(table, value=None, outcome="deaths").summary().iloc[0]
    assert row["lower"] < 0.01 < row["upper"] < 0.03


def test_line_lists_as_people_keep_them():
    cases = line_list(0.2)
    has_died = cases["date_of_death"].notna()
    words = np.where(has_died, np.resize(["Died", "Death (community)"], len(cases)), "Recovered")
    closed = cases["date_of_death"].fillna(cases["onset"])
    table = cases[["onset"]].assign(outcome=words, date_of_outcome=closed, died=has_died * 1)
    for column in ("outcome", "date_of_outcome", "died"):
        answer = fitted(table, value=None, date="onset", outcome=column)
        assert_holds(answer.summary().iloc[0], 0.2)
        assert "cases die" in repr(answer)
    flagged = fitted(table.drop(columns="outcome"), value=None, outcome="date_of_outcome")
    assert_holds(flagged.summary().iloc[0], 0.2)
    wrong = fitted(cases, value=None, outcome="date_of_death", outcome_delay="gamma(mean=30, sd=5)")
    assert "delay-disagrees" in set(wrong.findings()["code"])
