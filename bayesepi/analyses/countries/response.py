"""Policy scores with uncertain weights, and the four classes of response."""

import warnings
from itertools import permutations

import numpy as np
import pandas as pd
from scipy.cluster.vq import ClusterError, kmeans2

CLASSES = ("early/effective", "early/ineffective", "late/effective", "late/ineffective")
NEEDS = ("cases", "population", "haq", "deaths", "recovered")
# Gives the probability of a class to within about 0.016.
WEIGHT_DRAWS = 1000
# The corner of (first case, score) that each class is named for.
_CORNERS = np.array([(-1, 1), (-1, -1), (1, 1), (1, -1)])
# From the paper's formula for difficulty.
_OFFSET = np.exp(-0.657)
LARGEST_DIFFICULTY = 1 / (2 - _OFFSET) - 1 / (3 - _OFFSET)


def difficulty(population: np.ndarray) -> np.ndarray:
    """The paper's curve of population in hundred millions, from 0 to 0.272."""
    return 1 / (2 - _OFFSET + np.exp(-population / 1e8)) - 1 / (3 - _OFFSET)


def _standardised(values: np.ndarray) -> np.ndarray:
    return (values - values.mean(axis=0)) / np.maximum(values.std(axis=0), 1e-12)


def score_draws(table: pd.DataFrame, rng: np.random.Generator) -> np.ndarray:
    """effect^w × difficulty^(1 − w), with b ~ Dirichlet(2, 2, 2, 2) and w ~ Beta(8, 2)."""
    raw_indicators = [
        -table["days_with_cases"],
        table["recovered"] / table["cases"] / table["haq"],
        -table["deaths"] / table["cases"] * table["haq"],
        -table["peak"] / table["population"],
    ]
    indicators = _standardised(np.transpose(raw_indicators))
    effects = rng.dirichlet(np.full(4, 2), WEIGHT_DRAWS) @ indicators.T
    # The paper's constant C: the worst effect sits a little above 0, and the best at 1.
    effects = effects - effects.min(axis=1, keepdims=True) + 0.1
    effects /= effects.max(axis=1, keepdims=True)
    relative_difficulty = difficulty(table["population"].to_numpy()) / LARGEST_DIFFICULTY
    weight = rng.beta(8, 2, (WEIGHT_DRAWS, 1))
    return effects**weight * relative_difficulty ** (1 - weight)


def classify(points: np.ndarray) -> np.ndarray:
    """k-means from the four corners; each cluster is named for the corner that suits it best."""
    points = _standardised(points)
    try:
        centres, labels = kmeans2(points, 0.7 * _CORNERS, 30, minit="matrix", missing="raise")
    except ClusterError:
        # A corner was empty, so start from four of the countries themselves.
        distinct = np.unique(points, axis=0)
        starts = distinct[np.linspace(0, len(distinct) - 1, min(4, len(distinct))).astype(int)]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "One of the clusters is empty")
            centres, labels = kmeans2(points, starts, 30, minit="matrix")
    orders = permutations(range(4), len(centres))
    best = max(orders, key=lambda order: (centres * _CORNERS[list(order)]).sum())
    return np.array(best)[labels]


def response_table(table: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    scores = score_draws(table, rng)
    first = (table["first_case"] - table["first_case"].min()).dt.days.to_numpy()
    classes = np.array([classify(np.column_stack([first, row])) for row in scores])
    probabilities = np.array([(classes == number).mean(axis=0) for number in range(4)])
    ranks = pd.DataFrame(-scores).rank(axis=1, method="min").to_numpy()
    columns = {
        "location": table.index,
        "score": np.median(scores, axis=0),
        "class": np.array(CLASSES)[probabilities.argmax(axis=0)],
        "score_lower": np.quantile(scores, 0.025, axis=0),
        "score_upper": np.quantile(scores, 0.975, axis=0),
    }
    for name, level in (("rank", 0.5), ("rank_lower", 0.025), ("rank_upper", 0.975)):
        columns[name] = np.quantile(ranks, level, axis=0, method="nearest").astype(int)
    columns |= {
        f"p_{name.replace('/', '_')}": row for name, row in zip(CLASSES, probabilities, strict=True)
    }
    columns["first_case"] = table["first_case"].to_numpy()
    return pd.DataFrame(columns).sort_values("score", ascending=False, ignore_index=True)
