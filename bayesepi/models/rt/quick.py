"""The Rt model's quick posterior, as draws of its PyMC model's parameters.

The smoother draws whole paths, so each parameter here is what would have given its path.
"""

from dataclasses import replace

import numpy as np

from bayesepi import blocks
from bayesepi.counts.series import Series
from bayesepi.counts.shares import Shares
from bayesepi.kernels.paths import interpolate
from bayesepi.modelling.daily import without_backlogs
from bayesepi.modelling.observation.effects import backlog_names
from bayesepi.modelling.problem import Problem
from bayesepi.modelling.reproduction import r_from_growth
from bayesepi.modelling.scopes.scope import Draws
from bayesepi.models.rt.approximation import linearised_models
from bayesepi.models.rt.linearised import Steps
from bayesepi.models.rt.posterior import draw_scales, effective_size
from bayesepi.models.rt.priors import DRIFT_DAYS, SLOPE_DAYS
from bayesepi.models.rt.reports import Reports, reports_of

_PATHS = "first_growth", "log_r", "slope", "drift", "path", "ramps", "weekdays", "common_error"


def quick_draws(problem: Problem, count: int, rng: np.random.Generator) -> tuple[Draws, float]:
    """The draws, and the effective sample size of their scales."""
    (series,) = problem.series.values()
    reports = reports_of(problem.model, series)
    steps = Steps(_without(reports, problem.left_out), problem.model.priors)
    drawn, parts = (
        draw_scales(linearised_models(steps), count, rng),
        [getattr(steps, n) for n in _PATHS],
    )
    together = drawn.paths(np.hstack(parts), rng)
    paths = dict(
        zip(_PATHS, np.split(together, np.cumsum([*map(len, parts)])[:-1], 1), strict=True)
    )

    given = drawn.by_name()
    given |= {"initial_growth_rate": paths["first_growth"], "nowcast_error": paths["common_error"]}
    given |= {name: np.full((count, 1), share) for name, share in _backlog_shares(series).items()}
    # This run gives the innovations' scales, and draws from its prior whatever the smoother lacks.
    scope = problem.scope(given, count, int(rng.integers(2**62)))
    problem.define(scope)
    weekdays = paths["weekdays"] - paths["weekdays"].sum(axis=1, keepdims=True) / 7
    # The PyMC model's weekday factors average 1, and not their logs 0.
    log_infections = paths["path"] + np.log1p(np.expm1(weekdays).sum(axis=1, keepdims=True) / 7)
    level, shocks = _seed_and_shocks(reports, paths, log_infections)
    first = np.log(r_from_growth(paths["first_growth"], reports.generation))
    rises = reports.spacing * np.pad(paths["slope"][:, :-1], ((0, 0), (1, 0)))
    drift = paths["drift"][:, reports.knots > -reports.spacing]
    innovations = {
        "rt_slopes": _innovations(paths["slope"], np.exp(-reports.spacing / SLOPE_DAYS)),
        "rt_steps": np.diff(paths["log_r"], prepend=first) - rises,
        "infection_shocks": shocks + scope.innovation_scales["infection_shocks"] ** 2 / 2,
        "drift": _innovations(drift, np.exp(-reports.spacing / DRIFT_DAYS)),
        "ramps": paths["ramps"],
        "weekdays": paths["weekdays"],
    }
    draws = scope.values | {"initial_infections": level}
    for name, values in innovations.items():
        if values.size and name in scope.parameters:
            draws[name] = values / scope.innovation_scales[name]
    return {name: draws[name] for name in problem.trace.parameters}, effective_size(drawn.repeats)


def _without(reports: Reports, row: int | None) -> Reports:
    """For exact leave-one-out: this count gets so large an error that it says nothing."""
    if row is None:
        return reports
    shares = reports.shares or Shares.whole(reports.counts)
    return replace(reports, shares=shares.also(row, 1, shares.completed[row], own_error=1e4))


def _innovations(path: np.ndarray, persistence: float) -> np.ndarray:
    """Of a stationary AR(1), each scaled to that process's own standard deviation."""
    later = (path[:, 1:] - persistence * path[:, :-1]) / np.sqrt(1 - persistence**2)
    return np.hstack([path[:, :1], later])


def _seed_and_shocks(
    reports: Reports, paths: Draws, log_infections: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The last seed, and each day's log infections less what the renewal equation gives."""
    days = np.arange(reports.knots[0], reports.span)
    first = log_infections.shape[1] - len(reports.knots)
    # The seeds grow steadily, and the last of them is a whole knot before the first day.
    growth, last_seed = paths["first_growth"], log_infections[:, [first - 1]]
    seeds = last_seed + growth * (reports.spacing + np.arange(-reports.memory, 0))
    daily = interpolate(log_infections, first + (days - days[0]) / reports.spacing)
    infections = np.exp(np.hstack([seeds, daily]))
    force = blocks.convolve(infections, reports.generation, start=reports.memory)
    force += reports.infectiousness_from_outside(days)
    log_rt = interpolate(paths["log_r"], reports.r_positions(days))
    return np.exp(seeds[:, -1:]), daily - np.log(force) - log_rt


def _backlog_shares(series: Series) -> dict[str, float]:
    """The share reported before each known break, as the quick fit took it to be.

    Between two breaks, counts as reported over counts with backlogs put back is the product of all
    later breaks' shares. So each break's own is that ratio over the next one.
    """
    dates = [date for date in series.breaks if series.start < date <= series.end]
    counted, moved = series.daily(), without_backlogs(series.daily(), series)
    ends = (
        series.day_of(
            series.dates[np.searchsorted(series.dates, np.array(dates, series.dates.dtype)) - 1]
        )
        + 1
    )
    edges = zip([0, *ends], ends, strict=False)
    shares = [(np.nansum(counted[a:b]) + 0.1) / (np.nansum(moved[a:b]) + 0.1) for a, b in edges]
    own = np.clip(np.divide(shares, [*shares[1:], 1][: len(shares)]), 1e-3, 0.999)
    return dict(zip(backlog_names(len(dates)), own, strict=True))
