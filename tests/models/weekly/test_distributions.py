from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal, stats

from bayesepi.models.auto.weights import blend
from bayesepi.models.weekly import knots
from bayesepi.models.weekly.panel import YEAR, Panel
from bayesepi.models.weekly.pretrained import updating
from bayesepi.models.weekly.pretrained.features import read_features
from bayesepi.models.weekly.seasonal import curve as seasonal_curve
from bayesepi.results.predictions.copula import loadings

PRIORS = {"median": 0.2, "signal": 0.1, "leading": 0.2, "correlation": 0.1}
PRIORS |= {"pool_weeks": 20, "location_weeks": 20}


def weekly(logs):
    ends = np.datetime64("2020-01-04") + np.arange(0, 7 * logs.shape[1], 7, "m8[D]")
    return Panel(
        np.expm1(logs), np.full((*logs.shape, 7), np.nan), ends, np.full(len(logs), np.nan)
    )


def test_paths_have_the_quantiles_and_ties_asked_for():
    rng, spreads = np.random.default_rng(0), np.array([0.2, 0.3, 0.4, 0.6])
    quantiles = 5 + spreads[:, None] * knots.SCORES
    lasting, passing = rng.standard_normal((2, 4, 20_000))
    weeks = SimpleNamespace(noise=0.1, series=SimpleNamespace(is_from_old_fit=False))
    paths = knots.draw_paths(quantiles, lasting, passing, weeks)
    np.testing.assert_allclose(
        np.quantile(paths, 0.001, axis=0), stats.norm.ppf(0.001, 5, spreads), atol=0.01
    )
    own = (0.1**2 + np.exp(-5)) / spreads**2
    growth = signal.lfilter([1], [1, -0.7], rng.standard_normal((40_000, 30)))[:, -4:]
    expected = np.sqrt((1 - own[0]) * (1 - own[3])) * np.corrcoef(growth.cumsum(axis=1).T)[0, 3]
    assert np.corrcoef(paths.T)[0, 3] == pytest.approx(expected, abs=0.02)
    shorter = knots.draw_paths(quantiles[:2], lasting[:2], passing[:2], weeks)
    np.testing.assert_allclose(shorter, paths[:, :2])


def test_the_score_at_the_knots_is_least_for_the_true_distribution():
    came = stats.norm.ppf(np.arange(0.5, 2000) / 2000, 9)
    scores = {
        (centre, width): knots.interval_score(centre + width * knots.SCORES, came).mean()
        for centre in (8.9, 9, 9.1)
        for width in (0.9, 1, 1.1)
    }
    assert min(scores, key=scores.get) == (9, 1)
    # With no spread, it is the absolute error, as the hubs' score is.
    assert knots.interval_score(np.full(9, 3.0), np.array([5.0])) == pytest.approx(2)


def test_a_blend_of_normals_is_normal_and_no_wider():
    members = np.array([4 + 0.2 * knots.SCORES, 8 + 0.6 * knots.SCORES])
    found = blend(members, np.array([3.0, 1.0]), {"lower": 1, "inner": 1, "upper": 1})
    np.testing.assert_allclose(found, stats.norm.ppf(knots.KNOTS, 5, 0.3))


def test_the_update_finds_momentum_and_width_that_the_network_missed():
    rng, growth = np.random.default_rng(0), np.zeros((12, 200))
    for week in range(1, 200):
        growth[:, week] = 0.6 * growth[:, week - 1] + 0.1 * rng.standard_normal(12)
    panel = weekly(12 + growth.cumsum(axis=1))
    flat = np.broadcast_to(0.06 * knots.SCORES, (12, 200, 9))
    found = next(updating.updates(panel, read_features(panel), flat[:, :, None], PRIORS)).applied(
        flat
    )
    slope = np.polyfit(growth[:, 5:].ravel(), found[:, 5:, knots.MEDIAN].ravel(), 1)[0]
    assert slope == pytest.approx(0.6, abs=0.08)
    assert knots.spread(found).mean() == pytest.approx(0.1, rel=0.2)


def test_without_history_the_update_leaves_the_median():
    panel, flat = weekly(np.array([[3.0, 4]])), np.broadcast_to(0.3 * knots.SCORES, (1, 2, 9))
    found = next(updating.updates(panel, read_features(panel), flat[:, :, None], PRIORS))
    assert not found.shift.any()
    assert (found.width >= 1).all()


def test_the_seasonal_curve_is_the_gaussian_conditional():
    rng, weeks = np.random.default_rng(0), np.arange(130)
    curve = seasonal_curve.SeasonalCurve(
        weekly(6 + np.sin(2 * np.pi * weeks / YEAR) + rng.normal(0, 0.1, (1, 130)))
    )
    root = seasonal_curve._cholesky(curve.setting, 134)
    covariance, known = root @ root.T, slice(0, 101)
    gain = np.linalg.solve(covariance[known, known], covariance[known, 103])
    mean, deviation = curve.predict(np.array([[100]]), np.array([3]))
    assert mean.item() == pytest.approx(curve.offsets.item() + gain @ curve.shared[known])
    assert deviation.item() ** 2 == pytest.approx(
        covariance[103, 103] - gain @ covariance[known, 103]
    )


def test_a_locations_own_walk_has_the_gaussian_evidence():
    values, counts = np.random.default_rng(0).normal(0, 0.3, (1, 30)), np.full((1, 30), 50.0)
    values[0, 7] = np.nan
    evidence = seasonal_curve._filtered(values, counts, np.array([[0.9, 0.1, 2]]))[2]
    weeks = np.delete(np.arange(30), 7)
    covariance = 0.01 / 0.19 * 0.9 ** np.abs(weeks - weeks[:, None])
    covariance += np.eye(29) * seasonal_curve._noise(50.0, 2)
    expected = stats.multivariate_normal(cov=covariance).logpdf(values[0, weeks])
    assert evidence.item() == pytest.approx(expected + 29 / 2 * np.log(2 * np.pi))


@pytest.mark.parametrize("correlation", [0, 0.4, 0.8])
def test_loadings_find_how_far_places_move_together(correlation):
    rng = np.random.default_rng(0)
    steps = np.sqrt(correlation) * rng.normal(size=600) + np.sqrt(1 - correlation) * rng.normal(
        size=(10, 600)
    )
    found = loadings(0.2 * steps.cumsum(axis=1), prior_correlation=0.3)
    assert np.mean(found) ** 2 == pytest.approx(correlation, abs=0.07)
