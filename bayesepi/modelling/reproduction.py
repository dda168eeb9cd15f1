"""Rt on one footing for every model: infections over the generation time's sum of earlier ones."""

from collections.abc import Callable

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.counts.series import Series
from bayesepi.kernels.paths import convolve
from bayesepi.kernels.renewal import growth_rate
from bayesepi.modelling.base import Model

ASSUMED = "assumed, as for early COVID-19"


def implied_rt(infections: np.ndarray, weights: np.ndarray, lead: int) -> np.ndarray:
    """Rt = I(t) / Σ w(k) I(t − k), for each day after the first `lead`, which serve as history."""
    pressure = convolve(infections, weights, np.arange(lead, infections.shape[-1]))
    return infections[:, lead:] / np.maximum(pressure, 1e-300)


def generation_time_words(model: Model, series: Series) -> str:
    delay = model.generation_time_for(series)
    words = f"a generation time of {delay.mean:.1f} days on average"
    words += ", with its uncertainty" if delay.is_uncertain else ""
    if model.generation_time is not None:
        return f"{words} (as given)"
    if series.disease is not None:
        return f"{words} (the default for {series.disease})"
    return f"{words} ({ASSUMED}: set --disease or --generation-time)"


def implied_growth(rt: np.ndarray, weights: np.ndarray) -> Callable[[int], np.ndarray]:
    """For a day, the growth rate r at which 1 / Rt = Σ w(k) e^(−rk): the Euler–Lotka equation."""
    return lambda day: growth_rate(np.log(np.clip(rt[:, [day]], 1e-6, 1e6)), weights)


def same_day_factor(reproduction: Array, weights: Array) -> Array:
    """The factor 1 / (1 − R w(0)) by which same-day transmission multiplies a day's infections."""
    return 1 / xp.maximum(1 - reproduction * xp.item(weights, 0), 1e-3)
