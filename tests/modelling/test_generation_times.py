"""Generation times keep their mean when made daily, and so satisfy the Euler–Lotka equation."""

import numpy as np
import pytest
from helpers import daily, rt_at

import bayesepi as be
from bayesepi.blocks.delays import from_lag_1, generation_from_lag_0
from bayesepi.kernels.renewal import growth_rate, laplace_transform
from bayesepi.modelling.scopes.scope import DrawScope

CASES = [(5, 5), (6.5, 3), (2, 1), (2, 2)]


def weights_of(delay):
    return np.ravel(generation_from_lag_0(DrawScope({}, {}, 1, 0), delay))


@pytest.mark.parametrize(("mean", "sd"), CASES)
@pytest.mark.parametrize("growth", [-0.05, 0.1, 0.3])
def test_euler_lotka(mean, sd, growth):
    """For a gamma generation time, R = (1 + r sd² / mean)^(mean² / sd²)."""
    weights, exact = (
        weights_of(be.delays.Gamma(mean, sd)),
        (1 + growth * sd**2 / mean) ** (mean / sd) ** 2,
    )
    assert 1 / laplace_transform([growth], weights)[0] == pytest.approx(exact, rel=0.01)
    assert growth_rate([np.log(exact)], weights)[0] == pytest.approx(growth, rel=0.03)


@pytest.mark.parametrize(("mean", "sd"), CASES)
def test_the_mean_is_kept_with_or_without_day_0(mean, sd):
    uncertain = be.delays.Gamma(be.priors.LogNormal.around(mean, 1e-9), sd)
    for weights in map(weights_of, (be.delays.Gamma(mean, sd), uncertain)):
        later = np.append(0, from_lag_1(weights))
        for each in (weights, later):
            assert each.min() >= 0
            assert each.sum() == pytest.approx(1)
            assert each @ np.arange(len(each)) == pytest.approx(mean, rel=0.003)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"phases": "2020-01-20"}, {"imports": {"2020-01-03": 0}}])
def test_the_renewal_recurrence_allows_for_same_day_transmission(options):
    model = be.Renewal(generation_time="gamma(2, 2)", delay="none", weekdays=False, **options)
    fit = be.fit(daily(np.round(50 * np.exp(0.15 * np.arange(35)))), model, draws=60)
    np.testing.assert_allclose(rt_at(fit)[5:-3], 1 + 0.15 * 2, rtol=0.03)
