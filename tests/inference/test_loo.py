import arviz_stats
import numpy as np
import pytest
import xarray as xr
from helpers import members
from scipy import stats

from bayesepi.inference import loo
from bayesepi.inference.loo import Loo, loo_of, stacking_weights, standard_error


def test_a_point_that_every_draw_explains_alike_has_no_high_k(skewed):
    densities = np.column_stack(
        [np.full(4000, -1.0), np.random.default_rng(0).normal(-2, 0.3, 4000)]
    )
    result = loo_of(members(skewed)[0].posterior, densities)
    assert float(result.pareto_k[0]) == 0
    assert float(result.elpd_i[0]) == pytest.approx(-1)


def test_plain_importance_sampling_stands_in_where_smoothing_fails(skewed, monkeypatch):
    """For log p ~ Normal(m, s), elpd is m − s²/2, and the in-sample density m + s²/2."""
    smooth = loo.smoothed

    def failing(*arguments):
        weights, shapes = smooth(*arguments)
        weights[1] = shapes[1] = np.nan
        return weights, shapes

    monkeypatch.setattr(loo, "smoothed", failing)
    levels = np.random.default_rng(0).permutation(np.arange(0.5, 4000) / 4000)
    scores = stats.norm.ppf(levels)
    result = loo_of(members(skewed)[0].posterior, np.column_stack([scores / 5 - 1, scores / 2 - 3]))
    np.testing.assert_allclose(result.elpd_i, [-1.02, -3.125], atol=2e-3)
    assert float(result.pareto_k[0]) < 0.7 < float(result.pareto_k[1])
    assert (result.elpd, result.in_sample) == pytest.approx((-4.145, -3.855), abs=5e-3)
    assert standard_error(result.elpd_i) == pytest.approx(2.105 / np.sqrt(2), abs=5e-3)


@pytest.mark.filterwarnings("ignore")
def test_elpd_and_pareto_k_are_arvizs(skewed):
    (member,) = members(skewed)
    # Powers of the likelihood give tails from light to far too heavy.
    densities = member.pointwise().log_likelihood[:, 3:23] * np.linspace(0.5, 8, 20)
    draws = {k: (("chain", "draw", f"{k}_n"), v) for k, v in member.posterior.parameters.items()}
    rows = ("chain", "draw", "row"), densities.reshape(4, -1, 20)
    groups = {"posterior": xr.Dataset(draws), "log_likelihood": xr.Dataset({"counts": rows})}
    theirs = arviz_stats.loo(xr.DataTree.from_dict(groups), pointwise=True)
    ours = loo_of(member.posterior, densities)
    assert ours.pareto_k.min() < 0.5 < 1 < ours.pareto_k.max()
    np.testing.assert_allclose(ours.pareto_k, theirs.pareto_k, atol=1e-6)
    np.testing.assert_allclose(ours.elpd_i, theirs.elpd_i, atol=1e-6)


@pytest.mark.parametrize("offset", [0, -900])
def test_stacking_finds_the_best_mixture(offset):
    """(1 + 3w)² (4 − 3w) is highest at w = 7/9, and a model that is worse everywhere gets none."""
    densities = {"first": [4, 4, 1], "second": [1, 1, 4], "worse": [0.9, 0.9, 0.9]}
    results = {k: Loo(np.log(v) + offset, np.zeros(3), 0) for k, v in densities.items()}
    expected = {"first": 7 / 9, "second": 2 / 9, "worse": 0}
    assert stacking_weights(results) == pytest.approx(expected, abs=1e-5)
