"""The pretrained network: from a week's features to quantiles of the change in the log total.

It is the mean of several small networks, each with two hidden layers and a linear shortcut. They
were trained on the quantile loss, and are not Bayesian.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.special import expit

from bayesepi.models.weekly.knots import KNOTS, MEDIAN, SCORES
from bayesepi.models.weekly.pretrained.features import Features

HORIZONS = (1, 2, 3, 4, 6, 9, 13, 19, 26)
# For each horizon: the median, a scale, and a factor for each gap between knots.
OUTPUTS = len(KNOTS) + 1
LAYERS = ("first", "first_bias", "second", "second_bias", "last", "last_bias", "shortcut")
# Rows at a time, which bounds the memory of thousands of locations.
_BLOCK = 20_000
# The outputs' unit: a typical change in the log total, at each horizon.
_USUAL = (0.3 * np.sqrt(HORIZONS)).astype(np.float32)[:, None]
# Adds up the gaps from the median out to each knot.
_beyond = np.arange(len(KNOTS)) > np.arange(len(KNOTS) - 1)[:, None]
_OUTWARDS = (np.diff(SCORES)[:, None] * (1.0 * _beyond - _beyond[:, [MEDIAN]])).astype(np.float32)


def forward(
    layers: Mapping[str, Any],
    inputs: Any,
    horizons: int = len(HORIZONS),
    exp: Callable[[Any], Any] = np.exp,
    sigmoid: Callable[[Any], Any] = expit,
    constant: Callable[[np.ndarray], Any] = np.asarray,
) -> Any:
    """One network's (rows, the first horizons, knots). Training passes its own three functions."""
    hidden, used, usual = inputs, horizons * OUTPUTS, constant(_USUAL[:horizons])
    for name in ("first", "second"):
        hidden = hidden @ layers[name] + layers[f"{name}_bias"]
        hidden = hidden * sigmoid(hidden)
    outputs = hidden @ layers["last"][:, :used] + inputs @ layers["shortcut"][:, :used]
    outputs = (outputs + layers["last_bias"][:used]).reshape(-1, horizons, OUTPUTS)
    gaps = exp((0.5 * outputs[..., 1:2] + 0.3 * outputs[..., 2:]).clip(-5, 2.5))
    return usual * (outputs[..., :1] + gaps @ constant(_OUTWARDS))


def predict(
    weights: Mapping[str, np.ndarray], features: Features, where: Any, horizons: int
) -> np.ndarray:
    """For the (location, week) pairs that `where` picks from a panel's features."""
    columns = [features[name][where] for name in weights["features"]]
    quantiles = np.zeros((len(columns[0]), horizons, len(KNOTS)), np.float32)
    for first in range(0, len(quantiles), _BLOCK):
        inputs = np.stack([column[first : first + _BLOCK] for column in columns], axis=1)
        for layers in zip(*(weights[name] for name in LAYERS), strict=True):
            quantiles[first : first + _BLOCK] += forward(
                dict(zip(LAYERS, layers, strict=True)), inputs, horizons
            )
    return quantiles / len(weights["first"])
