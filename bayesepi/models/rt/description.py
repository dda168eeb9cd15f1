"""The Rt model on one location's counts, described as any other model describes them."""

from dataclasses import dataclass, replace

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.blocks.delays import mean_days
from bayesepi.counts.series import Series
from bayesepi.delays import Delay
from bayesepi.kernels.observation import period_sums
from bayesepi.kernels.renewal import growth_rate, laplace_transform
from bayesepi.modelling.base import Model
from bayesepi.modelling.daily import imported_infections, without_backlogs
from bayesepi.modelling.describing.results import Description
from bayesepi.modelling.reproduction import (
    generation_time_assumption,
    generation_time_words,
)
from bayesepi.modelling.scopes.scope import Axis, DrawScope, Scope, generator
from bayesepi.models.rt.estimate import Estimate, estimate
from bayesepi.models.rt.linearised import Reports
from bayesepi.models.rt.posterior import DRAWS
from bayesepi.priors import Normal

# Its label in tables, saved fits and random seeds.
RT_MODEL = "spread"


@dataclass
class RtFit:
    """`r` and `growth` hold each wave's draws. The first wave's R is R0."""

    series: Series
    estimate: Estimate
    description: Description
    r: list[np.ndarray]
    growth: list[np.ndarray]
    generation_days: float
    mean_delay: int

    @property
    def r0(self) -> np.ndarray:
        return self.r[0]


def _trimmed(pmf: np.ndarray) -> np.ndarray:
    """With the last thousandth of the tail on one day, since the filter's cost grows with it."""
    length = int(np.searchsorted(np.cumsum(pmf), 0.999)) + 1
    return np.append(pmf[: length - 1], pmf[length - 1 :].sum()) / pmf.sum()


def _reports(series: Series, generation: np.ndarray, delay: Delay) -> Reports:
    known = series.select(series.known)
    ends = series.day_of(known.dates)
    if series.is_stock:
        counts, lengths = known.values, np.ones(len(ends), dtype=int)
    else:
        lengths = np.minimum(known.days, ends + 1)
        counts = period_sums(without_backlogs(series.daily(), series), ends, lengths)
    imports = imported_infections(series, round(delay.mean))
    delay_pmf = _trimmed(delay.probabilities())
    shares = None
    if known.shares is not None and not series.is_stock:
        # Scaled as the counts were, where a backlog has been moved.
        reported = known.shares.reported * (counts + 1e-9) / (known.values + 1e-9)
        shares = replace(known.shares, reported=reported)
    delays = _trimmed(generation), delay_pmf
    return Reports(counts, ends, lengths, series.span, *delays, imports, shares, series.unsure_days)


def fit_rt_model(model: Model, series: Series, seed: int) -> RtFit:
    """Fits at the median generation time, and then adds that time's uncertainty to R.

    Each draw's R becomes the one that gives the same growth under a drawn generation time.
    """
    rng, delay = generator(seed, RT_MODEL, series.location), model.spread_delay()
    scope = DrawScope(model.priors, {}, DRAWS, int(rng.integers(2**62)))
    generation_pmfs = model.generation_weights(scope, series)
    reports = _reports(series, np.median(np.atleast_2d(generation_pmfs), axis=0), delay)
    with np.errstate(all="ignore"):
        posterior = estimate(reports, rng)
    # Euler–Lotka is solved once, on a grid of log R from −5 to 5, and then interpolated.
    grid = np.arange(-250, 251) / 50
    rates = growth_rate(grid, reports.generation)

    def growth_of(log_r: np.ndarray) -> np.ndarray:
        return np.interp(log_r, grid, rates)

    def r_of(log_r: np.ndarray) -> np.ndarray:
        return (
            np.exp(log_r)
            if generation_pmfs.ndim == 1
            else 1 / laplace_transform(growth_of(log_r), generation_pmfs)
        )

    wave_log_r = [wave.log_r[:, None] for wave in posterior.waves]
    r, assumed = [r_of(log_r) for log_r in wave_log_r], generation_time_words(model, series)
    first, last = np.clip(posterior.waves[0].days, 0, None).T[..., None]
    description = Description(
        r_of(posterior.log_rt),
        f"R in the first wave's growth phase, for {assumed}",
        lambda day: growth_of(posterior.log_rt[:, [day]]),
        {"r0": r[0], "growth_phase_start_day": first, "growth_phase_end_day": last},
        uninformed_days=series.span - 1 - posterior.last_informed,
        is_by_infection=delay.mean >= 0.5,
        takes_imports=True,
        assumption=generation_time_assumption(model, series),
    )
    description.quantities |= {
        "generation_time_days": np.reshape(mean_days(generation_pmfs), (-1, 1))
    }
    description.quantities |= posterior.scales
    rising = [n for n, wave in enumerate(posterior.waves) if wave.is_rise]
    if len(posterior.waves) > 1 and rising:
        description.phases = [
            str(series.date_of(max(posterior.waves[n].phase[0], 0))) for n in rising
        ]
        description.by_phase = {"wave_r": np.hstack([r[n] for n in rising])}
    if series.is_stock:
        description.notes.note(
            "rt-from-active", "Rt is from the growth of active cases, which lags infections."
        )
    if "imports" in series.companions:
        description.notes.note(
            "local-rt",
            "Rt and growth are those of local spread. Imported cases can make the counts rise "
            "while Rt is below 1.",
        )
    growth = [growth_of(log_r) for log_r in wave_log_r]
    return RtFit(
        series, posterior, description, r, growth, reports.mean_generation, round(delay.mean)
    )


def matching_r0(model: Model, scope: Scope, every: list[Series]) -> Array:
    """For a PyMC model that takes R0 from here: a lognormal for each series that matches it."""
    logs = np.log([fit_rt_model(model, series, 0).r0[:, 0] for series in every])
    places = Axis("location", [series.location for series in every])
    return xp.exp(logs.mean(1) + logs.std(1) * scope.sample("r0_error", Normal(0, 1), axis=places))
