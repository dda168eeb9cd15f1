"""Rt on one footing for every model: infections over the generation time's sum of earlier ones."""

from collections.abc import Callable

import numpy as np

from bayesepi import arrays as xp
from bayesepi import blocks
from bayesepi.arrays import Array
from bayesepi.blocks.delays import mean_days
from bayesepi.counts.series import Series
from bayesepi.delays import Delay, as_delay
from bayesepi.delays.diseases import disease_named
from bayesepi.kernels.renewal import growth_rate, laplace_transform
from bayesepi.modelling.base import Model

# A posterior mean within this share of the prior's differs by little more than Monte Carlo error.
_MOVED = 0.03


def renewed(
    rt: Array, seeds: Array, generation: Array, imports: Array = None, **depletion: Array
) -> Array:
    """The seeds, and the infections that follow, for a generation time w from lag 0.

    Solving the renewal equation for I(t) divides the rest of it by 1 − Rt w(0).
    """
    same_day = 1 / xp.maximum(1 - rt * xp.item(generation, 0), 1e-3)
    imports = 0.0 if imports is None else imports * same_day
    later = blocks.renewal(rt * same_day, seeds, generation[..., 1:], imports=imports, **depletion)
    return xp.join(seeds, later)


def implied_rt(infections: Array, generation: Array, start: int) -> Array:
    """Rt = I(t) / Σ w(k) I(t − k), from day `start` on. The generation time w is from lag 0."""
    infectiousness = blocks.convolve(infections, generation, start=start)
    return infections[..., start:] / xp.maximum(infectiousness, 1e-300)


def r_from_growth(growth: Array, generation: Array) -> Array:
    """R = 1 / Σ w(k) e^(−rk), for one growth rate r: the Euler–Lotka equation."""
    return 1 / xp.item(laplace_transform(growth, generation), 0)


def growth_from_r(reproduction: Array, generation: Array) -> Array:
    """The inverse of `r_from_growth`, by a fixed number of Newton's steps, as a graph needs."""
    log_r, by_lag = xp.log(reproduction), generation * xp.arange(0, generation.shape[-1])
    growth = log_r / xp.total(by_lag)
    for _ in range(5):
        total, slope = (1 / r_from_growth(growth, weights) for weights in (generation, by_lag))
        growth = growth + (xp.log(total) + log_r) * total / slope
    return growth


def reporting_delay(given: Delay | str | None, series: Series) -> Delay:
    return as_delay(given or disease_named(series.disease).delay)


def reporting_delays(given: Delay | str | None, series: Series) -> dict[str, tuple[str, Delay]]:
    """For `Model.delays`. A delay in two parts runs from infection to onset, and then to report."""
    delay = reporting_delay(given, series)
    named = {"infection_to_report": ("delay", delay)}
    if len(delay.parts) == 2:
        first, second = delay.parts
        named |= {"incubation": ("delay1", first), "onset_to_report": ("delay2", second)}
    return named


def generation_time_words(model: Model, series: Series, pmfs: np.ndarray | None = None) -> str:
    """`pmfs` are its posterior draws from lag 0, where the counts may have moved it."""
    delay = model.generation_time_for(series)
    mean = delay.mean if pmfs is None else float(np.median(mean_days(pmfs)))
    if abs(mean / delay.mean - 1) > _MOVED:
        words = f"a generation time of {mean:.1f} days as fitted, from a prior of {delay.mean:.1f}"
    else:
        words = f"a generation time of {delay.mean:.1f} days on average"
        words += ", with its uncertainty" if delay.is_uncertain else ""
    if model.generation_time is not None:
        return f"{words} (as given)"
    if series.disease is not None:
        return f"{words} (the default for {series.disease})"
    return f"{words} (assumed, as for early COVID-19: set `disease=` or `generation_time=`)"


def generation_time_assumption(model: Model, series: Series, pmfs: np.ndarray | None = None) -> str:
    """Those words, if neither a generation time nor a disease was given."""
    is_assumed = model.generation_time is None and series.disease is None
    return generation_time_words(model, series, pmfs) if is_assumed else ""


def implied_growth(rt: np.ndarray, generation: np.ndarray) -> Callable[[int], np.ndarray]:
    """For a day, the growth rate that goes with its Rt: the inverse of `r_from_growth`."""
    return lambda day: growth_rate(np.log(np.clip(rt[:, [day]], 1e-6, 1e6)), generation)
