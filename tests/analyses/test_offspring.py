"""Offspring, against published values and simulated branching."""

import numpy as np
import pandas as pd
import pytest
from helpers import shared

import bayesepi as be
from bayesepi.analyses.offspring import branching


def medians(answer):
    return answer.summary().set_index(["location", "parameter"])["median"]


@pytest.mark.parametrize(("r", "k"), [(0.95, 0.18), (2.5, 0.1), (0.5, 5.0), (1.5, 1.0)])
def test_what_follows_from_r_and_k_matches_simulation(r, k):
    rng, columns = np.random.default_rng(0), (np.full((1, 1), r), np.full((1, 1), k))
    most_first = np.sort(rng.negative_binomial(k, k / (k + r), 400_000))[::-1].cumsum()
    needed = (most_first < 0.8 * most_first[-1]).mean()
    assert branching.share_causing(0.8, *columns).item() == pytest.approx(needed, rel=0.02)
    sizes = active = np.ones(100_000)
    for _ in range(60):
        active = rng.poisson(rng.gamma(k * active.clip(max=500)) * r / k)
        sizes = sizes + active
    passed = [(sizes > size).mean() for size in (1, 10)]
    np.testing.assert_allclose(branching.passing([1, 10], *columns)[0], passed, atol=0.005)
    assert branching.extinction(*columns).item() == pytest.approx((active == 0).mean(), abs=0.005)


def test_conakry_and_mers():
    ours = medians(be.offspring(shared("reference/studies/ebola2014_conakry_offspring.csv")))
    np.testing.assert_allclose(ours["all"][["r", "k"]], [0.95, 0.18], rtol=0.05)
    answer = be.offspring(path := shared("reference/studies/mers_cluster_sizes.csv"), by="source")
    ours = medians(answer).unstack().loc[["Poletto", "Cauchemez", "Breban"]]
    np.testing.assert_allclose(ours["r"], [0.47, 0.63, 0.68], rtol=0.08)
    assert ours["k"]["Poletto"] == pytest.approx(0.26, rel=0.15)
    doubted = answer.findings().query("code == 'k-from-prior'")["location"]
    assert set(doubted) == {"Breban", "Cauchemez"}
    assert "sets-added" in set(be.offspring(path).findings()["code"])


def test_recent_cases_have_not_finished_infecting(cli, tmp_path):
    rng, cases = np.random.default_rng(0), [(None, time) for time in np.linspace(0, 1, 8)]
    for number, (_, time) in enumerate(cases):
        later = time + rng.gamma(4, 2, rng.negative_binomial(0.5, 0.5 / 2.5))
        cases += [(f"C{number}", one) for one in later[later < 45]]
    table = pd.DataFrame(cases, columns=["Infected by", "onset"]).rename(lambda n: f"c{n}")
    table["onset"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(table["onset"].astype(int), "D")
    table.to_csv(path := tmp_path / "in.csv", index_label="Case ID")
    assert cli("offspring", path, "--out", tmp_path / "out").exit_code == 0
    rows = pd.read_csv(tmp_path / "out" / "summary.csv").set_index("parameter")
    assert 1.4 < rows["lower"]["r"] < 2 < rows["upper"]["r"]
    assert rows["lower"]["k"] < 0.5 < rows["upper"]["k"]


def test_unlisted_single_cases_are_allowed_for():
    rng = np.random.default_rng(0)
    numbers = rng.negative_binomial(2, 2 / 2.8, 3000)
    answer = be.offspring(pd.DataFrame({"secondary_cases": numbers[numbers > 0]}))
    assert medians(answer)["all", "r"] == pytest.approx(0.8, rel=0.2)
    assert "no-zeros" in set(answer.findings()["code"])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"size": [1, 0]}, "1 or more"),
        ({"secondary_cases": [1, 2.5]}, "whole number"),
        ({"id": ["a", "a"], "infector": ["", "a"]}, "repeats"),
        ({"id": ["a", "b"], "infector": ["", "b"]}, "own infector"),
        ({"cases": [1, 2]}, "No column holds offspring"),
    ],
)
def test_bad_tables_are_refused(columns, message):
    with pytest.raises(be.InputError, match=message):
        be.offspring(pd.DataFrame(columns))


def test_frequencies_under_any_name_and_links_across_a_filter():
    table = pd.DataFrame({"secondary_cases": [0, 1, 4], "Number of index cases": [80, 15, 5]})
    assert medians(be.offspring(table, draws=200))["all", "r"] == pytest.approx(0.35, rel=0.15)
    with pytest.raises(be.InputError, match="not clear how many"):
        be.offspring(table.set_axis(["secondary_cases", "percent"], axis=1))
    young = pd.DataFrame({"id": range(20, 60), "infector": np.repeat(range(20), 2), "age": "young"})
    cases = pd.concat([pd.DataFrame({"id": range(20), "age": "old"}), young], ignore_index=True)
    old = be.offspring(cases, where={"age": "old"}, priors={"k": 50}, draws=200)
    assert medians(old)["all", "r"] == pytest.approx(2, rel=0.15)
