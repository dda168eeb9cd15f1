"""Marks what is still to come in the latest counts, before any model is fitted to them."""

import logging
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from bayesepi.counts.series import DAY, Series
from bayesepi.counts.shares import LateReports
from bayesepi.counts.table import Counts
from bayesepi.counts.triangle import has_history
from bayesepi.errors import listed
from bayesepi.findings import Finding
from bayesepi.inference.posterior import Sampling
from bayesepi.modelling.scopes.scope import generator
from bayesepi.nowcasting.late_fall import find_late_fall
from bayesepi.nowcasting.reporting_fit import fit_reporting
from bayesepi.nowcasting.totals import Totals

# A forecast uses only the median and rough width of each count, which need few draws.
_DRAWS_PER_CHAIN = 100
# A period is complete when the 80% interval of its reported share is within 0.5% of 1.
_COMPLETE = 0.005
# A period says little about growth until this share of it is in.
_LEAST_SHARE = 0.1
# If the nowcast says that this share is in, known delays cannot explain an abrupt fall.
_NEARLY_ALL = 0.85
# The sd of a suspect period's log share: so wide that its count says next to nothing.
_SUSPECT_SD = 1.5
# At least this share of a forecast's draws take a suspect fall as true, so its bands cover both.
_LEAST_FALL_CHANCE = 0.15
_cache: WeakKeyDictionary[Counts, dict[int, dict[str, LateReports]]] = WeakKeyDictionary()

log = logging.getLogger("bayesepi")


def completed(counts: Counts, seed: int) -> Counts:
    """The counts with their `late` reports. It is cached, as several models often fit them."""
    by_seed = _cache.setdefault(counts, {})
    if seed not in by_seed:
        by_seed[seed] = _late_reports(counts.as_reported(), seed)
    result = replace(counts, late=by_seed[seed]) if by_seed[seed] or counts.late else counts
    _cache[result] = by_seed  # A backtest asks again, of a fit's own counts.
    return result


def _late_reports(counts: Counts, seed: int) -> dict[str, LateReports]:
    late_by_location: dict[str, LateReports | None] = {}
    if has_history(counts):
        fit = fit_reporting(counts, Sampling(seed, _DRAWS_PER_CHAIN))
        late_by_location = {
            name: _from_nowcast(counts[name], fit.totals(name)) for name in fit.pools
        }
        for doubt in fit.doubts:
            log.warning("%s", doubt.labelled)
    for series in counts:
        late = late_by_location.get(series.location)
        if late is None or late.share[-1] > _NEARLY_ALL:
            late_by_location[series.location] = _from_fall(series, seed) or late
    return {name: late for name, late in late_by_location.items() if late is not None}


def _robust_sd(draws: np.ndarray) -> np.ndarray:
    """The standard deviation, from the middle 80% of the draws: 2.563 sd for a normal."""
    return np.ptp(np.quantile(draws, [0.1, 0.9], axis=0), axis=0) / 2.563


def _summaries(series: Series, final: np.ndarray) -> dict[str, Any]:
    """The fields of `LateReports` that follow from draws of the last periods' full counts."""
    lower, median, upper = np.quantile(final, [0.025, 0.5, 0.975], axis=0).round()
    reported = series.values[-final.shape[1] :]
    extra = np.nan_to_num(final - reported)
    week = 1 if series.is_stock else max(7 // series.step, 1)
    last_week = np.nansum(series.values[-week:]) + extra[:, -week:].sum(axis=1)
    return {
        "completed": np.where(np.isnan(reported), np.nan, median).tolist(),
        "lower": lower.tolist(),
        "upper": upper.tolist(),
        "to_come": np.quantile(extra.sum(axis=1), np.arange(0.5, 100) / 100).round().tolist(),
        "week_error": float(_robust_sd(np.log1p(last_week.clip(0)))),
    }


def _from_nowcast(series: Series, totals: Totals) -> LateReports | None:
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
    message = (
        f"{headline} (`nowcast=False` turns this off). The count for {series.end} is about "
        f"{share[-1]:.0%} of its final one. Still to come: {median:,.0f} "
        f"(95%: {lower:,.0f} to {upper:,.0f})."
    )
    is_unsure = np.minimum.accumulate(share[::-1] < _LEAST_SHARE)[::-1]
    return LateReports(
        **summaries,
        share=share.tolist(),
        common_error=_robust_sd(log_shares).tolist(),
        own_error=np.sqrt(totals.share_variances[rows]).tolist(),
        unsure_days=int(series.days[rows][is_unsure].sum()),
        finding=Finding("nowcast", "note", message, tuple(series.dates[rows]), summary=headline),
    )


def _from_fall(series: Series, seed: int) -> LateReports | None:
    pooled = series.adjusted().pooled()
    pooled = pooled.select(pooled.known)
    if (
        series.is_stock
        or series.step > 7
        or len(pooled.dates) < 2
        or pooled.end < series.end - 6 * DAY
    ):
        return None
    with np.errstate(all="ignore"):
        fall = find_late_fall(pooled, generator(seed, "late fall", series.location))
    if fall is None:
        return None
    count = fall.on_trend.shape[1]
    rows = np.searchsorted(series.dates, pooled.dates[-count:]) - len(series.dates)
    final = np.tile(series.values[rows[0] :], (len(fall.on_trend), 1))
    final[:, rows] = (fall.on_trend * series.all_shares.share[rows]).round()
    summaries, share, errors = _summaries(series, final), np.ones(-rows[0]), np.zeros(-rows[0])
    share[rows] = (series.values[rows] + 0.5) / (np.array(summaries["completed"])[rows] + 0.5)
    errors[rows] = _SUSPECT_SD
    headline = "the last counts fall too abruptly for a change in spread"
    dates, summary = tuple(pooled.dates[-count:]), f"{headline}, and may be incomplete"
    message = (
        f"{headline}: those of {listed(dates)} may be incomplete. Growth and Rt "
        "are from before them, and the forecast allows both for a return to the trend and for a "
        "true fall. To settle it, give earlier versions (an as_of column, or `report_date=`), "
        "`holidays=` or `denominator=`, or cut them off with `until=`. If they are right, add "
        "`nowcast=False`."
    )
    return LateReports(
        **summaries,
        share=share.tolist(),
        common_error=[0.0] * len(share),
        own_error=errors.tolist(),
        unsure_days=int((series.end - pooled.dates[-count - 1]) / DAY),
        finding=Finding("late-fall", "warning", message, dates, "`nowcast=False`", summary),
        fall_chance=max(1 - fall.probability, _LEAST_FALL_CHANCE),
        fall=float(share[rows][-3:].mean()),
    )
