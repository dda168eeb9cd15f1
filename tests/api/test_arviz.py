import arviz_stats
import numpy as np
import pytest
from helpers import china, daily, noisy, row, wave
from matplotlib import pyplot
from scipy import stats

import bayesepi as be
from bayesepi.backends import import_arviz
from bayesepi.models.catalogue import BUILT_IN
from bayesepi.priors import POSITIVE, REAL, UNIT, exact_log_density

az = import_arviz()
pytestmark = pytest.mark.slow


def test_arviz_reads_the_fit_with_r0_and_rt_by_date(skewed):
    idata = skewed.idata
    assert idata.log_likelihood["date"].values[-1] == np.datetime64("2020-02-21")
    assert az.summary(idata, var_names=["final_size", "r0"]).shape[0] == 2
    medians = skewed.rt().query("quantile == 0.5").set_index("date")["value"]
    drawn = idata.posterior["rt"]
    assert list(drawn.indexes["date"]) == list(medians.index)
    np.testing.assert_allclose((drawn < medians.to_numpy()).mean(["chain", "draw"]), 0.5, atol=0.06)
    np.testing.assert_allclose(idata.posterior["first_day_rt"], idata.posterior["rt"][..., 0])
    assert (idata.posterior["r0"] < skewed.r0()["median"][0]).mean() == pytest.approx(0.5, abs=0.06)


def test_r0_has_a_value_for_each_phase():
    fit = be.fit(china(), be.SIR(phases="2020-02-01", jointly=False), draws=20)
    r0 = fit.idata.posterior["r0"].median(["chain", "draw"]).to_series()
    assert list(r0.index) == ["2020-01-19", "2020-02-01"]
    np.testing.assert_allclose(r0, fit.r0()["median"], rtol=0.02)


def test_the_prior_groups_serve_arvizs_checks(skewed):
    idata, priors = skewed.idata, skewed.prior_sensitivity().set_index("parameter")
    assert set(idata.log_prior.data_vars) == set(priors.index)
    assert float(idata.prior["rate"].median()) == pytest.approx(
        priors["prior_median"]["rate"], rel=0.1
    )
    np.testing.assert_allclose(
        np.exp(idata.log_prior["slow_weight"]), stats.beta.pdf(idata.posterior["slow_weight"], 3, 2)
    )
    table = arviz_stats.psense_summary(idata, var_names=["r0", "size", "generation_time_mean"])
    # The counts decide the size, and say nothing of the generation time.
    assert table["prior"]["size"] < table["prior"]["generation_time_mean"]
    assert table["likelihood"]["size"] > table["likelihood"]["generation_time_mean"]
    plot = getattr(az, "plot_prior_posterior", None) or az.plot_dist_comparison
    plot(idata, var_names=["r0", "rate"])
    assert sum(len(ax.lines) for ax in pyplot.gcf().axes) >= 4
    pyplot.close("all")


@pytest.mark.parametrize(
    ("prior", "bounds", "reference"),
    [
        (be.priors.Normal(1, 2), REAL, stats.norm(1, 2)),
        (be.priors.Normal(1, 2), POSITIVE, stats.truncnorm(-0.5, np.inf, 1, 2)),
        (be.priors.LogNormal(0.5, 2), POSITIVE, stats.lognorm(2, scale=np.exp(0.5))),
        (be.priors.HalfNormal(2), POSITIVE, stats.halfnorm(scale=2)),
        (be.priors.Gamma(3, 2), POSITIVE, stats.gamma(3, scale=0.5)),
        (be.priors.Normal(1, 2, upper=3), POSITIVE, stats.truncnorm(-0.5, 1, 1, 2)),
        (be.priors.StudentT(4, 1, 2), REAL, stats.t(4, 1, 2)),
        (be.priors.StudentT(1, 0, 2), POSITIVE, stats.halfcauchy(scale=2)),
        (be.priors.InverseGamma(3, 2), POSITIVE, stats.invgamma(3, scale=2)),
        (be.priors.Weibull(3, 2), POSITIVE, stats.weibull_min(3, scale=2)),
        (be.priors.Beta(3, 2), UNIT, stats.beta(3, 2)),
        (be.priors.Uniform(0.1, 0.9), UNIT, stats.uniform(0.1, 0.8)),
    ],
)
def test_log_priors_are_normalised(prior, bounds, reference):
    values = np.array([0.2, 0.7])
    np.testing.assert_allclose(exact_log_density(prior, values, bounds), reference.logpdf(values))
    np.testing.assert_allclose(prior.quantile(values, bounds), reference.ppf(values))


def test_an_ensemble_says_which_member_its_idata_is(ensemble, skewed, recwarn):
    assert "member" not in skewed.idata.attrs
    assert ensemble.to_idata(member="trend").attrs["member"] == "trend"
    assert not [one for one in recwarn if "ensemble" in str(one.message)]
    for _ in range(2):
        with pytest.warns(UserWarning, match="its member renewal alone"):
            idata = ensemble.idata
        assert (idata.attrs["ensemble"], idata.attrs["member"]) == ("auto", "renewal")
        assert idata.posterior.attrs["member"] == "renewal"


@pytest.mark.parametrize("member", ["renewal", "trend"])
def test_the_defaults_idata_has_the_r0_and_rt_of_its_tables(ensemble, member):
    posterior = ensemble.to_idata(member=member).posterior
    assert float(posterior["r0"].median()) == pytest.approx(ensemble.r0()["median"][0], rel=0.02)
    assert float(posterior["rt"][..., -1].median()) == pytest.approx(
        row(ensemble, "rt")["median"], rel=0.02
    )
    assert ("member_r0" in posterior) == (member == "renewal")


def test_arviz_sees_no_more_draws_of_the_rt_model_than_there_are(ensemble):
    posterior = ensemble.to_idata(member="trend").posterior
    assert len(np.unique(posterior["r0"])) == len(np.unique(posterior["rt"][..., -1])) == 4000
    fit = be.fit(china(), "rt")
    (member,) = fit._results.members
    seen = az.ess(fit.idata, var_names=["daily_noise"])["daily_noise"]
    assert float(seen) == pytest.approx(member.posterior.diagnostics.ess_bulk_min, rel=0.35)


def test_the_predictions_are_the_forecast(skewed):
    drawn, forecast = skewed.idata.predictions["counts"], skewed.forecast().draws()
    assert list(drawn.indexes["date"]) == list(forecast.columns)
    np.testing.assert_array_equal(drawn.stack(sample=["chain", "draw"]).T, forecast)


# Short chains make ArviZ warn, as do its own uses of xarray.
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", BUILT_IN, ids=lambda kind: kind.name)
def test_arviz_takes_every_model_with_no_further_arguments(kind):
    counts = daily(wave(16), population=100_000)
    if weeks := {be.Trend: 10, be.Seasonal: 55}.get(kind):
        counts = daily(noisy(200 + 100 * np.sin(np.arange(weeks) / 8)), step=7)
    idata, is_old = be.fit(counts, kind(), draws=40).idata, az.__version__.startswith("0.")
    assert "r0" in az.summary(idata).index
    assert {"posterior_predictive", "predictions"} <= set(idata.keys())
    for plot in (az.plot_trace, az.plot_forest, az.plot_ppc if is_old else az.plot_ppc_dist):
        plot(idata)
        assert any(ax.has_data() for ax in pyplot.gcf().axes)
        pyplot.close("all")
    if kind in (be.Baseline, be.Pretrained, be.Seasonal):
        assert "log_likelihood" not in idata  # They have no parameters for one to inform.
        return
    assert np.isfinite(az.loo(idata).se)
    assert "r0" in arviz_stats.psense_summary(idata).index
    np.testing.assert_allclose(az.compare({"one": idata, "other": idata})["dse"], 0, atol=1e-9)
    # Its likelihood is not of the counts, which `observed_data` holds too.
    names = {"var_names": "changes"} if kind is be.Trend else {}
    (levels,) = arviz_stats.loo_pit(idata, **names).values()
    assert 0.2 < levels.mean() < 0.8
