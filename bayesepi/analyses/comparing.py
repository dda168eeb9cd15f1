"""Which model to believe: PSIS-LOO for fit, and leave-future-out for forecasting."""

import copy
import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bayesepi.analyses.backtesting import backtest
from bayesepi.api.fit import Fit, results_of
from bayesepi.backends import one_blas_thread
from bayesepi.errors import InputError, listed
from bayesepi.inference.loo import (
    HIGH_PARETO_K,
    Loo,
    loo_table,
    psis_loo,
    standard_error,
)
from bayesepi.inference.member import Member
from bayesepi.inference.posterior import Sampling
from bayesepi.inference.running import stack_members
from bayesepi.inference.sampling import sample
from bayesepi.models.ensemble import Ensemble
from bayesepi.results.evidence.ranking import ranking_sentence
from bayesepi.results.predictions.totals import totals_in
from bayesepi.results.results import Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each refit costs a whole fit. With more bad points than this, leave-future-out is the better tool.
MOST_REFITS = 10
Fits = Mapping[str, Fit] | Sequence[Fit]

log = logging.getLogger("bayesepi")


@one_blas_thread()
def compare(
    fits: Fits,
    *,
    refit: bool = False,
    leave_future_out: int = 0,
    nowcast: bool = True,
) -> pd.DataFrame:
    """Rank fits to the same counts, best first, for each location.

    Parameters
    ----------
    fits : mapping of str to Fit, or list of Fit
        In a list, each goes by its model's name.
    refit : bool
        Whether to replace the ten points where PSIS is least reliable by exact refits.
    leave_future_out : int
        A number of origins at which to refit and score the next week. It adds `elpd_lfo`, which
        then decides the order. `Trend`, `Baseline` and ensembles have no LOO, and need it.
    nowcast : bool
        As in `fit`, for those refits.

    Returns
    -------
    pandas.DataFrame
        `elpd_diff` is how far each falls short of the best, and `high_k` counts the points where
        PSIS is unreliable. Only the main series is scored, and a joint fit's other streams are
        left out on the same date. `attrs["verdict"]` says which model wins, and how surely.

    Examples
    --------
    >>> counts = be.example("sars-2003", until="2003-04-30")
    >>> fits = [be.fit(counts, name, draws=150) for name in ("logistic", "front-skewed")]
    >>> list(be.compare(fits).columns[:5])
    ['location', 'model', 'elpd_loo', 'se', 'elpd_diff']
    """
    named = named_fits(fits, 2)
    lacking = [label for label, fit in named.items() if not fit.model.has_likelihood]
    if lacking and not leave_future_out:
        raise InputError(
            f"LOO needs a likelihood for each row, and there is none for {listed(lacking)}. "
            "Pass leave_future_out=4 to compare their forecasts, or use backtest."
        )
    locations = _shared_locations(named)
    table = pd.concat([_loo_table(named, name, refit) for name in locations], ignore_index=True)
    order = "elpd_loo"
    if leave_future_out:
        table, order = (
            table.merge(_lfo_table(named, leave_future_out, nowcast), how="left"),
            "elpd_lfo",
        )
    table = table.sort_values(["location", order], ascending=[True, False], ignore_index=True)
    table = next(iter(named.values())).counts.with_strata(table)
    table.attrs["verdict"] = ranking_sentence(table)
    return table


def compare_r0(fits: Fits) -> pd.DataFrame:
    """Each fit's `r0()`, one under another, with its `model`, `definition` and `doubt`.

    Parameters
    ----------
    fits : mapping of str to Fit, or list of Fit
        In a list, each goes by its model's name.

    Returns
    -------
    pandas.DataFrame

    Examples
    --------
    >>> counts = be.example("sars-2003", until="2003-04-30")
    >>> fits = [be.fit(counts, name, draws=20) for name in ("logistic", "renewal")]
    >>> be.compare_r0(fits)["model"].tolist()
    ['logistic', 'renewal']
    """
    tables = {label: fit.r0() for label, fit in named_fits(fits).items()}
    return pd.concat(tables, names=["model", None]).reset_index("model").reset_index(drop=True)


@one_blas_thread()
def stack(fits: Fits, weights: str | Sequence[float] = "stacked") -> Fit:
    """An ensemble of fits to the same counts, with no refitting.

    Parameters
    ----------
    fits : mapping of str to Fit, or list of Fit
    weights : {'stacked', 'equal'} or list of float
        As in `Ensemble`.

    Returns
    -------
    Fit

    Examples
    --------
    >>> counts = be.example("sars-2003", until="2003-04-30")
    >>> fits = [be.fit(counts, name, draws=20) for name in ("logistic", "front-skewed")]
    >>> be.stack(fits, [3, 1]).members()["weight"].tolist()
    [0.75, 0.25]
    """
    named = named_fits(fits)
    shared, every = _shared_locations(named), [results_of(fit) for fit in named.values()]
    model, members = Ensemble([results.model for results in every], weights), []
    given = [1.0] * len(every) if isinstance(model.weights, str) else model.weights
    for results, weight in zip(every, given, strict=True):
        for member in map(copy.copy, results.members):
            member.assignment = replace(member.assignment, weight=weight, reason="as requested")
            members.append(member)
    failures = {name: why for results in every for name, why in results.failures.items()}
    stacked = Results(model, every[0].counts, every[0].sampling, members, failures)
    stacked.totals, stacked.unsummed = totals_in(stacked.counts, failures)
    for location in shared if model.is_stacked else ():
        stack_members(stacked.members_of[location])
    return Fit(stacked)


def plot_forecasts(
    fits: Fits,
    horizon: int = 28,
    *,
    every: str | None = None,
    ax: "Axes | None" = None,
    **options: Any,
) -> "Axes":
    """Draw several fits' forecasts on one axes, each with its own colour and label.

    Parameters
    ----------
    fits : mapping of str to Fit, or list of Fit
        In a list, each goes by its model's name.
    horizon : int
        Days ahead.
    every : {'day', 'week'}, optional
        The length of a period; by default that of the counts.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.
    **options
        Those of `Forecast.plot`, such as `log=True`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> counts = be.example("sars-2003", until="2003-04-30")
    >>> fits = [be.fit(counts, name, draws=20) for name in ("logistic", "baseline")]
    >>> be.plot_forecasts(fits, log=True).get_legend_handles_labels()[1]
    ['logistic', 'reported', 'baseline']
    """
    for label, fit in named_fits(fits).items():
        ax = fit.forecast(horizon, every=every).plot(ax, label=label, **options)
    return cast("Axes", ax)


def named_fits(fits: Fits, least: int = 1) -> dict[str, Fit]:
    are_fits = isinstance(fits, Mapping | Sequence) and all(
        isinstance(fit, Fit) for fit in (fits.values() if isinstance(fits, Mapping) else fits)
    )
    if are_fits:
        named = dict(fits) if isinstance(fits, Mapping) else {fit.model.name: fit for fit in fits}
        if len(named) >= max(len(fits), least):
            return named
    count = "two or more fits" if least > 1 else "fits"
    raise InputError(f"This needs {count}, each under its own name in a dict.")


def _shared_locations(fits: dict[str, Fit]) -> list[str]:
    (first_label, first), *others = fits.items()
    for label, other in others:
        same = set(first.counts.locations) == set(other.counts.locations) and all(
            series.is_stock == other.counts[series.location].is_stock
            and np.array_equal(series.dates, other.counts[series.location].dates)
            and np.array_equal(series.values, other.counts[series.location].values, equal_nan=True)
            for series in first.counts
        )
        if not same:
            raise InputError(
                f"{first_label!r} and {label!r} were fitted to different observations, so their "
                "scores cannot be compared. Fit both to the same counts."
            )
    shared = [
        name for name in first.locations if all(name in fit.locations for fit in fits.values())
    ]
    if not shared:
        raise InputError("No location was fitted by every model. See each fit's diagnostics.")
    return shared


def exact_loo(member: Member, point: int, sampling: Sampling, location: str | None = None) -> float:
    """The log density of one count, under a fit that did not see it."""
    without = copy.copy(member.problem)
    without.left_out, without.left_out_at = point, location
    refitted = Member.of(member.assignment, sample(without, sampling), member.seed, member.problem)
    densities = refitted.pointwise(location).log_likelihood[:, point]
    return float(logsumexp(densities) - np.log(len(densities)))


def _refit_worst(result: Loo, fit: Fit, location: str) -> int:
    """Mends a result in place, and returns the number of refits."""
    shapes = result.pareto_k
    worst = [i for i in np.argsort(-shapes)[:MOST_REFITS] if shapes[i] > HIGH_PARETO_K]
    for done, point in enumerate(worst):
        log.info(
            "Refitting %s for exact LOO", fit.model.name, extra={"done": done, "total": len(worst)}
        )
        result.elpd_i[point] = exact_loo(
            _sole_member(fit, location), int(point), results_of(fit).sampling, location
        )
        result.pareto_k[point] = 0.0
    return len(worst)


def _sole_member(fit: Fit, location: str) -> Member:
    return results_of(fit).members_of[location][0]


def _loo_table(fits: dict[str, Fit], location: str, refit: bool) -> pd.DataFrame:
    with_likelihood = {label: fit for label, fit in fits.items() if fit.model.has_likelihood}
    results = {
        label: psis_loo(_sole_member(fit, location), location)
        for label, fit in with_likelihood.items()
    }
    refits = {
        label: _refit_worst(results[label], fit, location)
        for label, fit in with_likelihood.items()
        if refit
    }
    statuses = {
        label: fit.diagnostics.set_index("location").loc[location, "status"]
        for label, fit in fits.items()
    }
    return loo_table(location, statuses, results, refits)


def _lfo_table(fits: dict[str, Fit], origins: int, nowcast: bool) -> pd.DataFrame:
    first = next(iter(fits.values()))
    step = max(series.step for series in first.counts)
    periods = {"horizon": 7, "every": "week"} if 7 % step == 0 else {"horizon": step}
    tables = {}
    for label, fit in fits.items():
        settings: dict[str, Any] = asdict(results_of(fit).sampling) | periods
        scores = backtest(
            fit.counts, {"fit": fit.model}, origins=origins, nowcast=nowcast, **settings
        ).scores
        tables[label] = scores[scores["model"] == "fit"].set_index(["location", "origin"])[
            "log_score"
        ]
    # Only origins that every model could forecast from.
    scores = pd.DataFrame(tables).dropna().rename_axis(columns="model")
    best = scores.groupby("location").sum().idxmax(axis=1)
    of_best = [row[best[location]] for (location, _), row in scores.iterrows()]
    groups, behind = (
        table.stack().groupby(["location", "model"])
        for table in (scores, scores.rsub(of_best, axis=0))
    )
    totals = groups.agg(elpd_lfo="sum", se_lfo=standard_error, lfo_origins="size")
    return totals.assign(dse_lfo=behind.agg(standard_error)).reset_index()
