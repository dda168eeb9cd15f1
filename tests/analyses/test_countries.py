import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, daily, noisy, shared
from scipy import stats

import bayesepi as be
from bayesepi.analyses.countries import links, response
from bayesepi.reading.examples import example_facts

pytestmark = pytest.mark.slow


def test_difficulty_runs_from_0_to_0_272():
    np.testing.assert_allclose(response.difficulty(np.array([0, 1e11])), [0, 0.272], atol=5e-4)


def test_great_circle_distances():
    distances = links.great_circle_km(
        np.array([0, 90, 0, 51.5074, 48.8566]), np.array([0, 0, 180, -0.1278, 2.3522])
    )
    np.testing.assert_allclose(distances[0, 1:3], [np.pi * 6378 / 2, np.pi * 6378])
    assert distances[3, 4] == pytest.approx(344, abs=1)  # London to Paris.


def test_spearman_matches_scipy_with_ties():
    first, second = np.random.default_rng(0).poisson(3, (2, 50))
    assert links.spearman(first, first + second)[0] == pytest.approx(
        stats.spearmanr(first, first + second).statistic
    )


def test_intervals_widen_with_autocorrelation():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(20, 2, 150))
    widths = [
        np.mean([np.ptp(links.spearman_interval(*pair, rng)[1:]) for pair in pairs])
        for pairs in (noise, noise.cumsum(axis=2))
    ]
    assert widths[1] > 1.5 * widths[0]


def test_four_clear_groups_get_their_names():
    centres = np.repeat([(0, 0.9), (0, 0.1), (60, 0.9), (60, 0.1)], 5, axis=0)
    classes = response.classify(centres + np.random.default_rng(0).normal(0, [3, 0.03], (20, 2)))
    assert [response.CLASSES[n] for n in classes[::5]] == [
        "early/effective",
        "early/ineffective",
        "late/effective",
        "late/ineffective",
    ]
    assert (classes.reshape(4, 5).std(axis=1) == 0).all()


def test_a_step_in_the_detection_rate_is_recovered():
    rates, infections = np.array([0.45] * 41 + [0.7] * 35), [20.0] * 6
    for day in range(6, 76):
        missed = np.array(infections[-6:]) * (1 - rates[day - 6 : day])
        infections.append(2.5 / 5.6 * (missed[1:].sum() + 0.6 * missed[0]))
    fit = be.fit(
        daily(noisy((infections * rates)[6:])), be.Detection(priors={"contagion": 2.5}), draws=QUICK
    )
    rates = fit.states().query("state == 'detection_rate' and quantile == 0.5")["value"].to_numpy()
    assert rates[10:25].mean() == pytest.approx(0.45, abs=0.04)
    assert rates[48:63].mean() == pytest.approx(0.7, abs=0.04)


def test_the_example_through_the_command(cli, tmp_path):
    result = cli(
        "countries",
        "--example",
        "countries-2020",
        "--out",
        tmp_path,
        "--detection",
        "Japan",
        "--imports",
        "--draws",
        20,
    )
    table = pd.read_csv(tmp_path / "countries.csv")
    assert result.exit_code == 0
    assert list(table)[:3] == ["location", "score", "class"]
    assert len(table) == 10
    np.testing.assert_allclose(table.filter(regex="^p_").sum(axis=1), 1)
    assert "Sweden is left out of score: lacks a usable recovered series" in result.stderr
    assert "Sweden" in set(pd.read_csv(tmp_path / "links.csv")["location"])
    assert "import_share" in set(be.load(tmp_path / "fit.nc").summary()["parameter"])
    assert "no causal verdict" in (tmp_path / "report.html").read_text()


def test_a_missing_fact_costs_only_the_part_that_needs_it():
    facts = pd.read_csv(example_facts("countries-2020"))
    facts.loc[facts["location"] == "Italy", "gdp_per_capita"] = np.nan
    result = be.compare_countries(be.example("countries-2020"), facts, detection=[])
    assert "Italy" in set(result.countries["location"]) - set(result.links["location"])
    assert ["Italy", "links", "lacks GDP per head"] in result.left_out.to_numpy().tolist()


def test_every_johns_hopkins_country_is_scored_or_named():
    cases, deaths, recovered = (
        be.read_counts(shared(f"data/time_series_covid19_{kind}_global.csv"))
        for kind in ("confirmed", "deaths", "recovered")
    )
    result = be.compare_countries(
        cases,
        shared("data/countries.csv"),
        deaths=deaths,
        recovered=recovered,
        detection=[],
        links_each=0,
    )
    left_out = set(result.left_out.query("part == 'score'")["location"])
    assert set(result.countries["location"]) == set(cases.locations) - left_out
    assert len(result.countries) > 160
    assert "United Kingdom" in left_out
    assert result.countries["class"].nunique() == 4
