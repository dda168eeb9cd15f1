"""The sampler on posteriors that are known exactly."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

from bayesepi.backends import import_pymc
from bayesepi.inference.engine.density import Density
from bayesepi.inference.engine.nuts import transition as nuts
from bayesepi.inference.engine.nuts.chains import Chains, Segment
from bayesepi.inference.engine.nuts.jumps import fit_shifts
from bayesepi.inference.engine.nuts.mass_matrix import fit_factor

pytestmark = pytest.mark.slow
LEVELS = np.array([0.025, 0.16, 0.5, 0.84, 0.975])


def density_of(declare):
    pm = import_pymc()
    from bayesepi.inference.engine.export import export_density

    with pm.Model() as model:
        declare(pm)
    graph = json.loads(export_density(model, {}))
    return Density(graph, {}, {rv.name: () for rv in model.free_RVs})


def sampled(density, starts, iterations, with_regions=False, mapper=map):
    chains = Chains(density, starts, np.eye(density.size), np.random.default_rng(0), mapper)
    chains.adapt_mass_matrix(chains.advance(300, 0.8), with_regions)
    chains.advance(100, 0.8)
    return chains.advance(iterations)


def assert_levels(levels):
    """`levels` should be uniform. The tolerance is four standard errors of 3,000 draws."""
    shares = (levels.ravel()[:, None] < LEVELS).mean(axis=0)
    assert (np.abs(shares - LEVELS) < 4 * np.sqrt(LEVELS * (1 - LEVELS) / 3000)).all(), shares


@pytest.fixture(scope="module")
def funnel():
    def declare(pm):
        width = pm.Normal("width", 0, 2)
        for name in "abc":
            pm.Normal(name, 0, pm.math.exp(width / 2))

    return density_of(declare)


def test_a_funnel_is_explored_down_its_neck_without_divergences(funnel):
    run = sampled(funnel, np.zeros((4, 4)), 20_000)
    width = run.values[..., 0]
    assert_levels(stats.norm.cdf(width, 0, 2))
    assert_levels(stats.norm.cdf(run.values[..., 1] / np.exp(width / 2)))
    assert run.statistics[..., nuts.DIVERGING].mean() < 1e-3


def test_jumps_between_regions_weigh_two_distant_modes_rightly():
    def declare(pm):
        x = pm.Normal("x", 0, 1000)
        pm.Normal("y", 0, 1)
        near, far = pm.math.exp(-((x + 10) ** 2) / 2), pm.math.exp(-((x - 20) ** 2) / 8) / 2
        pm.Potential("modes", pm.math.log(0.2 * near + 0.8 * far + 1e-300))

    starts = np.array([[-10.0, 0], [-10, 1], [-10, -1], [20, 0]])
    x = sampled(density_of(declare), starts, 3000, with_regions=True).values[..., 0]
    assert_levels(0.2 * stats.norm.cdf(x, -10, 1) + 0.8 * stats.norm.cdf(x, 20, 2))


def test_shifts_weigh_two_modes_rightly_and_move_only_what_differs():
    def declare(pm):
        x = pm.Normal("x", 0, 1000)
        for name in "abcde":
            pm.Normal(name, 0, 1)
        near, far = pm.math.exp(-((x + 10) ** 2) / 2), pm.math.exp(-((x - 10) ** 2) / 4.5) / 1.5
        pm.Potential("modes", pm.math.log(0.2 * near + 0.8 * far + 1e-300))

    starts = np.outer([-10, -10, -10, 10], np.eye(6)[0])
    chains = Chains(density_of(declare), starts, np.eye(6), np.random.default_rng(0))
    apart = chains.advance(300, 0.8)
    for _ in range(2):  # The second look finds nothing new.
        chains.add_shifts(apart)
    np.testing.assert_allclose(chains.shifts, [[20, 0, 0, 0, 0, 0]], atol=0.4)
    chains.adapt_mass_matrix(apart.part(np.s_[:10]))
    chains.advance(50, 0.8)
    x = chains.advance(3000).values[..., 0]
    assert_levels(0.2 * stats.norm.cdf(x, -10, 1) + 0.8 * stats.norm.cdf(x, 10, 1.5))


def test_one_mode_gets_no_shift():
    points, rng = np.random.default_rng(0).normal(size=(1200, 300)), np.random.default_rng(0)
    assert not len(fit_shifts(lambda _: 0.0, points, points[:0], rng))


def test_threads_do_not_change_the_draws(funnel):
    with ThreadPoolExecutor(3) as pool:
        together = sampled(funnel, np.zeros((4, 4)), 50, mapper=pool.map)
    np.testing.assert_array_equal(together.values, sampled(funnel, np.zeros((4, 4)), 50).values)


def test_a_mass_matrix_fitted_in_rounds_comes_to_a_normals_covariance_despite_a_cliff():
    covariance, factor = np.array([[4, 1.9], [1.9, 1]]), np.eye(2)
    points = np.random.default_rng(0).multivariate_normal([0, 0], covariance, 5000)
    gradients = -points @ np.linalg.inv(covariance)
    gradients[:5] *= 1e4
    for _ in range(3):
        factor = fit_factor(points @ np.linalg.inv(factor), gradients @ factor.T) @ factor
    np.testing.assert_allclose(factor.T @ factor, covariance, rtol=0.03)


@pytest.mark.parametrize(
    ("weight", "margin", "stays"), [(1e-6, 0, False), (0.3, 0, True), (1e-6, 10, True)]
)
def test_chains_leave_only_a_mode_of_no_weight_though_it_is_the_highest(weight, margin, stays):
    def declare(pm):
        x, y = pm.Normal("x", 0, 1e5), pm.Normal("y", 0, 1e5)
        narrow = weight * pm.math.exp(-(x**2 + y**2) / 2)
        wide = pm.math.exp(-((x - 3e4) ** 2 + y**2) / 2 / 2e3**2) / 2e3**2
        pm.Potential("modes", pm.math.log(narrow + wide))

    density, starts = density_of(declare), np.array([[0.0, 0], [3e4, 0]])
    parts = []
    for start, scale in zip(starts, (1, 2e3), strict=True):
        alone = Chains(density, start[None], scale * np.eye(2), np.random.default_rng(0))
        run = alone.advance(2000)
        parts.append(run._replace(positions=run.values / 50, gradients=run.gradients / scale * 50))
    chains = Chains(density, starts.copy(), 50 * np.eye(2), np.random.default_rng(0))
    chains.centre = np.zeros(2)
    chains.leave_minor_modes(Segment(*map(np.concatenate, zip(*parts, strict=True))), margin)
    assert (chains.points[0, 0] < 100) == stays
    assert chains.points[1, 0] == 3e4
