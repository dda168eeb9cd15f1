"""The end of an outbreak, against its formula, its PyMC model and a published series."""

import numpy as np
import pandas as pd
import pytest
from helpers import daily, shared

import bayesepi as be

FIXED = {"generation_time": "gamma(mean=6, sd=3)", "priors": {"r": 0.9, "k": 0.3}}
CASES = [1, 0, 0, 2, 0, 1, 0, 0, 0, 3, 1, 0, 0, 0, 1] + [0] * 12


def test_a_known_tree_gives_the_formula():
    onsets, offspring = np.array([0, 5, 6, 12]), np.array([2, 0, 1, 0])
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(onsets, "D")
    cases = pd.DataFrame({"id": list("abcd"), "infector": ["", "a", "a", "c"], "onset": dates})
    chances = be.end(cases, **FIXED).summary()["probability"]
    passed = np.append(0, be.blocks.generation_pmf(FIXED["generation_time"]).cumsum())
    expected = [
        ((1 - 0.75 * (1 - passed[day - onsets])) ** (0.3 + offspring)).prod() for day in (12, 20)
    ]
    np.testing.assert_allclose(chances[[12, 20]], expected, rtol=1e-4)


def test_equateur_on_every_day():
    table = pd.read_csv(shared("reference/studies/ebola2020_equateur_daily.csv"))
    options = {"generation_time": "gamma(mean=15.3, sd=9.3)", "priors": {"r": 0.95, "k": 0.18}}
    answer = be.end(table, value="cases", **options)
    ours = answer.summary()["probability"][: len(table)]
    np.testing.assert_allclose(ours, table["p_over"], atol=0.02)
    dates = answer.tables["dates"]["date"] - pd.to_datetime(["2020-10-15", "2020-10-26"])
    assert dates.abs().max().days <= 1


@pytest.mark.parametrize("reported", [1, 0.5])
def test_the_filter_agrees_with_the_models_generating_function(reported):
    answer = be.end(daily(CASES), generation_time=FIXED["generation_time"], reported=reported)
    today = answer.summary()["probability"][len(CASES) - 1]
    assert float(answer.idata.posterior["probability"].mean()) == pytest.approx(today, abs=0.02)
    model = answer.build()
    assert {"r", "k", "silence", "probability"} <= set(model.named_vars)
    assert (
        -5 < model.compile_logp(model.observed_RVs, mode="FAST_COMPILE")(model.initial_point()) < 0
    )


def test_missed_cases_and_missing_days_mean_a_longer_wait():
    def wait(cases=CASES, **options):
        return be.end(daily(cases), **FIXED, **options).tables["dates"]["days_after_last_case"][0]

    assert wait(reported=0.4) > wait() + 5
    assert wait(CASES[:15] + [np.nan] * 11 + [0]) > wait() + 5


def test_the_command_takes_r_and_k_from_offspring(cli, tmp_path):
    pd.DataFrame({"secondary_cases": [0, 1, 4], "cases": [80, 15, 5]}).to_csv(
        tmp_path / "o.csv", index=False
    )
    daily(CASES).to_frame().to_csv(path := tmp_path / "in.csv", index=False)
    cli("offspring", tmp_path / "o.csv", "--out", tmp_path / "o")
    common = ["end", path, "--out", tmp_path / "out", "--offspring", tmp_path / "o"]
    assert "--disease" in cli(*common).output
    result = cli(*common, "--disease", "ebola")
    assert "R is 0.3" in result.output
    assert "if no more cases are seen" in " ".join(result.output.split())
    assert list(pd.read_csv(tmp_path / "out" / "end.csv")) == ["location", "date", "probability"]
