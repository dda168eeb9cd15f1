"""The Rt model on one location's counts, described as any other model describes them."""

from dataclasses import dataclass

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.blocks.delays import mean_days
from bayesepi.counts.series import Series
from bayesepi.kernels.renewal import growth_rate, laplace_transform
from bayesepi.modelling.base import Model
from bayesepi.modelling.describing.results import Description
from bayesepi.modelling.reproduction import generation_time_assumption, generation_time_words
from bayesepi.modelling.scopes.scope import Axis, DrawScope, Scope, generator
from bayesepi.models.rt.estimate import Estimate, estimate
from bayesepi.models.rt.posterior import DRAWS
from bayesepi.models.rt.r0_prior import under_prior
from bayesepi.models.rt.reports import Reports, reports_of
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


def growth_of(log_r: np.ndarray, reports: Reports) -> np.ndarray:
    """Euler–Lotka is solved on a grid of log R from −5 to 5, and then interpolated."""
    grid = np.arange(-250, 251) / 50
    return np.interp(log_r, grid, growth_rate(grid, reports.generation))


def _r_of(log_r: np.ndarray, reports: Reports, generation_pmfs: np.ndarray) -> np.ndarray:
    """The R that gives the same growth under each draw of the generation time."""
    if generation_pmfs.ndim == 1:
        return np.exp(log_r)
    return 1 / laplace_transform(growth_of(log_r, reports), generation_pmfs)


def describe_rt(
    model: Model, series: Series, reports: Reports, log_rt: np.ndarray, scope: Scope
) -> Description:
    """From log Rt at the median generation time. That time's uncertainty is added here."""
    generation_pmfs = model.generation_weights(scope, series)
    description = Description(
        _r_of(log_rt, reports, generation_pmfs),
        f"R in the first wave's growth phase, for {generation_time_words(model, series)}",
        lambda day: growth_of(log_rt[:, [day]], reports),
        {"generation_time_days": np.reshape(mean_days(generation_pmfs), (-1, 1))},
        uninformed_days=series.span - 1 - reports.last_informed,
        is_by_infection=reports.mean_delay >= 0.5,
        takes_imports=True,
        assumption=generation_time_assumption(model, series),
    )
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
    return description


def fit_rt_model(model: Model, series: Series, seed: int, count: int = DRAWS) -> RtFit:
    """With the delays and any priors of `model`."""
    rng, reports = generator(seed, RT_MODEL, series.location), reports_of(model, series)
    scope = DrawScope(model.priors, {}, count, int(rng.integers(2**62)))
    with np.errstate(all="ignore"):
        posterior = estimate(reports, model.priors, count, rng)
        description = describe_rt(model, series, reports, posterior.log_rt, scope)
        generation_pmfs = model.generation_weights(scope, series)
    wave_log_r = [wave.log_r[:, None] for wave in posterior.waves]
    r = [_r_of(log_r, reports, generation_pmfs) for log_r in wave_log_r]
    if "r0" in model.priors:
        r[0], description.r0_doubt = under_prior(r[0], model.priors["r0"])
    first, last = np.clip(posterior.waves[0].days, 0, None).T[..., None]
    phase = {"r0": r[0], "growth_phase_start_day": first, "growth_phase_end_day": last}
    description.quantities = phase | description.quantities | posterior.scales
    rising = [n for n, wave in enumerate(posterior.waves) if wave.is_rise]
    if len(posterior.waves) > 1 and rising:
        description.phases = [
            str(series.date_of(max(posterior.waves[n].phase[0], 0))) for n in rising
        ]
        description.by_phase = {"wave_r": np.hstack([r[n] for n in rising])}
    growth, delay = [growth_of(log_r, reports) for log_r in wave_log_r], round(reports.mean_delay)
    return RtFit(series, posterior, description, r, growth, reports.mean_generation, delay)


def matching_r0(model: Model, scope: Scope, every: list[Series]) -> Array:
    """For a PyMC model that takes R0 from here: a lognormal for each series that matches it."""
    logs = np.log([fit_rt_model(model, series, 0).r0[:, 0] for series in every])
    places = Axis("location", [series.location for series in every])
    return xp.exp(logs.mean(1) + logs.std(1) * scope.sample("r0_error", Normal(0, 1), axis=places))


def present_growth(model: Model, series: Series) -> np.ndarray:
    """A column of draws of the daily growth rate, on the last day that the counts inform."""
    rt_fit = fit_rt_model(model, series, 0)
    return rt_fit.description.growth(rt_fit.estimate.last_informed)
