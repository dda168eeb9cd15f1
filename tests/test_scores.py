import numpy as np
import pytest
import scoringrules
from scipy import stats

from bayesepi import scores
from bayesepi.results.predictions.quantiles import LEVELS

RNG = np.random.default_rng(0)
DRAWS, OBSERVED = RNG.gamma(5, 4, (30, 500)), RNG.gamma(3, 7, 30)
QUANTILES = np.quantile(DRAWS, LEVELS, axis=1).T


def test_hand_worked_wis():
    case = [8, 10, 13], [0.25, 0.5, 0.75], 15
    assert scores.wis(*case) == pytest.approx(3.8333, abs=5e-5)
    assert scores.wis_parts(*case) == pytest.approx(
        {"dispersion": 5 / 6, "overprediction": 0, "underprediction": 3}
    )


def test_wis_and_crps_agree_with_scoringrules():
    alphas = 2 * np.array(LEVELS[:11])
    expected = scoringrules.weighted_interval_score(
        OBSERVED, QUANTILES[:, 11], QUANTILES[:, :11], QUANTILES[:, :11:-1], alphas, backend="numba"
    )
    np.testing.assert_allclose(scores.wis(QUANTILES, LEVELS, OBSERVED), expected)
    np.testing.assert_allclose(
        sum(scores.wis_parts(QUANTILES, LEVELS, OBSERVED).values()), expected
    )
    expected = scoringrules.crps_ensemble(OBSERVED, DRAWS, estimator="nrg", backend="numpy")
    np.testing.assert_allclose(scores.crps(DRAWS, OBSERVED), expected)


def test_log_score_is_near_the_true_log_probability():
    draws, counts = np.random.default_rng(1).poisson(50, 4000), np.array([42, 50, 58])
    np.testing.assert_allclose(
        scores.log_score(draws, counts), stats.poisson.logpmf(counts, 50), atol=0.15
    )
    assert -30 < scores.log_score(draws, 5000) < -10


def test_pit_of_calibrated_small_counts_is_uniform():
    rng = np.random.default_rng(2)
    assert (
        stats.kstest(
            scores.pit(rng.poisson(1, (2000, 300)), rng.poisson(1, 2000)), "uniform"
        ).pvalue
        > 0.001
    )


def test_coverage_includes_its_ends_and_relative_error_skips_zeros():
    assert scores.coverage(1, 3, np.array([0, 1, 3, 4])).tolist() == [False, True, True, False]
    assert scores.mean_relative_error([110, 40, 7], [100, 50, 0]) == pytest.approx(0.15)
