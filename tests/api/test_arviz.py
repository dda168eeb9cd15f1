import arviz_stats
import numpy as np
import pytest
from helpers import china, row
from matplotlib import pyplot
from scipy import stats

import bayesepi as be
from bayesepi.backends import import_arviz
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
    assert float(idata.posterior["r0"].median()) == pytest.approx(skewed.r0()["median"][0])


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
        idata.log_prior["slow_weight"], stats.beta.logpdf(idata.posterior["slow_weight"], 3, 2)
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
        (be.priors.Beta(3, 2), UNIT, stats.beta(3, 2)),
        (be.priors.Uniform(0.1, 0.9), UNIT, stats.uniform(0.1, 0.8)),
    ],
)
def test_log_priors_are_normalised(prior, bounds, reference):
    values = np.array([0.2, 0.7])
    np.testing.assert_allclose(exact_log_density(prior, values, bounds), reference.logpdf(values))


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
