"""R-hat and the effective sample size, on chains for which theory gives them."""

import numpy as np
import pytest
from scipy.signal import lfilter

from bayesepi.inference.diagnostics import diagnose, ess_of_means

DRAWS = 20_000


def chains(*persistences):
    """AR(1), whose ESS per draw is (1 − ρ) / (1 + ρ), as (chains, draws, parameters)."""
    noise = np.random.default_rng(0).normal(size=(4, DRAWS, len(persistences)))
    return np.dstack([lfilter([1], [1, -rho], noise[..., n]) for n, rho in enumerate(persistences)])


def diagnosed(points):
    return diagnose(points, np.zeros(points.shape[:2], bool))


def test_the_ess_is_that_of_the_slowest_parameter_on_any_scale():
    points = chains(0, 0.6, -0.2)
    np.testing.assert_allclose(ess_of_means(points) / (4 * DRAWS), [1, 0.25, 1.5], rtol=0.06)
    assert diagnosed(np.exp(3 * points)).ess_bulk_min == pytest.approx(DRAWS, rel=0.06)


def test_r_hat_is_that_of_the_worst_parameter():
    """Two of the eight half chains are one sd up: √(1 + 3/14), less a little from ranking."""
    points = chains(0, 0)
    assert diagnosed(points).rhat_max == pytest.approx(1, abs=1e-3)
    points[0, :, 1] += 1
    assert diagnosed(points).rhat_max == pytest.approx(np.sqrt(1 + 3 / 14), abs=0.005)


def test_a_chain_that_differs_only_in_its_width_is_doubted():
    points = chains(0)
    points[0] *= 3
    assert diagnosed(points).rhat_max > 1.1


def test_chains_that_never_move_are_doubted():
    assert diagnosed(np.ones((4, 500, 1)) * np.arange(4)[:, None, None]).doubts
    assert diagnosed(np.ones((4, 500, 1))).doubts
