"""PSIS-LOO and stacking, on cases that can be worked out by hand."""

import numpy as np
import pytest
from scipy import stats

from bayesepi.inference.diagnostics import Diagnostics
from bayesepi.inference.loo import Loo, loo_of, stacking_weights, standard_error
from bayesepi.inference.posterior import Posterior

# Evenly spaced quantiles stand in for draws, so that there is next to no Monte Carlo error.
LEVELS = np.random.default_rng(0).permutation(np.arange(0.5, 4000) / 4000)
SCORES = stats.norm.ppf(LEVELS)


def loo_from(*log_likelihoods):
    draws = len(log_likelihoods[0])
    parameters = {"mean": SCORES[:draws].reshape(4, -1, 1)}
    posterior = Posterior(parameters, {}, Diagnostics(1, draws, 0, draws))
    return loo_of(posterior, np.column_stack(log_likelihoods))


def test_elpd_is_the_exact_leave_one_out_density_of_a_normal_mean():
    """With a flat prior and unit noise, the mean of n values has the variance 1 / n."""
    values, n = np.linspace(-1.5, 2, 12), 12
    means = values.mean() + SCORES / np.sqrt(n)
    result = loo_from(*stats.norm.logpdf(values[:, None], means))
    exact = stats.norm.logpdf(values, (values.sum() - values) / (n - 1), np.sqrt(1 + 1 / (n - 1)))
    np.testing.assert_allclose(result.elpd_i, exact, atol=3e-3)
    in_sample = stats.norm.logpdf(values, values.mean(), np.sqrt(1 + 1 / n)).sum()
    assert result.in_sample == pytest.approx(in_sample, abs=1e-3)


def test_pareto_k_is_the_shape_of_the_ratios_tail():
    """1 / p = u^(−k) is Pareto. The estimate is shrunk a little towards 1/2."""
    shapes = [0.2, 0.5, 0.9]
    np.testing.assert_allclose(
        loo_from(*np.outer(shapes, np.log(LEVELS))).pareto_k, shapes, atol=0.03
    )


def test_a_point_that_every_draw_explains_alike_has_no_high_k():
    result = loo_from(np.full(4000, -1.0))
    assert (result.elpd, result.pareto_k[0]) == pytest.approx((-1, 0))


def test_plain_importance_sampling_stands_in_where_no_tail_can_be_fitted():
    result = loo_from(np.log(np.where(LEVELS < 0.5, 0.1, 0.5)))
    assert (result.elpd, result.pareto_k[0]) == pytest.approx((np.log(1 / 6), 1))


def test_the_standard_error_is_that_of_a_sum():
    assert standard_error(np.array([1.0, 3, 1, 3])) == 2


@pytest.mark.parametrize("offset", [0, -900])
def test_stacking_finds_the_best_mixture(offset):
    """(1 + 3w)² (4 − 3w) is highest at w = 7/9, and a model that is worse everywhere gets none."""
    densities = {"first": [4, 4, 1], "second": [1, 1, 4], "worse": [0.9, 0.9, 0.9]}
    results = {k: Loo(np.log(v) + offset, np.zeros(3), 0) for k, v in densities.items()}
    expected = {"first": 7 / 9, "second": 2 / 9, "worse": 0}
    assert stacking_weights(results) == pytest.approx(expected, abs=1e-5)
