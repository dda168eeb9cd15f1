"""Priors that a user gives: on R0, on a paper's own rates, and as PyMC's distributions."""

import numpy as np
import pytest
from helpers import QUICK, china, daily, renewal_counts, row, wave
from scipy import stats

import bayesepi as be
from bayesepi.backends import import_pymc
from bayesepi.inference.member import Member
from bayesepi.inference.posterior import Posterior
from bayesepi.modelling.base import Assignment
from bayesepi.models.catalogue import BUILT_IN
from bayesepi.models.rt.priors import IMPLIED_R0
from bayesepi.models.rt.r0_prior import under_prior
from bayesepi.priors import as_prior

pytestmark = pytest.mark.slow
WITH_OWN_R0 = [kind for kind in BUILT_IN if kind.has_own_r and kind.has_own_r0]


def from_the_prior(model, name):
    counts = china()
    member = Member.of(Assignment(model, ()), Posterior.unsampled(1000), 0, model.problem(counts))
    description, _ = member.describe(counts.locations[0])
    return np.atleast_2d((description.quantities | description.by_phase)[name])[:, 0]


@pytest.mark.parametrize(
    "model",
    [
        *(kind() for kind in WITH_OWN_R0),
        *(kind(phases="2020-02-01") for kind in (be.Renewal, be.CCDC1, be.CCDC3, be.SIR, be.SLIR)),
    ],
    ids=repr,
)
def test_r0_has_just_the_prior_that_it_was_given(model):
    drawn = from_the_prior(model.with_priors(r0="uniform(2, 3)"), "r0")
    assert stats.kstest(drawn, stats.uniform(2, 1).cdf).pvalue > 0.001
    np.testing.assert_allclose(from_the_prior(model.with_priors(r0=2.5), "r0"), 2.5, rtol=1e-3)


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        *((kind, "transmission_rate") for kind in (be.TDD, be.CCDC1, be.SLIR, be.NetworkSIRS)),
        (be.SLIR, "low_risk_transmission_rate"),
    ],
)
def test_a_papers_own_rate_takes_a_prior(kind, name):
    drawn = from_the_prior(kind(priors={name: "uniform(0.2, 0.3)"}), name)
    assert stats.kstest(drawn, stats.uniform(0.2, 0.1).cdf).pvalue > 0.001


def test_a_prior_on_r0_gives_the_posterior_of_the_same_prior_on_the_rate():
    """With γ fixed, R0 = α / γ is lognormal just where α is."""
    counts, fixed = daily(wave(30), population=8000), {"removal_rate": 0.25, "turnover_rate": 0}
    options = {"process_noise": False, "weekdays": False}
    by_r0, by_rate = (
        row(be.fit(counts, be.SIR(priors=fixed | {name: prior}, **options)), "r0")
        for name, prior in (
            ("r0", be.priors.LogNormal.around(2.2, 0.02)),
            ("transmission_rate", be.priors.LogNormal.around(0.55, 0.02)),
        )
    )
    assert by_r0["mean"] == pytest.approx(by_rate["mean"], abs=0.2 * by_rate["sd"])
    assert by_r0["sd"] == pytest.approx(by_rate["sd"], rel=0.15)


@pytest.mark.parametrize(
    "model",
    [be.CCDC1(priors={"transmission_rate": "lognormal(-1.3, 0.02)"}), be.CCDC3(priors={"r0": 3})],
    ids=repr,
)
def test_an_r0_that_only_repeats_a_prior_is_doubted(model):
    assert "prior on" in be.fit(china(), model, draws=QUICK).r0()["doubt"][0]


def test_r0_and_the_rate_that_follows_from_it_cannot_both_have_priors():
    with pytest.raises(be.InputError, match="transmission_rate follows from r0"):
        be.fit(china(), be.SIR(priors={"r0": 2, "transmission_rate": 0.4}))


@pytest.mark.parametrize("centre", [2.2, 4])
def test_the_rt_models_r0_is_updated_as_a_conjugate_normal_would_be(centre):
    logs = stats.norm(np.log(2), 0.1).ppf((np.arange(1000) + 0.5) / 1000)
    moved, doubt = under_prior(np.exp(logs)[:, None], be.priors.LogNormal.around(centre, 0.15))
    precisions = np.array([0.1**-2, -(IMPLIED_R0.sigma**-2), 0.15**-2])
    mean = precisions @ [np.log(2), IMPLIED_R0.mu, np.log(centre)] / precisions.sum()
    assert np.log(moved).mean() == pytest.approx(mean, abs=0.015)
    assert np.log(moved).std() == pytest.approx(precisions.sum() ** -0.5, rel=0.1)
    assert (doubt and doubt.code) == (None if centre < 3 else "prior-conflict")


@pytest.mark.parametrize("sd", [0.05, 0.5])
def test_neither_the_usual_prior_on_r0_nor_a_vague_one_is_a_fight(sd):
    draws = np.exp(stats.norm(np.log(2), sd).ppf((np.arange(1000) + 0.5) / 1000))[:, None]
    np.testing.assert_allclose(np.log(under_prior(draws, IMPLIED_R0)[0] / draws), 0, atol=0.1 * sd)
    assert under_prior(draws, be.priors.Uniform(0, 100))[1] is None


@pytest.mark.parametrize(
    "model",
    [
        be.Logistic(priors={"daily_noise": "uniform(-1, 3)"}),
        be.Baseline(priors={"r0": "uniform(-1, 3)"}),
        be.Renewal(priors={"r0": 0}),
    ],
    ids=repr,
)
def test_a_prior_outside_its_range_is_refused_before_sampling(model):
    with pytest.raises(be.InputError, match=r"lies between|above 0"):
        model.describe_priors(china())


@pytest.mark.parametrize("kind", [be.Auto, be.Logistic, be.Rt, be.Baseline])
def test_a_model_that_borrows_r0_takes_a_prior_on_it(kind):
    fit = be.fit(china(), kind(priors={"r0": "uniform(2.4, 2.6)"}), draws=20)
    assert 2.4 < fit.r0()["lower"][0] < fit.r0()["upper"][0] < 2.6
    assert "prior on r0" in fit.r0()["doubt"][0]
    assert "r0" in set(fit.prior_sensitivity()["parameter"])


def test_the_default_says_when_a_prior_misses_its_r0():
    fit = be.fit(china(), be.Auto(priors={"growth_volatility": 0.05}), draws=20)
    assert "prior-misses-r0" in set(fit.findings()["code"])


def test_the_rt_models_own_priors_reach_the_defaults_rt():
    generation_time = be.delays.Gamma(5, 2)
    counts = daily(renewal_counts(np.linspace(1.6, 0.8, 50), generation_time))
    still = {"rt_daily_step": 0, "rt_daily_slope": 0}
    usual, held = (
        row(be.fit(counts, be.Baseline(generation_time=generation_time, priors=given)), "rt")
        for given in ({}, still)
    )
    assert held["sd"] < usual["sd"]
    assert held["median"] > usual["median"]


def test_pymcs_distributions_keep_their_densities():
    pm, values = import_pymc(), np.array([0.6, 0.9])
    for given in (
        pm.Normal.dist(1, tau=4),
        pm.TruncatedNormal.dist(1, 2, lower=0.5),
        pm.Truncated.dist(pm.Normal.dist(1, 2), upper=3),
        pm.LogNormal.dist(1, 2),
        pm.HalfNormal.dist(2),
        pm.StudentT.dist(4, mu=1, sigma=2),
        pm.HalfStudentT.dist(4, 2),
        pm.Cauchy.dist(1, 2),
        pm.HalfCauchy.dist(2),
        pm.Gamma.dist(mu=3, sigma=1),
        pm.Exponential.dist(2),
        pm.InverseGamma.dist(3, 2),
        pm.Weibull.dist(3, 2),
        pm.Beta.dist(3, 2),
        pm.Uniform.dist(0.5, 2),
    ):
        prior, expected = as_prior(given), pm.logp(given, values).eval(mode="FAST_COMPILE")
        exact = be.priors.exact_log_density(prior, values, prior.support)
        np.testing.assert_allclose(exact, expected, rtol=1e-5)
        assert as_prior(prior.spec()) == prior
    with pytest.raises(be.InputError, match="cannot be PyMC's laplace"):
        as_prior(pm.Laplace.dist(0, 1))
    with pytest.raises(be.InputError, match="its own parameters are numbers"):
        as_prior(pm.Normal.dist(pm.Normal.dist()))


def test_prelizs_distributions_are_priors():
    preliz = pytest.importorskip("preliz")

    assert as_prior(preliz.Gamma(mu=2, sigma=0.5)) == be.priors.Gamma(16, 8)
    assert be.delays.Gamma(mean=preliz.LogNormal(1.5, 0.25), sd=2).is_uncertain


@pytest.mark.parametrize(
    "spec",
    [
        "lognormal(normal(1.4, 0.5), normal(0.5, 0.3))",
        "gamma(mean=lognormal(1.6, 1.5), sd=lognormal(0, 3))",
        "weibull(shape=lognormal(1, 3), scale=studentt(1, 6, 3))",
    ],
)
def test_a_wide_prior_on_the_generation_time_gives_finite_results(spec):
    fit = be.fit(china(), be.Auto(generation_time=spec), draws=QUICK)
    assert np.isfinite(fit.summary()[["mean", "sd", "lower", "upper"]]).all(axis=None)
    assert np.isfinite(fit.rt()["value"]).all()
    assert "Rt" in fit._repr_html_()
