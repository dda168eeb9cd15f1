import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, shared
from scipy import stats

import bayesepi as be
from bayesepi import delays, priors
from bayesepi.blocks.delays import generation_from_lag_0, partial_sums
from bayesepi.modelling.scopes.scope import DrawScope


def test_checked_ccdc_values():
    assert delays.CCDC_INCUBATION.mean == pytest.approx(5.17, abs=0.005)
    assert delays.CCDC_INCUBATION.cdf(12.5) == pytest.approx(0.95, abs=0.001)
    assert delays.CCDC_ONSET_TO_ADMISSION.mean == pytest.approx(9.17, abs=0.005)
    assert delays.CCDC_INFECTION_TO_CONFIRMATION.mean == pytest.approx(14.3, abs=0.05)
    mixture = delays.CCDC_SERIAL_INTERVAL_MIXTURE
    assert mixture.mean == pytest.approx(7.45, abs=0.01)
    assert mixture.density(
        np.arange(0.005, 40, 0.01), **mixture.medians()
    ).sum() / 100 == pytest.approx(1, abs=0.005)
    spreads = [
        np.sqrt(np.cov(np.arange(len(p)), aweights=p, ddof=0))
        for p in (mixture.probabilities(), delays.CCDC_SERIAL_INTERVAL.probabilities())
    ]
    assert spreads[0] == pytest.approx(spreads[1], abs=0.1)


@pytest.mark.parametrize(
    ("text", "reference"),
    [
        ("gamma(mean=5, sd=2)", stats.gamma(6.25, scale=0.8)),
        ("gamma(shape=0.8, scale=3)", stats.gamma(0.8, scale=3)),
        ("lognormal(1.4, 0.6)", stats.lognorm(0.6, scale=np.exp(1.4))),
        ("Weibull(shape=2.6, scale=10)", stats.weibull_min(2.6, scale=10)),
    ],
)
def test_discretising_keeps_the_mean_and_matches_simulated_calendar_days(text, reference):
    delay, rng = delays.as_delay(text), np.random.default_rng(0)
    assert delay.mean == pytest.approx(reference.mean(), rel=1e-4)
    days = (rng.random(400_000) + reference.rvs(400_000, random_state=rng)).astype(int)
    np.testing.assert_allclose(
        delay.probabilities()[:12], np.bincount(days)[:12] / len(days), atol=0.002
    )


@pytest.mark.parametrize("family", [delays.LogNormal, delays.Weibull, delays.Gamma])
def test_mean_and_sd_name_the_same_moments_in_every_family(family):
    chances = family(mean=6, sd=3).probabilities()
    days = np.arange(len(chances))
    assert chances @ days == pytest.approx(6, abs=0.001)
    # Rounding both ends to the day adds a variance of 1/6.
    assert chances @ (days - 6) ** 2 == pytest.approx(9 + 1 / 6, abs=0.01)


MIXTURE = delays.NormalMixture([0.6, 0.4], [priors.Normal(4, 0.5), 9], [1.5, 3])


@pytest.mark.parametrize(
    "delay", [delays.CCDC_INFECTION_TO_CONFIRMATION, delays.CCDC_SERIAL_INTERVAL, MIXTURE]
)
def test_sampled_delays_agree_with_fixed_ones_at_their_medians(delay):
    declared = DrawScope({}, {}, 1, 0)
    partial_sums(declared, "delay", delay)
    medians = {
        name: np.full((1, 1), prior.quantile(0.5)) for name, prior in declared.priors.items()
    }
    pmf = partial_sums(DrawScope({}, medians, 1, 0), "delay", delay)[-1][0]
    np.testing.assert_allclose(pmf[:20], delay.probabilities()[:20], atol=2e-4)
    assert delays.as_delay(delay.spec()) == delay
    assert delay.is_uncertain
    assert not delay.fixed().is_uncertain


def test_delays_add_and_a_generation_time_keeps_day_zero():
    total = delays.Point(2.5) + delays.Probabilities([0.5, 0.5])
    np.testing.assert_allclose(total.probabilities(), [0, 0, 0.25, 0.5, 0.25])
    weights = generation_from_lag_0(DrawScope({}, {}, 1, 0), delays.Probabilities([0.2, 0.4, 0.4]))
    np.testing.assert_allclose(weights, [0.2, 0.4, 0.4])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("gamma(mean=-5, sd=2)", "above 0"),
        ("gamma(mean=5)", "mean and sd"),
        ("lognormal(mu=14, sigma=5)", "log scale"),
        ("probabilities([0.5, 0.2])", "add up to 0.7"),
        ("cauchy(1, 2)", "no delay distribution"),
        ("gamma(mean=normal(-9, 1), sd=2)", "reaches outside"),
        ("__import__('os').getcwd()", "Cannot read"),
        ("5", "not a delay"),
    ],
)
def test_impossible_delays_name_their_cause(text, cause):
    with pytest.raises(be.InputError, match=cause):
        delays.as_delay(text)


@pytest.fixture(scope="module")
def truncated_list():
    """Exposures grow quickly up to the end of the list, so long delays are mostly unseen."""
    rng = np.random.default_rng(0)
    exposures = 40 - rng.exponential(6, 700)
    onsets = exposures + rng.lognormal(1.6, 0.6, 700)
    dates = [
        np.datetime64("2020-01-01") + np.floor(t[onsets < 40]).astype("timedelta64[D]")
        for t in (exposures, onsets)
    ]
    return pd.DataFrame({"exposure": dates[0], "onset": dates[1]})


@pytest.mark.slow
def test_right_truncation_is_corrected(truncated_list):
    true_mean = np.exp(1.6 + 0.18)
    naive, corrected = (
        be.fit_delay(truncated_list, ["lognormal"], observed_until=until, draws=QUICK)
        .summary()
        .set_index("parameter")
        for until in (None, "2020-02-09")
    )
    assert naive.loc["mean", "upper"] < true_mean
    assert corrected.loc["mean", "lower"] < true_mean < corrected.loc["mean", "upper"]


@pytest.mark.slow
def test_loo_finds_the_family_and_the_result_serves_as_a_prior(truncated_list):
    result = be.fit_delay(truncated_list, ["weibull", "lognormal"], draws=QUICK)
    assert list(result.comparison["model"]) == ["lognormal", "weibull"]
    names = be.Renewal(delay=result).describe_priors(be.example("sars-2003"))["parameter"]
    assert {"delay_mu", "delay_sigma"} <= set(names)


def test_real_line_list_through_the_command(cli, tmp_path):
    result = cli(
        "delay", shared("data/covid19_incubation_linelist.csv"), "--out", tmp_path, "--draws", QUICK
    )
    assert result.exit_code == 0
    assert "128 of 174 rows lack a date" in result.stderr
    assert result.stdout.split()[:2] == ["model", "elpd_loo"]
    for name, header in [
        ("summary", "location,parameter,phase,mean,sd,lower,median,upper,model"),
        ("comparison", "location,model,elpd_loo,se,elpd_diff,dse,weight"),
    ]:
        assert (tmp_path / f"{name}.csv").read_text().startswith(header)
    assert 3.5 < delays.as_delay((tmp_path / "delay.txt").read_text()).mean < 7


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ((9, 8, 12, 13), "exposure window is reversed"),
        ((1, 2, 9, 8), "onset window is reversed"),
        ((6, 7, 4, 5), "onset comes before"),
    ],
)
def test_reversed_windows_name_their_row(fault, cause):
    rows = [[f"2020-01-{day:02}" for day in days] for days in [(1, 2, 5, 6)] * 6 + [fault]]
    with pytest.raises(be.InputError, match=f"row.s. 7, the {cause}"):
        be.fit_delay(pd.DataFrame(rows, columns=["EL", "ER", "SL", "SR"]))


@pytest.mark.slow
def test_a_fitted_delay_keeps_its_correlation_and_has_an_idata(truncated_list):
    from bayesepi.backends import import_arviz
    from bayesepi.blocks.delays import mean_days, partial_sums
    from bayesepi.modelling.scopes.scope import DrawScope

    fitted = be.fit_delay(truncated_list, ["gamma"])
    delay, posterior = be.delays.as_delay(fitted.delay.spec()), fitted.idata.posterior
    pmfs = partial_sums(DrawScope({}, {}, 4000, 0), "delay", delay)[-1]
    means = mean_days(pmfs)[:, 0]
    sds = np.sqrt(pmfs @ np.arange(pmfs.shape[1]) ** 2 - means**2)
    drawn = [posterior[name].values.ravel() for name in ("mean", "sd")]
    assert np.corrcoef(drawn)[0, 1] > 0.3
    assert np.corrcoef(means, sds)[0, 1] == pytest.approx(np.corrcoef(drawn)[0, 1], abs=0.06)
    assert sds.std() == pytest.approx(drawn[1].std(), rel=0.15)
    assert import_arviz().loo(fitted.idata).se == pytest.approx(
        fitted.comparison["se"][0], rel=0.01
    )
    assert "percentile_95" in import_arviz().summary(fitted.idata).index
