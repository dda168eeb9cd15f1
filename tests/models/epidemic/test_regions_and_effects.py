import json

import numpy as np
import pandas as pd
import pytest
from outbreak import GENERATION, LEAD, START, TO_REPORT, outbreak, rt_error, swinging

import bayesepi as be

MODEL = be.Epidemic(generation_time=GENERATION, delay=TO_REPORT)
# The day on which each region began a measure that works, and one that does not.
BEGAN = {"North": (15, 50), "South": (35, 12), "West": (52, 30)}


def measures(began=BEGAN):
    dates = pd.DataFrame(began, ["masks", "posters"]).T.map(
        lambda day: START + pd.Timedelta(days=day)
    )
    return dates.rename_axis("location").reset_index()


def with_masks(began=BEGAN):
    days = np.arange(-LEAD, 80)
    regions = [
        outbreak(np.log(np.where(days < own[0], 1.3, 1.3 * 0.6)), 300, name, seed)
        for seed, (name, own) in enumerate(began.items())
    ]
    return pd.concat(regions)[["location", "date", "cases"]]


@pytest.fixture(scope="module")
def masked():
    return be.fit(be.read_counts(with_masks(), interventions=measures()), MODEL, draws=200)


@pytest.mark.slow
def test_staggered_measures_are_told_apart(masked):
    effects = masked.effects()
    assert list(effects.columns) == ["location", "effect", "lower", "median", "upper"]
    assert list(effects["location"].unique()) == ["all", *BEGAN]
    shared = effects.query("location == 'all'").set_index("effect")["median"]
    assert shared.to_dict() == pytest.approx({"masks": 0.6, "posters": 1, "total": 0.6}, abs=0.06)
    assert "effects-confounded" not in set(masked.findings()["code"])


@pytest.mark.slow
def test_measures_that_began_together_have_only_a_joint_effect():
    began = {name: (day, day + 1) for name, (day, _) in BEGAN.items()}
    fit = be.fit(be.read_counts(with_masks(began), interventions=measures(began)), MODEL, draws=100)
    shared = fit.effects().query("location == 'all'").set_index("effect")
    assert shared.loc["total", "median"] == pytest.approx(0.6, abs=0.06)
    assert "masks, posters" in fit.findings().query("code == 'effects-confounded'").message.iloc[0]


@pytest.mark.slow
def test_a_scenario_lifts_or_moves_a_measure(masked):
    def ahead(**change):
        scenario = be.Scenario(**change) if change else None
        return masked.forecast(28, scenario=scenario).only("West")

    usual, lifted = (one.draws(kind="expected").median() for one in (ahead(), ahead(lift="masks")))
    assert lifted.iloc[0] == pytest.approx(usual.iloc[0], rel=0.01)
    assert lifted.iloc[-1] > 4 * usual.iloc[-1]
    same = ahead(move="masks", start=START + pd.Timedelta(days=BEGAN["West"][0]))
    assert same.averted()["upper"].item() == 0
    assert ahead(move="masks", start=START + pd.Timedelta(days=20)).averted()["lower"].item() > 1e4
    with pytest.raises(be.InputError, match="Did you mean 'masks'"):
        ahead(lift="mask").draws()


@pytest.mark.slow
def test_a_pooled_fit_has_loo_and_draws_for_each_location(masked):
    other = be.fit(masked.counts, be.Renewal(generation_time=GENERATION), draws=100)
    table = be.compare([masked, other]).set_index(["location", "model"])["elpd_loo"].unstack()
    assert (table["epidemic"] - table["renewal"]).between(-8, 25).all()
    idata = masked.to_idata("South")
    assert idata.log_likelihood["counts"].sizes["date"] == 80
    assert {"rt", "r0", "effect_masks"} <= set(idata.posterior.data_vars)


@pytest.mark.slow
def test_a_covariates_ratio_is_for_one_unit():
    dates = START + pd.to_timedelta(np.arange(-LEAD, 120), "D")
    mobility = 80 + 10 * np.sign(np.sin(np.arange(len(dates)) / 5))
    table = outbreak(0.02 * (mobility - 80), 3000)[["date", "cases"]]
    covariates = pd.DataFrame({"date": dates, "mobility": mobility})
    effect = (
        be.fit(be.read_counts(table, covariates=covariates), MODEL, draws=150).effects().iloc[0]
    )
    assert effect["lower"] < np.exp(0.02) < effect["upper"] < 1.03


@pytest.mark.slow
def test_a_small_region_borrows_strength():
    levels = {"City": 2000, "Village": 6}
    table = pd.concat(outbreak(swinging(90), level, name) for name, level in levels.items())
    counts = be.read_counts(table[["location", "date", "cases"]])
    pooled = be.fit(counts, MODEL, draws=100)
    alone = be.fit(counts.only("Village"), MODEL, draws=100)
    assert rt_error(pooled, table)["Village"] < 0.6 * rt_error(alone, table)["Village"]


def test_many_regions_go_in_groups_of_all_sizes_and_a_total_apart():
    table = pd.concat(outbreak(swinging(40), 20 * 1.2**n, f"r{n}", n) for n in range(20))
    counts = be.read_counts(table[["location", "date", "cases"]]).with_total()
    *groups, total = (assignment.locations for assignment in be.Epidemic().plan(counts))
    assert total == ("Total",)
    assert [len(group) for group in groups] == [10, 10]
    assert all({"r0", "r1", "r2", "r3"} & set(g) and {"r18", "r19"} & set(g) for g in groups)


@pytest.mark.slow
def test_the_default_command_on_beds_with_capacities(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = pd.concat(outbreak(swinging(45), 900, name, n) for n, name in enumerate(["A", "B"]))
    table[["location", "date", "beds"]].to_csv("beds.csv", index=False)
    table[["location", "date", "admissions"]].to_csv("more.csv", index=False)
    last = table.groupby("location")["beds"].last()
    (last * [1.2, 100]).round().rename("capacity").to_csv("limits.csv")
    streams = "--stream", "beds=occupancy", "--stream", "more.csv:admissions=admissions"
    options = "--threshold", "limits.csv", "--disease", "covid19-alpha", "--draws", 60
    result = cli("forecast", "beds.csv", "--value", "beds", *streams, *options, "--out", "out")
    assert result.exit_code == 0, result.output
    assert set(pd.read_csv("out/forecast.csv")["target"]) == {"active", "admissions"}
    assert set(pd.read_csv("out/rt.csv")["dated_by"]) == {"infection"}
    passed = pd.read_csv("out/threshold.csv").groupby("location")["by_then"].last()
    assert passed["A"] > 0.8 > 0.01 > passed["B"]
    members = json.loads((tmp_path / "out/run.json").read_text())["locations"]["A"]["members"]
    assert (members[0]["model"], members[0]["weight"]) == ("epidemic", 0.5)
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "that is likely to be about" in page
    assert "beds: bed-days per admissions" in page
    monkeypatch.chdir("out")
    assert cli("inspect", "--config", "run.toml").exit_code == 0
    assert (
        f"{tmp_path / 'more.csv'}:admissions=admissions" in (tmp_path / "out/run.toml").read_text()
    )
