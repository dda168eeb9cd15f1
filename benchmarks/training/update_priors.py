"""The priors of the network's update, and how errors are tied across weeks and places."""

from dataclasses import dataclass
from itertools import product

import corpus
import numpy as np
from scipy import optimize
from scipy.special import ndtri

import bayesepi as be
from bayesepi.models.weekly import knots
from bayesepi.models.weekly.pretrained.features import read_features
from bayesepi.models.weekly.pretrained.network import HORIZONS, predict
from bayesepi.models.weekly.pretrained.updating import updates

START = {"median": 0.2, "signal": 0.05, "leading": 0.2, "correlation": 0.1}
START |= {"pool_weeks": 160, "location_weeks": 30}
# Each prior in turn is tried at these multiples of its start.
FACTORS = (0.25, 0.5, 2, 4)
TRIALS = [START] + [START | {name: START[name] * f} for name, f in product(START, FACTORS)]


@dataclass
class Tried:
    """One case's score under each trial; and its locations' errors and quantiles by horizon."""

    fold: int
    scores: np.ndarray
    errors: np.ndarray
    quantiles: np.ndarray


def try_updates(case: corpus.Case) -> Tried:
    problem = be.Pretrained().problem(case.counts())
    panel = problem.grid.panel(problem.leading)
    features, shape = read_features(panel), panel.logs.shape
    changes = predict(problem.weights, features, np.ones(shape, bool), len(HORIZONS))
    changes = changes.reshape(*shape, len(HORIZONS), -1)
    came = np.log1p([[case.week(name, weeks) for weeks in HORIZONS] for name in problem.order])
    level, scores = panel.logs[:, -1:], np.zeros(len(TRIALS))
    for number, priors in enumerate(TRIALS):
        for step, found in enumerate(updates(panel, features, changes, priors)):
            quantiles = found.applied(changes[:, :, step])[:, -1] + level
            scores[number] += np.nansum(knots.interval_score(quantiles, came[:, step]))
    quantiles = changes[:, -1] + level[..., None]
    errors = [
        [np.interp(y, q, knots.SCORES) if q[2] > 0.5 else np.nan for y, q in zip(*row, strict=True)]
        for row in zip(came, quantiles, strict=True)
    ]
    return Tried(case.facts["fold"], scores / np.sqrt(len(came)), np.array(errors), quantiles)


def fit_update_priors(tried: list[Tried]) -> dict[str, float]:
    """For each prior, halfway (on the log scale) from its start to its best trial."""
    scores, found = sum(one.scores for one in tried), {}
    for name, own in zip(START, scores[1:].reshape(len(START), -1), strict=True):
        found[name] = START[name] * np.sqrt((1, *FACTORS)[np.argmin([scores[0], *own])])
    return found


def fit_errors(tried: list[Tried]) -> dict[str, float]:
    """The Gaussian copula across horizons, and the mean correlation between places at 4 weeks."""
    errors = np.vstack([one.errors for one in tried])
    quantiles = np.vstack([one.quantiles for one in tried])[np.isfinite(errors).all(axis=1)]
    errors = errors[np.isfinite(errors).all(axis=1)]
    errors = ndtri((errors.argsort(axis=0).argsort(axis=0) + 0.5) / len(errors))

    def loss(values: np.ndarray) -> float:
        noise, reach, shape = values
        own = knots.noise_shares(quantiles, noise)
        kept = np.sqrt(1 - own)
        tied = knots.lasting_correlation(np.array(HORIZONS), reach, shape)
        tied = tied * kept[:, None] * kept[..., None] + own[..., None] * np.eye(len(HORIZONS))
        solved = np.linalg.solve(tied, errors[..., None])[..., 0]
        return np.mean(np.linalg.slogdet(tied)[1] + (errors * solved).sum(axis=1))

    best = optimize.minimize(loss, [0.3, 2, 1.3], bounds=[(0.02, 0.9), (0.3, 10), (0.5, 1.9)]).x
    pools = [one.errors[np.isfinite(one.errors[:, 3]), 3] for one in tried]
    pools = [pool for pool in pools if len(pool) > 1]
    pairs = np.mean([(p.sum() ** 2 - p @ p) / len(p) / (len(p) - 1) for p in pools])
    shared = pairs / np.mean([p @ p / len(p) for p in pools])
    return dict(zip(("noise", "reach", "shape", "shared"), [*best, shared], strict=True))
