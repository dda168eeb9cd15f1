"""Completes and checks the latest counts, before any model is fitted to them."""

from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from bayesepi.counts.series import DAY, Series, trailing
from bayesepi.counts.shares import Completion, Surprise
from bayesepi.counts.table import Counts
from bayesepi.counts.triangle import has_history
from bayesepi.findings import Finding
from bayesepi.inference.posterior import Sampling
from bayesepi.modelling.scopes.scope import generator
from bayesepi.nowcasting.arrivals import check_arrivals
from bayesepi.nowcasting.reporting_fit import fit_reporting
from bayesepi.nowcasting.surprise import Checked, check_last_counts, taken_as_real
from bayesepi.nowcasting.totals import Totals

# A forecast uses only the median and rough width of each count, which need few draws.
_DRAWS_PER_CHAIN = 100
# A period is complete when the 80% interval of its reported share is within 0.5% of 1.
_COMPLETE = 0.005
# A period says little about growth until this share of it is in.
_LEAST_SHARE = 0.1
# What a fit adds to counts: `late`, `surprises` and `streams`, by seed and `expects_fall`.
_cache: WeakKeyDictionary[Counts, dict[tuple[int, bool], dict[str, Any]]] = WeakKeyDictionary()


def completed(counts: Counts, seed: int, expects_fall: bool = False) -> Counts:
    """The counts with their late reports and surprises. It is cached, for several models' sake.

    `expects_fall` is for a model that allows for late reports itself.
    """
    known, key = _cache.setdefault(counts, {}), (seed, expects_fall)
    if key not in known:
        known[key] = _completions(counts.as_reported(), seed, expects_fall)
        streams = {
            name: completed(stream, seed, expects_fall) if len(stream.rows) else stream
            for name, stream in counts.streams.items()
        }
        known[key]["streams"] = streams
    result = replace(counts, **known[key]) if any(known[key].values()) else counts.as_reported()
    _cache[result] = known  # A backtest asks again, of a fit's own counts.
    return result


def as_they_stand(counts: Counts, seed: int) -> Counts:
    """The counts as reported, with a warning where the last of them are a surprise."""
    counts = counts.as_reported()
    checks = {series.location: _checked(series, seed) for series in counts}
    surprises = {name: c.surprise for name, c in checks.items() if c and c.surprise}
    return replace(
        counts,
        surprises={name: taken_as_real(surprise) for name, surprise in surprises.items()},
        streams={name: as_they_stand(stream, seed) for name, stream in counts.streams.items()},
    )


def _checked(series: Series, seed: int, expects_fall: bool = False) -> Checked | None:
    with np.errstate(all="ignore"):
        return check_last_counts(series, generator(seed, "surprise", series.location), expects_fall)


def with_nowcast(counts: Counts, seed: int) -> tuple[Counts, list[Finding]]:
    """The counts with their late reports, where their versions show any, and the fit's doubts."""
    if not has_history(counts):
        return counts, []
    fit = fit_reporting(counts, Sampling(seed, _DRAWS_PER_CHAIN))
    nowcasts = {name: _from_nowcast(counts[name], fit.totals(name)) for name in fit.pools}
    late = {name: nowcast for name, nowcast in nowcasts.items() if nowcast is not None}
    return replace(counts, late=late), fit.doubts


def _completions(counts: Counts, seed: int, expects_fall: bool) -> dict[str, Any]:
    counts, doubts = (counts, []) if expects_fall else with_nowcast(counts, seed)
    late = dict(counts.late)
    surprises = {}
    for series in counts:
        checked = _checked(series, seed, expects_fall)
        surprise, findings = checked.surprise if checked else None, list[Finding]()
        if series.late is not None:
            findings = [*doubts, *check_arrivals(counts, series)]
        if surprise or findings:
            surprise = surprise or Surprise(())
            surprises[series.location] = replace(surprise, findings=(*surprise.findings, *findings))
        if checked is not None and len(checked.unknown):
            late[series.location] = _with_unknown(series, checked)
    return {"late": late, "surprises": surprises}


def _robust_sd(draws: np.ndarray) -> np.ndarray:
    """The standard deviation, from the middle 80% of the draws: 2.563 sd for a normal."""
    return np.ptp(np.quantile(draws, [0.1, 0.9], axis=0), axis=0) / 2.563


def _summaries(series: Series, final: np.ndarray, is_unknown: Any = False) -> dict[str, Any]:
    """The fields of `Completion` that follow from draws of the last periods' full counts."""
    lower, median, upper = np.quantile(final, [0.025, 0.5, 0.975], axis=0).round()
    reported = series.values[-final.shape[1] :]
    is_blank = np.isnan(reported) & ~np.asarray(is_unknown)
    extra = np.where(is_blank, 0, np.nan_to_num(final) - np.nan_to_num(reported))
    week = 1 if series.is_stock else max(7 // series.step, 1)
    last_week = np.nansum(series.values[-week:]) + extra[:, -week:].sum(axis=1)
    # A backlog that is set aside stays in the running total.
    to_come = np.where(is_unknown, extra.clip(0), extra).sum(axis=1)
    if series.uncounted and series.excluded is not None:
        is_held = np.isin(series.dates[-final.shape[1] :], series.excluded.dates)
        to_come -= extra[:, is_held].sum(axis=1)
    return {
        "completed": np.where(is_blank, np.nan, median).tolist(),
        "lower": lower.tolist(),
        "upper": upper.tolist(),
        "to_come": np.quantile(to_come, np.arange(0.5, 100) / 100).round().tolist(),
        "week_error": float(_robust_sd(np.log1p(last_week.clip(0)))),
    }


def _from_nowcast(series: Series, totals: Totals) -> Completion | None:
    is_open = np.abs(np.quantile(totals.log_shares, [0.1, 0.9], axis=0)).max(axis=0) > _COMPLETE
    if not is_open.any():
        return None
    rows = slice(is_open.argmax() - len(is_open), None)
    log_shares, final = totals.log_shares[:, rows], totals.final[:, rows]
    # Cleaning may have moved a correction onto these counts.
    final = np.maximum(final + (series.values - totals.so_far)[rows], 0)
    share, summaries = np.exp(np.median(log_shares, axis=0)), _summaries(series, final)
    lower, median, upper = np.quantile(summaries["to_come"], [0.02, 0.5, 0.98])
    headline = "The latest counts are still changing, so their final totals were nowcast"
    message = f"{headline} (`nowcast=False` turns this off). "
    if series.measure.is_count:
        message += (
            f"The count for {series.end} is about {share[-1]:.0%} of its final one. Still to "
            f"come: {median:,.0f} (95%: {lower:,.0f} to {upper:,.0f})."
        )
    else:
        lower, median, upper = (
            series.measure.spell_count(count, series.days[-1])
            for count in np.quantile(final[:, -1], [0.025, 0.5, 0.975])
        )
        message += f"That for {series.end} will be about {median} (95%: {lower} to {upper})."
    is_unsure = trailing(share < _LEAST_SHARE)
    return Completion(
        **summaries,
        share=share.tolist(),
        common_error=_robust_sd(log_shares).tolist(),
        own_error=np.sqrt(totals.share_variances[rows]).tolist(),
        unsure_days=int(series.days[rows][is_unsure].sum()),
        finding=Finding("nowcast", "note", message, tuple(series.dates[rows]), summary=headline),
    )


def _with_unknown(series: Series, checked: Checked) -> Completion:
    """Adds the trend's counts for the unknown dates to any nowcast of the others."""
    nowcast, rows = series.late, np.searchsorted(series.dates, checked.unknown) - len(series.dates)
    count = max(-rows[0], len(nowcast.share) if nowcast else 0)
    final = np.tile(series.values[-count:], (len(checked.on_trend), 1))
    is_unknown, errors = np.isin(np.arange(-count, 0), rows), np.zeros((2, count))
    share = np.ones(count)
    if nowcast is not None:
        last = slice(-len(nowcast.share), None)
        final[:, last], share[last] = nowcast.completed, nowcast.share
        errors[:, last] = nowcast.common_error, nowcast.own_error
    final[:, rows] = checked.on_trend
    summaries = _summaries(series, final, is_unknown)
    trusted = series.dates[
        series.known & ~series.deferred & ~np.isin(series.dates, checked.unknown)
    ]
    unsure_days = int((series.end - trusted[-1]) / DAY) * bool(checked.unknown[-1] > trusted[-1])
    if nowcast is not None:
        summaries["week_error"] = float(np.hypot(summaries["week_error"], nowcast.week_error))
        unsure_days = max(unsure_days, nowcast.unsure_days)
    return Completion(
        **summaries,
        share=share.tolist(),
        common_error=errors[0].tolist(),
        own_error=errors[1].tolist(),
        unsure_days=unsure_days,
        finding=nowcast.finding if nowcast else None,
        on_trend=dict(
            zip(map(str, checked.unknown), np.median(checked.on_trend, 0).tolist(), strict=True)
        ),
    )
