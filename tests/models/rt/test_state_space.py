"""The filter and smoother against the joint normal distribution, written out as matrices."""

import numpy as np
import pytest
from scipy import stats

from bayesepi.models.rt.state_space import log_evidence, noise_scores, nonzero_terms, smooth_draws

RNG = np.random.default_rng(0)
SLOTS = np.array([0, 1, 2, -1, 3, -1, 4, 5, -1, -1, 0, 1, -1, 5, 3, -1], dtype=float)
COUNT, SEEN = len(SLOTS), SLOTS < 0
# Wide enough that loops over the state are vectorised.
WIDTH = 39
SLOTS[SLOTS == 5] = WIDTH - 1
SLOTS[SLOTS == 4] = 27
ROWS = RNG.normal(size=(COUNT, WIDTH)) * (RNG.random((COUNT, WIDTH)) < 0.6)
VALUES, VARIANCES = RNG.normal(size=COUNT), RNG.uniform(0.2, 2, COUNT)
GATES = np.where(np.arange(COUNT) == 6, 0.0, np.where(np.arange(COUNT) == 4, 0.5, 1.0))
ARRAYS = *nonzero_terms(ROWS), SLOTS, VALUES


def joint(variances=VARIANCES):
    """The mean and covariance of every step's result."""
    state, results = np.zeros((WIDTH, COUNT + 1)), []  # Weights on each noise, then a constant.
    for step, slot in enumerate(SLOTS.astype(int)):
        result = GATES[step] * ROWS[step] @ state + np.eye(COUNT + 1)[step]
        if slot >= 0:
            result[-1] += VALUES[step]
            state[slot] = result
        results.append(result)
    weights, mean = np.array(results)[:, :-1], np.array(results)[:, -1]
    return mean, weights * variances @ weights.T


def evidence(variances):
    mean, covariance = joint(variances)
    return stats.multivariate_normal(mean[SEEN], covariance[SEEN][:, SEEN]).logpdf(VALUES[SEEN])


def test_the_evidence_and_its_slopes():
    assert log_evidence(VARIANCES, GATES, *ARRAYS)[0] == pytest.approx(evidence(VARIANCES))
    score, information, total = np.split(noise_scores(VARIANCES, GATES, *ARRAYS), [COUNT, -1])
    assert total == pytest.approx(evidence(VARIANCES))
    steps = 1e-6 * np.eye(COUNT)
    slopes = [(evidence(VARIANCES + step) - evidence(VARIANCES - step)) / 2e-6 for step in steps]
    np.testing.assert_allclose((score**2 - information) / 2, slopes, atol=1e-6)


@pytest.mark.parametrize("shared", [0, 7, COUNT])
def test_the_evidence_of_several_rows_that_begin_alike(shared):
    rows = VARIANCES * np.where(np.arange(COUNT) < shared, 1, [[1], [2], [0.5]])
    computed = log_evidence(rows.ravel(), np.tile(GATES, 3), *ARRAYS)
    np.testing.assert_allclose(computed, [evidence(row) for row in rows])


def test_draws_have_the_conditional_mean_and_covariance():
    mean, covariance = joint()
    gain = covariance[~SEEN][:, SEEN] @ np.linalg.inv(covariance[SEEN][:, SEEN])
    drawn = smooth_draws(VARIANCES, GATES, np.eye(COUNT).ravel(), np.flatnonzero(~SEEN), *ARRAYS)
    centre, *moved = drawn.reshape(COUNT + 1, -1)
    np.testing.assert_allclose(centre, mean[~SEEN] + gain @ (VALUES - mean)[SEEN])
    expected = covariance[~SEEN][:, ~SEEN] - gain @ covariance[SEEN][:, ~SEEN]
    np.testing.assert_allclose((moved - centre).T @ (moved - centre), expected, atol=1e-10)
