"""The members for young outbreaks: damped growth's constants, and the weights of all three.

They are fitted to outbreaks that ended, from the corpus, and to first waves that went on.
"""

import corpus
import first_waves
import numpy as np
from common import kept
from scipy import optimize

from bayesepi.models.auto.model import candidates
from bayesepi.models.auto.weights import blend, by_week_ahead
from bayesepi.models.weekly import knots
from bayesepi.models.weekly.damped import DampedGrowth, damped_quantiles
from training.backtests import forecast

LOCAL, POOLED = ["renewal", "front-skewed", "damped-growth"], ["trend", "pretrained"]
# Each constant's start and bounds.
DAMPED = {
    "rise": (0.6, 0.2, 0.95),
    "fall": (0.7, 0.2, 0.95),
    "uncertainty": (1, 0.5, 4),
    "change": (0.1, 0, 1),
    "power": (1, 0.5, 1.3),
    "tails": (5, 3, 30),
}
EFFECTS, PENALTY, FIRST_WAVES_SHARE = 5, 4e-4, 0.2
# Days after the 100th case.
ORIGINS = (7, 14, 21, 28, 35, 42, 56, 70)


def cases() -> list:
    """Without the corpus's copies of the ranked countries, most of which are kept for testing."""
    ranked = {*first_waves.ranked(), "United States", "South Korea"}
    ended = [
        case
        for case in corpus.young_outbreaks()
        if case.facts["source"] != "jhu" or case.facts["place"] not in ranked
    ]
    return first_waves.waves(1, ORIGINS) + ended


def tried(case) -> dict:
    counts = kept(corpus.STAGES / "completed" / case.key, case.completed)
    members = {one.model.name: one for one in candidates(counts)}
    members = [members.get(name) for name in LOCAL + POOLED]
    quantiles = np.zeros((len(members), 4, len(knots.KNOTS)))
    for row, one in zip(quantiles, members, strict=True):
        if one and one.fitness and one.model.name != "damped-growth":
            path = corpus.STAGES / one.model.name / case.key
            row[:] = kept(path, forecast, counts, one.model)[0][0]
    path = corpus.STAGES / "present" / case.key
    return {
        "disease": case.facts["disease"],
        "fold": case.facts["fold"],
        "came": np.log1p([case.week(counts.locations[0], weeks) for weeks in range(1, 5)]),
        "quantiles": quantiles,
        "present": kept(path, lambda: DampedGrowth().problem(counts).present),
        "fitness": [one.fitness if one else 0 for one in members],
        "fading": [by_week_ahead(1, one.model, 4) if one else np.ones(4) for one in members],
        "circumstances": [one.circumstances if one else np.zeros(EFFECTS) for one in members],
    }


def fit_young(tests: list[dict], constants: dict) -> dict:
    """Given the pooled members' weights and the widths. A disease counts as its rows' root."""
    rows = {key: np.array([test[key] for test in tests]) for key in tests[0]}
    diseases, groups = np.unique(rows["disease"], return_inverse=True)
    shares, is_wave = np.sqrt(np.bincount(groups)), diseases == "first waves"
    shares[is_wave] = shares[~is_wave].sum() * FIRST_WAVES_SHARE / (1 - FIRST_WAVES_SHARE)

    def named(values: np.ndarray) -> dict:
        effects = dict(zip(LOCAL, values[len(DAMPED) :].reshape(-1, EFFECTS).tolist(), strict=True))
        damped = dict(zip(DAMPED, values, strict=False))
        return {"damped": damped, "weights": constants["weights"] | effects}

    def loss(values: np.ndarray) -> float:
        found, quantiles = named(values), rows["quantiles"].copy()
        quantiles[:, 2] = damped_quantiles(rows["present"], found["damped"], 4)
        effects = np.array([found["weights"][name] for name in LOCAL + POOLED])
        weights = rows["fitness"] * np.exp((rows["circumstances"] * effects).sum(axis=-1))
        weights = (weights[..., None] * rows["fading"]).swapaxes(0, 1)
        blended = blend(quantiles.swapaxes(0, 1), weights, constants["widths"])
        scores = np.nansum(knots.interval_score(blended, rows["came"]), axis=1)
        penalty = PENALTY * (values[len(DAMPED) :] ** 2).sum()
        return shares @ np.log(np.bincount(groups, scores)) / shares.sum() + penalty

    starts = [start for start, *_ in DAMPED.values()] + [0] * EFFECTS * len(LOCAL)
    bounds = [ends for _, *ends in DAMPED.values()] + [(-5, 5)] * EFFECTS * len(LOCAL)
    best = optimize.minimize(loss, starts, bounds=bounds, options={"eps": 1e-4, "ftol": 1e-7})
    return named(best.x)
