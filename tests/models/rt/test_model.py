"""The Rt model as a PyMC model, and its quick fit against that."""

import numpy as np
import pytest
from helpers import RtAlone, assert_same_fit, china, daily, noisy, renewal_counts, row, rt_at
from scipy import special, stats

import bayesepi as be
from bayesepi.analyses.comparing import exact_loo
from bayesepi.inference.loo import psis_loo
from bayesepi.inference.posterior import Sampling
from bayesepi.models.rt import posterior

pytestmark = pytest.mark.slow
GENERATION = be.delays.Gamma(5, 2)


def test_the_quick_fit_agrees_with_nuts_on_the_pymc_model(stock_pymc):
    reproduction = np.interp(np.arange(36), [12, 26], [1.5, 0.9])
    counts = daily(noisy(renewal_counts(reproduction, GENERATION, first=50)))
    model = be.Rt(generation_time=GENERATION)
    quick, nuts = be.fit(counts, model), be.fit(counts, model, engine="pymc", chains=2, draws=1200)
    assert nuts.idata.sample_stats["n_steps"].min() > 0
    ours, theirs = (np.log(fit.idata.posterior["rt"]) for fit in (quick, nuts))
    mean, sd = theirs.mean(["chain", "draw"]), theirs.std(["chain", "draw"])
    assert (np.abs(ours.mean(["chain", "draw"]) - mean) < 0.5 * sd).all()
    np.testing.assert_allclose(ours.std(["chain", "draw"]), sd, rtol=1 / 3)
    for name in ("daily_noise", "rt_daily_step", "weekday_noise"):
        assert row(quick, name)["median"] == pytest.approx(
            row(nuts, name)["median"], abs=0.5 * row(nuts, name)["sd"]
        )


@pytest.mark.parametrize(
    ("counts", "delay"),
    [
        (lambda: china("Wuhan", "2020-03-10"), "gamma(mean=6, sd=3)"),
        (lambda: daily(noisy(900 + 700 * np.sin(np.arange(90) / 8)), step=7), None),
        (lambda: be.example("sars-2003"), None),
    ],
    ids=["a backlog and a delay", "long and weekly", "gaps"],
)
def test_it_gives_the_defaults_rt_and_draws_that_follow_the_counts(counts, delay, tmp_path):

    fit, default = be.fit(counts(), be.Rt(delay=delay)), be.fit(counts(), RtAlone(delay=delay))
    assert fit.diagnostics["status"][0] == "ok"
    width = rt_at(default, 0.975) - rt_at(default, 0.025)
    assert (np.abs(rt_at(fit) - rt_at(default)) < 0.1 * width).all()
    assert fit.r0()["median"][0] == default.r0()["median"][0]
    replicated, seen = fit.idata.posterior_predictive["counts"], fit.idata.observed_data["counts"]
    low, high = replicated.quantile([0.025, 0.975], ["chain", "draw"])
    assert ((low <= seen) & (seen <= high)).mean() > 0.9
    assert float(replicated.sum("date").median()) == pytest.approx(float(seen.sum()), rel=0.1)
    fit.save(tmp_path / "fit.nc")
    assert_same_fit(be.load(tmp_path / "fit.nc"), fit)


def test_an_exact_refit_leaves_its_count_out():
    counts = noisy(np.full(30, 400), shape=2000)
    counts[15] = 520
    member = be.fit(daily(counts), "rt", nowcast=False)._results.members[0]
    in_sample = special.logsumexp(member.pointwise().log_likelihood[:, 15]) - np.log(4000)
    assert exact_loo(member, 15, Sampling()) < in_sample - 0.3


def test_its_loo_does_not_beat_the_true_model():
    gains = []
    for seed, first in enumerate([5, 50, 5, 50]):
        means = first * np.exp(0.06 * np.arange(40))
        truth = stats.nbinom(40, 40 / (40 + means))
        counts = truth.rvs(random_state=seed)
        fit = be.fit(daily(counts), be.Rt(generation_time=GENERATION), nowcast=False)
        gains.append(psis_loo(fit._results.members[0]).elpd - truth.logpmf(counts).sum())
    assert -6 < np.mean(gains) < 1


def test_what_the_quick_fit_cannot_do_goes_to_nuts():
    fit = be.fit(daily(noisy(np.full(14, 50))), be.Rt(observation="poisson"), draws=20)
    assert fit.diagnostics["rhat_max"].notna().all()


def test_the_defaults_verdict_covers_the_rt_model(monkeypatch):
    assert be.fit(china(), "baseline").diagnostics["ess_bulk_min"][0] >= 400
    monkeypatch.setattr(posterior, "_MOST_STAGES", 0)
    verdict = be.fit(china(), "baseline").diagnostics.iloc[0]
    assert verdict["status"] == "unreliable"
    assert verdict["reason"].startswith("the Rt model: too few effective draws")


def test_the_outputs_say_which_numbers_are_a_posterior(ensemble, skewed):
    basis = ensemble.summary().set_index("parameter")["basis"]
    assert (basis["r0"], basis["rt"]) == ("tempered", "approximate posterior")
    assert row(skewed, "rt")["basis"] == row(skewed, "size")["basis"] == "posterior"
    assert "The forecast is a calibrated blend" in ensemble._repr_html_()


def test_the_first_of_two_growth_phases_gives_r0_however_long_the_second():
    early, late = (
        be.fit(
            be.example("countries-2020", only="Brazil", until=until, disease="covid19"), "baseline"
        ).r0()["median"][0]
        for until in ("2020-03-25", "2020-06-01")
    )
    assert late == pytest.approx(early, rel=0.15)
