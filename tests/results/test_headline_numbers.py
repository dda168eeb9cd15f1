"""R0, final sizes and peaks of the papers' models, as a modeller would quote them."""

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, RtAlone, answer_of, china, daily, noisy, row, wave
from scipy import stats

import bayesepi as be
from bayesepi.modelling.scopes.scope import DrawScope
from bayesepi.priors import LogNormal, Uniform
from bayesepi.results.evidence.waves import outcome_after
from bayesepi.results.summaries.sensitivity import prior_findings

pytestmark = pytest.mark.slow
COUNTS = china(until="2020-02-10")


def codes(fit):
    return set(fit.findings().query("severity == 'warning'")["code"])


@pytest.fixture(scope="module")
def fits():
    return {name: be.fit(COUNTS, name, draws=QUICK) for name in ("front-skewed", "ccdc-3")}


def test_a_curves_r0_is_that_of_the_growth_phase(fits):
    (r0,) = fits["front-skewed"].r0().itertuples()
    assert r0.median == row(be.fit(COUNTS, RtAlone()), "r0")["median"]
    assert 2 < r0.median < 4
    assert not r0.doubt
    assert "growth phase" in r0.definition
    assert row(fits["front-skewed"], "first_day_rt")["median"] > 20


@pytest.mark.parametrize(
    ("prior_sd", "estimate", "error", "code"),
    [(1, 0.5, 0.2, None), (0.3, 0, 3, "prior-decides"), (0.3, 3, 0.4, "prior-conflict")],
)
def test_power_scaling_of_a_conjugate_normal(prior_sd, estimate, error, code):
    precision = prior_sd**-2 + error**-2
    logs = np.random.default_rng(0).normal(estimate / error**2 / precision, precision**-0.5, 1000)
    scope = DrawScope({}, {"rate": np.exp(logs)[:, None]}, 1000, 0)
    found = prior_findings(scope, {"r0": scope.sample("rate", LogNormal(0, prior_sd))}, ())
    assert [finding.code for finding in found.values()] == [code] * bool(code)


def test_priors_that_pull_opposite_ways_do_not_cancel():
    logs = np.random.default_rng(0).normal([[1], [-1]], 0.2, (2, 1000))
    scope = DrawScope({}, dict(zip("ab", np.exp(logs)[..., None], strict=True)), 1000, 0)
    r0 = scope.sample("a", LogNormal(0, 0.4)) * scope.sample("b", LogNormal(0, 0.4))
    assert prior_findings(scope, {"r0": r0}, ())["r0"].code == "prior-conflict"


@pytest.mark.parametrize(("upper", "is_doubted"), [(3, True), (9, False)])
def test_a_uniform_prior_that_cuts_off_the_draws_decides(upper, is_doubted):
    draws = stats.truncnorm(-10, (upper - 4) / 0.3, 4, 0.3).rvs(1000, 0)
    scope = DrawScope({}, {"rate": draws[:, None]}, 1000, 0)
    assert (
        bool(prior_findings(scope, {"r0": scope.sample("rate", Uniform(1, upper))}, ()))
        == is_doubted
    )


def test_an_r0_that_its_prior_sets_is_doubted_and_labelled_as_fitted(fits):
    fit = fits["ccdc-3"]
    assert "prior-conflict" in codes(fit)
    assert fit.r0()["doubt"][0]
    assert fit.findings()["message"].str.contains("prior on transmission_rate").any()
    fitted = row(fit, "generation_time_days")["median"]
    assert fitted < 6.5
    assert f"{fitted:.1f} days as fitted" in fit.r0()["definition"][0]


def test_an_ensemble_mixes_its_members_by_weight_in_any_order(fits):
    skewed, delayed = fits.values()
    forward, backward = be.stack([skewed, delayed], [3, 1]), be.stack([delayed, skewed], [1, 3])
    for name in ("r0", "rt", "final_size"):
        np.testing.assert_allclose(*(np.sort(fit.draws(name)) for fit in (forward, backward)))
    means = [row(fit, "r0")["mean"] for fit in (skewed, delayed)]
    assert row(forward, "r0")["mean"] == pytest.approx(np.dot(means, [0.75, 0.25]), rel=0.03)
    listed = forward.summary().query("parameter == 'member_r0'")
    assert listed[["model", "weight"]].to_numpy().tolist() == [
        ["front-skewed", 0.75],
        ["ccdc-3", 0.25],
    ]
    assert listed["mean"].tolist() == pytest.approx(means)
    assert "ccdc-3" in forward.r0()["doubt"][0]
    assert not be.stack([delayed, skewed], [0, 1]).r0()["doubt"][0]


def test_fits_are_stacked_by_the_weights_of_their_comparison(fits, tmp_path):
    stacked, table = be.stack(fits), be.compare(fits)
    weights = table.set_index("model")["weight"][list(fits)]
    assert stacked.members()["weight"].tolist() == pytest.approx(weights.tolist())
    assert table.attrs["verdict"].startswith(f"{table['model'][0]} fits best, by ")
    assert fits["ccdc-3"].members()["weight"][0] == 1
    stacked.save(tmp_path / "fit.nc")
    assert be.load(tmp_path / "fit.nc").summary().equals(stacked.summary())
    assert be.compare_r0(fits)["median"].tolist() == [f.r0()["median"][0] for f in fits.values()]


@pytest.mark.parametrize("thinned", [False, True])
def test_the_final_size_is_where_the_forecast_ends(thinned):
    """Thinned last days give the forecast two readings, which the size must have too."""
    counts = wave(32) * np.append(np.ones(29), np.full(3, 0.1 if thinned else 1))
    fit = be.fit(daily(counts.round()), "logistic", draws=QUICK)
    assert bool(fit.counts.surprises) == thinned
    ends = fit.forecast(364, every="week").draws("cumulative").iloc[:, -1]
    levels = [0.05, 0.5, 0.95]
    to_come = [np.quantile(x - counts.sum(), levels) for x in (fit.draws("final_size"), ends)]
    np.testing.assert_allclose(*to_come, rtol=0.15)


def test_half_the_pace_doubles_what_is_to_come_and_leaves_the_fit_alone():
    counts = daily(wave(30))
    own, slow = (be.fit(counts, be.Logistic(priors={"pace": p}), draws=QUICK) for p in (1, 0.5))
    np.testing.assert_array_equal(own.draws("size"), slow.draws("size"))
    left = [row(fit, "final_size")["mean"] - counts["all"].total for fit in (own, slow)]
    assert left[1] / left[0] == pytest.approx(2, rel=0.12)
    totals = slow.forecast(56).draws("cumulative").median().to_numpy()
    day = 30 + np.searchsorted(totals, 0.95 * row(slow, "final_size")["median"])
    assert row(slow, "reach_95_day")["median"] == pytest.approx(day, abs=2)


@pytest.mark.parametrize("pace", [0.4, 2.5])
def test_at_any_pace_active_cases_rise_by_no_more_than_the_new_ones(pace):
    counts = be.example("sars-2003", only="Hong Kong", until="2003-04-05")
    problem = be.PSSIR(removal="constant", priors={"pace": pace}).problem(counts)
    run = problem._run(problem.scope({}, 200, 0), 60)["Hong Kong"]
    new, active = (run.trajectory.of(kind)[:, -61:] for kind in ("cases", "active"))
    assert (np.diff(active) <= new[:, 1:] + 1e-6).all()
    assert (active > -1e-6).all()


def test_a_final_size_is_not_taken_from_members_with_little_weight(fits):
    members = [be.fit(COUNTS, "renewal", draws=QUICK), fits["front-skewed"]]
    assert "final_size" not in set(be.stack(members, [1, 0]).summary()["parameter"])
    doubts = be.stack(members, [9, 1]).findings().query("code == 'size-unsure'")
    assert "90% of the weight" in doubts["message"].item()


def test_a_final_size_near_the_peak_is_doubted_and_one_well_after_it_is_not(skewed):
    italy = be.fit(
        be.example("countries-2020", only="Italy", until="2020-04-03"), "logistic", draws=QUICK
    )
    assert "size-unsure" in codes(italy)
    assert "Final size" not in answer_of(italy)
    assert "size-unsure" not in codes(skewed)
    assert "this wave, if nothing changes" in answer_of(skewed)["Final size"]


def test_a_waves_outcome_takes_in_its_tail_and_no_later_wave():
    first, later = wave(80), 3 * wave(60)
    outcome = outcome_after(daily(np.append(first, later))["all"], np.datetime64("2020-01-20"))
    assert outcome.has_ended
    assert outcome.total == pytest.approx(first.sum(), abs=10)
    assert abs(outcome.peak_date - np.datetime64("2020-01-22")).astype(int) <= 2
    second = outcome_after(daily(np.append(first, later))["all"], np.datetime64("2020-04-05"))
    assert second.total == first.sum() + later.sum()
    assert abs(second.peak_date - np.datetime64("2020-04-11")).astype(int) <= 2
    plateau = daily(noisy(np.minimum(10 * np.arange(1, 91), 200)))["all"]
    assert not outcome_after(plateau, np.datetime64("2020-01-20")).has_ended


def test_a_backtest_scores_final_sizes_and_peaks():
    counts = daily(wave(80))
    result = be.backtest(counts, "logistic", origins=["2020-01-28", "2020-02-04"], draws=QUICK)
    sizes = result.waves.query("quantity == 'final_size'")
    assert sizes["observed"].tolist() == [counts["all"].total] * 2
    assert sizes["held"].all()
    assert result.wave_summary()["quantity"].tolist() == ["final_size", "peak_day", "peak_height"]


def test_a_past_peak_load_is_the_reported_one_with_its_error():
    fit = be.fit(be.example("sars-2003", only="Hong Kong"), "pssir", draws=QUICK)
    load, day = row(fit, "peak_load"), row(fit, "peak_load_day")
    assert 900 < load["lower"] < 955 < 960 < 965 < load["upper"] < 1020
    assert day["lower_date"] <= pd.Timestamp("2003-04-17") <= day["upper_date"]
    assert day["lower_date"] < day["upper_date"]


def test_pssir_runs_from_cases_alone_at_yans_constant_ratio():
    fit = be.fit(daily(wave(60)), "pssir", draws=QUICK)
    size = row(fit, "size")["median"]
    scale = size / np.log(size + 1)
    # His closed form for the peak of active cases, with φ = 1.
    peak = size + 1 - scale * (1 + np.log((size + 1) / scale))
    assert row(fit, "peak_load")["median"] == pytest.approx(peak, rel=0.01)
    assert "assumed-removals" in set(fit.findings()["code"])


def test_the_prior_predictive_of_active_cases_does_not_follow_them():
    stock = np.where(np.arange(40) % 10 < 5, 100, 1000)
    bands = be.prior_predictive(daily(stock, counts="active", population=1e6), "sir").bands()
    assert np.abs(np.diff(np.log(bands["median"]))).max() < 0.3
