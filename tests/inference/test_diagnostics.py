"""R-hat and the effective sample size against ArviZ's."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from bayesepi.inference.diagnostics import diagnose


@pytest.mark.parametrize("persistence", [-0.5, 0, 0.7, 0.99])
@pytest.mark.parametrize("draws", [51, 1000])
@pytest.mark.parametrize("apart", [0, 2])
def test_they_are_arvizs(persistence, draws, apart):
    chains = lfilter([1], [1, -persistence], np.random.default_rng(0).standard_t(3, (4, draws)))
    chains[0] += apart
    chains[1, 10:20] = chains[1, 10]  # A chain that stays put makes ties.
    found = diagnose(chains[..., None], np.zeros((4, draws), bool))
    assert found.rhat_max == pytest.approx(float(array_stats.rhat(chains, method="rank")), 1e-9)
    assert found.ess_bulk_min == pytest.approx(float(array_stats.ess(chains, method="bulk")), 1e-6)


def test_chains_that_never_move_are_doubted():
    assert diagnose(np.ones((4, 500, 1)) * np.arange(4)[:, None, None], np.zeros(4, bool)).doubts
    assert diagnose(np.ones((4, 500, 1)), np.zeros(4, bool)).doubts
