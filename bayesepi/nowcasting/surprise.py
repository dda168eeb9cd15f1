"""Checks the last counts against those before them, and weighs the two readings of a surprise.

It may be a true change or a fault in reporting. Models are fitted to the likelier reading: for a
fault, the counts are set aside as unknown, just as if they had been excluded. The other reading
then gets its share of the forecast's draws and of the chance of growth.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesepi.counts.dated_facts import excluding
from bayesepi.counts.dates import date_ranges
from bayesepi.counts.series import DAY, LEAST_POINTS, Series, trailing
from bayesepi.counts.shares import Surprise
from bayesepi.errors import listed
from bayesepi.findings import Finding
from bayesepi.nowcasting.departures import LEAST_HISTORY, Departure, Rows, find_departure
from bayesepi.nowcasting.levels import draw_levels

_DRAWS = 1000
# Ten of each weekday, or half a year of weeks, to learn the noise from.
_HISTORY_DAYS, _HISTORY_PERIODS = 70, 26
# The trend is not carried over a longer silence than a quarter.
_LONGEST_SILENCE = 92
# Counts within this factor of their trend change no decision.
_MATERIAL = 1.25
# A true change keeps at least this chance, so that it is never ruled out.
_LEAST_REAL = 0.15
# A fault that is less likely than this would barely reach the 95% band, and is ignored.
_LEAST_FAULT = 0.05
# Under this share of its full count, a row is mostly the nowcast's guess, or a small sample.
_MOSTLY_IN = 0.5
# With under this share of the usual tests or reporters, a count is too few to scale up.
_TOO_FEW = 0.1


@dataclass(frozen=True)
class Checked:
    """`on_trend` has draws for the `unknown` dates: those set aside, or missing at the end."""

    surprise: Surprise | None
    unknown: np.ndarray
    on_trend: np.ndarray


def check_last_counts(
    series: Series, rng: np.random.Generator, expects_fall: bool = False
) -> Checked | None:
    """None for most series. `expects_fall` is for a model that allows for late reports itself."""
    examined = _examined(series, _unusual_pause(series))
    if examined is None:
        return None
    recent, rows, found = examined
    lengths, is_missing = rows.lengths, trailing(~recent.known)
    if recent.denominator is not None:
        is_missing |= recent.known & rows.is_recent & (recent.all_shares.share < _TOO_FEW)
    if not (found.run | found.blips | is_missing).any():
        return None
    ordinary = np.where(found.run | found.blips | is_missing, np.nan, rows.counts)
    no_error = np.zeros((_DRAWS, len(ordinary)))
    log_rates = draw_levels(-rows.ages, ordinary, lengths, no_error[0], no_error, rng, lengths)[0]
    on_trend = rng.poisson(np.exp(log_rates.clip(max=30)) * lengths)
    expected = np.median(on_trend, axis=0)

    findings, unknown = list[Finding](), is_missing.copy()
    surprise = None
    blips = found.blips & rows.is_recent & ~_is_moved_report(rows, found.blips, expected)
    if blip := _blip_finding(recent, rows, blips, expected):
        findings.append(blip)
        unknown |= blips
    if found.run.any():
        surprise = _two_readings(series, recent, rows, found, log_rates, expected)
    if surprise is not None and expects_fall and surprise.factor < 1:
        surprise = None
    if surprise is not None and surprise.is_set_aside:
        unknown |= found.run
    if findings:
        surprise = surprise or Surprise(())
        surprise = replace(surprise, findings=(*surprise.findings, *findings))
    if not _can_be_fitted_without(series, recent.dates[unknown & recent.known]):
        unknown, surprise = trailing(~recent.known), surprise and taken_as_real(surprise)
    return Checked(surprise, recent.dates[unknown], on_trend[:, unknown])


def taken_as_real(surprise: Surprise) -> Surprise:
    """With only a warning left, for counts that are to be fitted as they stand."""
    summary = "some recent counts are far off their trend, and were fitted as they stand"
    findings = [
        replace(
            finding,
            code="abrupt-change",
            message=f"{summary}: {_spans(finding.dates)}. The trend and the forecast may lag "
            "behind a true change.",
            summary=summary,
        )
        for finding in surprise.findings
        if finding.dates
    ]
    return Surprise(tuple(findings), real_chance=1.0, is_set_aside=False)


def _spans(dates: tuple[str, ...]) -> str:
    return " to ".join(dict.fromkeys([dates[0], dates[-1]]))


def _examined(series: Series, pause: np.ndarray) -> tuple[Series, Rows, Departure] | None:
    """The recent rows and their departure. The days of the `pause` are checked as zeros."""
    recent = _recent(series, series.deferred & ~pause)
    if recent is None:
        return None
    lengths = np.ones(len(recent.days)) if recent.is_stock else recent.days * 1.0
    rows = Rows((series.end - recent.dates).astype(int), lengths, recent.values, series.step)
    found = _departure_in(recent, rows)
    is_reported = recent.known & ~np.isin(recent.dates, series.dates[pause])
    if pause.any() and found.blips[is_reported][-1:].any():
        # A day without a report does not show that the counts came back.
        return _examined(series, np.zeros_like(pause))
    return recent, rows, found


def _recent(series: Series, deferred: np.ndarray) -> Series | None:
    """The rows to check, with `deferred` reports pooled, if there are enough."""
    pooled = replace(series, deferred=deferred).adjusted().pooled()
    pooled = pooled.select(slice(-1 if deferred[-1] else None))
    if pooled.known.sum() <= LEAST_HISTORY:
        return None
    values = pooled.values[pooled.known]
    # A feed that has long sent one value is compared with the time before that.
    last_change = pooled.dates[pooled.known][np.flatnonzero(values != values[-1]).max(initial=0)]
    if series.end - last_change > DAY * max(_LONGEST_SILENCE, 3 * series.step):
        return None
    earlier = pooled.dates[pooled.known & (pooled.dates <= last_change)]
    first = min(last_change - DAY * _HISTORY_DAYS, earlier[-_HISTORY_PERIODS:][0])
    return pooled.select(pooled.dates >= first)


def _unusual_pause(series: Series) -> np.ndarray:
    """The last days without a report, from the first whose weekday usually has one."""
    is_last = trailing(series.deferred)
    rows = np.flatnonzero(is_last)
    earlier = (rows[:, None] - 7 * np.arange(1, 5)).clip(0)
    is_last[rows] = series.deferred[earlier].sum(axis=1) < 2
    return is_last


def _departure_in(recent: Series, rows: Rows) -> Departure:
    """Among the counts that nothing explains yet. The result marks every row."""
    usable = recent.known & (recent.all_shares.share >= _MOSTLY_IN)
    usable[np.searchsorted(recent.dates, [b for b in recent.breaks if b <= recent.end])] = False
    # Of a long run of one value, only the first three weeks are kept.
    changes = np.flatnonzero(recent.known & (rows.counts != rows.counts[recent.known][-1]))
    silence = rows.ages[changes.max(initial=0)] - rows.ages
    is_old = silence[-1] > rows.recent_days
    usable &= silence <= rows.recent_days
    blips, run = np.zeros((2, len(usable)), bool)
    if usable.sum() <= LEAST_HISTORY:
        return Departure(blips, run)
    found = find_departure(rows[usable])
    if is_old and found.real_chance > _LEAST_REAL:  # An outbreak that ended some time ago.
        return Departure(blips, run)
    blips[usable], run[usable] = found.blips & (not is_old), found.run
    return replace(found, blips=blips, run=np.maximum.accumulate(run) & recent.known)


def _can_be_fitted_without(series: Series, dates: np.ndarray) -> bool:
    rest = series.values[series.known & ~series.deferred & ~np.isin(series.dates, dates)]
    return len(rest) >= LEAST_POINTS and bool((rest > 0).any())


def _against_trend(recent: Series, marked: np.ndarray, expected: np.ndarray) -> str:
    """Such as '2024-02-29 has 2,542, where about 50 were expected'."""
    dates, total = recent.dates[marked], np.mean if recent.is_stock else np.sum
    share = recent.all_shares.share[marked]
    reported = total(recent.all_shares.reported[marked])
    when = listed(date_ranges(dates, recent.step, " to "), 4)
    measure, days = recent.measure, recent.days[marked].sum()
    on_trend = float(f"{measure.in_unit(total(expected[marked] * share), days):.2g}")
    return (
        f"{when} {'has' if len(dates) == 1 else 'have'} {measure.spell_count(reported, days)}, "
        f"where about {measure.spell(on_trend)} {'were' if measure.is_count else 'was'} expected"
    )


def _log_weeks(rows: Rows, marked: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The log of each week's total, from the last back: as reported, and with `marked` mended."""
    counts = np.nan_to_num(rows.counts)
    both = counts, np.where(marked, expected, counts)
    return np.log1p([np.bincount(rows.weeks, each) for each in both])


def _weeks_moved(rows: Rows, marked: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return np.ptp(_log_weeks(rows, marked, expected), axis=0)


def _is_moved_report(rows: Rows, blips: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Rows of weeks that would be far too low without their blips, which came on an unusual day."""
    reported, mended = _log_weeks(rows, blips, expected)
    usual = pd.Series(reported).rolling(5, center=True, min_periods=1).median().to_numpy()
    return (usual - mended > np.abs(usual - reported) + np.log(2))[rows.weeks]


def _blip_finding(
    recent: Series, rows: Rows, blips: np.ndarray, expected: np.ndarray
) -> Finding | None:
    """For counts that left the trend and came back, if they move a recent week's total."""
    moved = _weeks_moved(rows, blips, expected)
    if not (moved > np.log(_MATERIAL)).any():
        return None
    summary = "some recent counts are far off the trend on both sides, and were set aside"
    message = (
        f"{_against_trend(recent, blips, expected)} from the counts on both sides, so the models "
        "take that as unknown. Give `breaks=` if it is a backlog, or `nowcast=False` if it "
        "is right."
    )
    # Older ones no longer bear on the verdict, whichever way they are read.
    is_warning = (moved[:2] > np.log(_MATERIAL)).any()
    dates = recent.dates[blips]
    remedy = excluding(recent, dates)
    return Finding(
        "outlier", "warning" if is_warning else "note", message, tuple(dates), remedy, summary
    )


def _two_readings(
    series: Series,
    recent: Series,
    rows: Rows,
    found: Departure,
    log_rates: np.ndarray,
    expected: np.ndarray,
) -> Surprise | None:
    run, week = np.flatnonzero(found.run & ~found.blips), max(7 // rows.step, 1)
    # The level that the run has reached: its later half, or three days if they are fewer.
    latest = run[-max(len(run) // 2, 3 * (rows.step == 1), 1) :]
    factor = float((rows.counts[latest].sum() + 1) / (expected[latest].sum() + 1))
    if not found.is_stuck and 1 / _MATERIAL < factor < _MATERIAL:
        return None
    real_chance = max(found.real_chance, _LEAST_REAL)
    if real_chance > 1 - _LEAST_FAULT:
        real_chance = 1.0
    elif series.deferred[np.isin(series.dates, recent.dates[run])].all():
        real_chance = 0.0  # Spread cannot stop from one day to the next.
    # Whole weeks are compared, so that weekdays cancel.
    before, span = run[0] - 1, min(week, run[0] // 2)
    trend = log_rates[:, -span:].mean(axis=1) - log_rates[:, -2 * span : -span].mean(axis=1)
    change = np.log(factor) + log_rates[:, -span:].mean(axis=1)
    change -= log_rates[:, before - span + 1 : before + 1].mean(axis=1)
    growing_if_real = 0.5 if found.is_stuck else float((change > 0).mean())
    finding = _run_finding(recent, found, expected, factor, real_chance)
    if not real_chance and _weeks_moved(rows, found.run, expected)[0] < np.log(_MATERIAL):
        finding = replace(finding, severity="note")
    return Surprise(
        (finding,),
        real_chance,
        factor,
        is_set_aside=real_chance < 0.5,
        growing_if_real=growing_if_real,
        growing_if_fault=float((trend > 0).mean()),
        spread=min(0.5, 1 / abs(np.log(factor) + 1e-9)),
    )


def _run_finding(
    recent: Series, found: Departure, expected: np.ndarray, factor: float, real_chance: float
) -> Finding:
    dates = recent.dates[found.run]
    counted = _against_trend(recent, found.run & ~found.blips, expected)
    remedy, move = excluding(recent, dates), "rise" if factor > 1 else "fall"
    if found.is_stuck:
        code, summary = "stuck", "the last counts repeat earlier ones, as a stuck feed's do"
        counted = listed(date_ranges(dates, recent.step, " to "), 4)
    elif real_chance == 1:
        summary = "the trend has changed abruptly"
        message = (
            f"{summary}: {counted}. That is taken as real, but the forecast may lag behind it. "
            f"If it is a fault in reporting, give {remedy}."
        )
        return Finding("abrupt-change", "warning", message, tuple(dates), remedy, summary)
    else:
        doubt = "may be a backlog or a mistake" if factor > 1 else "may be incomplete"
        code, summary = f"sudden-{move}", f"the last counts {move} abruptly, and {doubt}"
    allowed = "The forecast allows both for a fault in reporting and for a true change."
    message = (
        f"{summary}: {counted}. {allowed if real_chance else 'They are taken as unknown.'} "
        f"If they are wrong, give {remedy}"
    )
    if code == "sudden-fall":
        message += (
            ", or cut them off with `until=`; or explain them with earlier versions (an as_of "
            "column, or `report_date=`), `holidays=` or `denominator=`"
        )
    return Finding(code, "warning", f"{message}.", tuple(dates), remedy, summary)
