"""The priors of the network's update, and how errors are tied across places."""

from dataclasses import dataclass
from itertools import product

import corpus
import numpy as np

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
    """One case's score under each trial, and its four-week errors as normal scores."""

    fold: int
    scores: np.ndarray
    errors: np.ndarray


def try_updates(case: corpus.Case) -> Tried:
    problem = be.Pretrained().problem(case.counts())
    panel = problem.grid.panel(*problem.leading)
    features, shape = read_features(panel), panel.logs.shape
    changes = predict(problem.weights, features, np.ones(shape, bool), len(HORIZONS))
    changes = changes.reshape(*shape, len(HORIZONS), -1)
    came = np.log1p([[case.week(name, weeks) for weeks in HORIZONS] for name in problem.order])
    level, scores = panel.logs[:, -1:], np.zeros(len(TRIALS))
    for number, priors in enumerate(TRIALS):
        for step, found in enumerate(updates(panel, features, changes, priors)):
            quantiles = found.applied(changes[:, :, step])[:, -1] + level
            scores[number] += np.nansum(knots.interval_score(quantiles, came[:, step]))
    errors = [
        np.interp(outcome, quantiles, knots.SCORES)
        for outcome, quantiles in zip(came[:, 3], changes[:, -1, 3] + level, strict=True)
        if quantiles[2] > 0.5 and np.isfinite(outcome)
    ]
    return Tried(case.facts["fold"], scores / np.sqrt(len(came)), np.array(errors))


def fit_update_priors(tried: list[Tried]) -> dict[str, float]:
    """For each prior, halfway (on the log scale) from its start to its best trial."""
    scores, found = sum(one.scores for one in tried), {}
    for name, own in zip(START, scores[1:].reshape(len(START), -1), strict=True):
        found[name] = START[name] * np.sqrt((1, *FACTORS)[np.argmin([scores[0], *own])])
    return found


def shared_error(tried: list[Tried]) -> float:
    """The mean correlation between places."""
    pools = [one.errors for one in tried if len(one.errors) > 1]
    pairs = np.mean([(p.sum() ** 2 - p @ p) / len(p) / (len(p) - 1) for p in pools])
    return pairs / np.mean([p @ p / len(p) for p in pools])
