"""`variants`: from a table to its answer."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.analyses.answer import ALL, ENDS, Answer, Sampled, ends
from bayesepi.analyses.inputs import given
from bayesepi.analyses.variants.model import VariantsProblem
from bayesepi.analyses.variants.sequences import LEAST_SEQUENCES, Sequences, read_sequences
from bayesepi.backends import one_blas_thread
from bayesepi.counts.series import DAY
from bayesepi.delays import Delay, as_delay
from bayesepi.delays.diseases import disease_named
from bayesepi.errors import InputError, listed
from bayesepi.findings import Findings
from bayesepi.inference.posterior import DEFAULT_DRAWS, Sampling
from bayesepi.modelling.small import bounded
from bayesepi.outputs.report.pages.variants import variants_sheet

# How far ahead a date is looked for.
_DAYS_AHEAD = 182
# An advantage whose interval is wider than this, per day, is hardly known.
_WIDEST = 0.2


@one_blas_thread()
def variants(
    source: Any,
    *,
    variant: str | None = None,
    cases: Any = None,
    reference: str | None = None,
    generation_time: Delay | str | None = None,
    horizon: int = 28,
    priors: Mapping[str, Any] | None = None,
    seed: int = 0,
    draws: int = DEFAULT_DRAWS,
    engine: str = "auto",
    **reading: Any,
) -> Answer:
    """Each variant's growth advantage and ratio of R, and its share now and ahead.

    Parameters
    ----------
    source : path or DataFrame
        A variant's column as `value`, with `denominator` for all sequences; several columns, as
        `value='alpha,delta'`; or a long table.
    variant : str, optional
        The long table's column of variants.
    cases : str, path or Counts, optional
        All cases: a column, a file, or 'FILE:COL'. With them, it says when they will rise again.
    reference : str, optional
        The variant that the others are set against; by default the commonest.
    generation_time : Delay or str, optional
        For the ratio of R; by default the disease's.
    horizon : int
        Days to forecast the shares for.
    priors : mapping of str to Prior, str or float, optional
        Such as for `usual_advantage`, `drift`, `advantage_spread` or `overdispersion`.
    seed, draws, engine
        As for `fit`.
    **reading
        As for `read_counts`, such as `value`, `denominator` and `disease`.

    Returns
    -------
    Answer
        With the tables `variants`, `shares` and `dates`.

    Examples
    --------
    >>> weeks = pd.date_range("2024-01-07", periods=6, freq="7D")
    >>> table = pd.DataFrame({"date": weeks, "new": [20, 40, 80, 160, 320, 640], "old": 2000})
    >>> answer = be.variants(table, value="new", denominator="new+old", disease="covid19-omicron")
    >>> answer.summary()["median"].round(1).tolist()  # Per day, and as a ratio of R.
    [0.1, 1.3]
    """
    sampling = Sampling(seed, draws, engine)
    if not isinstance(horizon, int | np.integer) or not 0 <= horizon <= _DAYS_AHEAD:
        raise InputError(f"`horizon=` must be 0 to {_DAYS_AHEAD} days, not {horizon!r}.")
    data = read_sequences(source, variant, reference, cases, given(reading))
    interval = as_delay(generation_time or disease_named(data.table.disease).generation_time)
    fit = Sampled(problem := VariantsProblem(data, interval, priors), sampling)
    tables = {"variants": _advantages(problem, fit)}
    tables["shares"], tables["dates"] = _course(problem, fit, horizon)
    vague = _hardly_known(tables["variants"], data)
    is_assumed = generation_time is None and data.table.disease is None
    findings = [*data.findings, *fit.findings(), *_doubts(vague, interval, is_assumed)]
    sheet = variants_sheet(data.table, tables, _seen(data), data.variants[0], vague, findings)
    return Answer({k: data.table.with_strata(v) for k, v in tables.items()}, sheet, {ALL: fit})


def _advantages(problem: VariantsProblem, fit: Sampled) -> pd.DataFrame:
    scope, data = fit.scope, problem.data
    own, growth = problem.advantages(scope), problem.reference_growth(scope)
    draws = {ALL: (fit["growth_advantage"], fit["r_ratio"])}
    for n, name in enumerate(data.locations):
        draws.setdefault(name, (own[..., n], problem.r_ratio(scope, own[..., n], growth[..., [n]])))
    return pd.DataFrame(
        {
            "location": name,
            "variant": variant,
            "parameter": parameter,
            **ends(np.atleast_2d(each)[:, n]),
        }
        for name, pair in draws.items()
        for n, variant in enumerate(data.variants[1:])
        for parameter, each in zip(("growth_advantage", "r_ratio"), pair, strict=True)
    )


def _course(problem: VariantsProblem, fit: Sampled, horizon: int) -> tuple[pd.DataFrame, ...]:
    """The shares and the dates. In `all`, locations weigh as their cases or sequences do."""
    data, scope = problem.data, fit.scope.twin()
    ahead = data.width * np.arange(1, math.ceil(_DAYS_AHEAD / data.width) + 1)
    dates = np.append(data.dates, data.dates[-1] + DAY * ahead)
    # A period's samples are from before its last day.
    lag = np.median((data.dates - data.dates[-1]) / DAY - problem.middles)
    days, now = (dates - data.dates[-1]) / DAY - lag, len(data.dates) - 1
    shares = problem.shares(scope, np.tile(days, (len(data.locations), 1)))
    shown = now + 1 + math.ceil(horizon / data.width)
    alphas = np.reshape(bounded(problem.noise(scope) ** -2), (-1, 1, 1, 1)) * shares[..., :shown]
    noisy = scope.generator("shares").gamma(alphas) + 1e-300
    noisy /= noisy.sum(axis=1, keepdims=True)
    growth = problem.reference_growth(scope)[..., None] * (days[now:] - days[now])
    cases_over_now = np.exp(growth) * shares[:, 0, :, now, None] / shares[:, 0, :, now:]
    sizes = data.counts.sum(axis=(0, 2)) if data.cases is None else np.nanmean(data.cases, axis=1)
    groups = {ALL: sizes / sizes.sum()} | dict(zip(data.locations, np.eye(len(sizes)), strict=True))
    tables, events = [], []
    for name, weights in groups.items():
        smooth = weights @ shares
        tables.append(_share_table(name, data.variants, dates[:shown], smooth, weights @ noisy))
        for n in np.flatnonzero(np.median(smooth[:, 1:, 0], axis=0) < 0.5) + 1:
            when = _first_crossing(smooth[:, n] - 0.5, days, data)
            events.append([name, data.variants[n], "half", *when])
        if data.cases is not None:
            slopes = np.diff(np.log(weights @ cases_over_now + 1e-300))
            when = _first_crossing(slopes, days[now:-1] + data.width / 2, data)
            events.append([name, ALL, "cases_rise", *when])
    header = ["location", "variant", "event", "probability", *(f"{end}_date" for end in ENDS)]
    return pd.concat(tables, ignore_index=True), pd.DataFrame(events, columns=header)


def _share_table(
    location: str, names: list[str], dates: np.ndarray, smooth: np.ndarray, noisy: np.ndarray
) -> pd.DataFrame:
    """The median is the curve's, since the noise would put a rare variant's at 0."""
    median, band = np.median(smooth[..., : len(dates)], axis=0).ravel(), ends(noisy)
    labels = {"date": np.tile(dates, len(names)), "variant": np.repeat(names, len(dates))}
    lower = np.minimum(band["lower"].ravel().round(6), median)
    upper = np.maximum(band["upper"].ravel().round(6), median)
    return pd.DataFrame(
        {"location": location, **labels, "lower": lower, "median": median, "upper": upper}
    )


def _first_crossing(values: np.ndarray, days: np.ndarray, data: Sequences) -> list[Any]:
    """The chance that the values pass 0, and the date's quantiles, which are blank if later."""
    after, rows = (values > 0).argmax(axis=1), np.arange(len(values))
    before, has_passed = np.maximum(after - 1, 0), (values > 0).any(axis=1)
    low, high = values[rows, before], values[rows, after]
    crossing = days[before] + (days[after] - days[before]) * -low / np.maximum(high - low, 1e-12)
    levels = np.quantile(np.where(has_passed, crossing, 1e6), list(ENDS.values()), method="nearest")
    dates = [data.dates[-1] + DAY * round(day) if day < 1e6 else pd.NaT for day in levels]
    return [has_passed.mean(), *map(pd.Timestamp, dates)]


def _seen(data: Sequences) -> dict[str, pd.DataFrame]:
    """Each location's counts, with a column for each variant."""
    by_place = {ALL: data.counts.sum(axis=1)} | dict(
        zip(data.locations, data.counts.swapaxes(0, 1), strict=True)
    )
    return {name: pd.DataFrame(own.T, data.dates, data.variants) for name, own in by_place.items()}


def _hardly_known(table: pd.DataFrame, data: Sequences) -> list[str]:
    pooled = table.query("location == @ALL and parameter == 'growth_advantage'")
    is_wide = (pooled["upper"] - pooled["lower"]).to_numpy() > _WIDEST
    return list(pooled["variant"][is_wide | (data.counts[1:].sum(axis=(1, 2)) < LEAST_SEQUENCES)])


def _doubts(vague: list[str], interval: Delay, is_assumed: bool) -> Findings:
    findings = Findings()
    if vague:
        findings.warn(
            "advantage-unknown",
            f"There are too few sequences to tell the advantage of {listed(vague, 4)}.",
        )
    report = findings.warn if is_assumed else findings.note
    report(
        "ratio-assumes",
        f"The ratio of R is for a generation time of {interval.mean:.1f} days, the same for every "
        "variant." + " That is only assumed: give `disease=` or `generation_time=`." * is_assumed,
    )
    return findings
