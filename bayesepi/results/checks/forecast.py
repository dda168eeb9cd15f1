"""Checks of a forecast against the counts and the trend. The thresholds are judgements."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesepi.arguments import argument
from bayesepi.counts.dated_facts import overlapping
from bayesepi.counts.dates import date_ranges
from bayesepi.counts.population import can_exhaust_population
from bayesepi.counts.series import DAY, Series, trailing
from bayesepi.errors import listed
from bayesepi.findings import Findings
from bayesepi.results.checks.verdict import LIKELY, UNLIKELY

# Two weeks tell a trend from a weekday's effect.
_SHORTEST_DAYS = 14
# Under this many, chance alone moves a count by over a fifth.
_FEW = 20
# A forecast that moves by less than this factor does not contradict the trend.
_CONTRARY = 1.1
# A band is too wide to act on if it reaches this many times both its median and the latest count.
_WIDEST = 30
# Weekly medians need not add up to the median total, so a forecast at its cap may fall short of it.
_NEARLY_ALL = 0.99

# Rows of `Predictions.by_week`.
Weeks = list[dict[str, Any]]


def coming(weeks: Weeks) -> Weeks:
    """A forecast's first four weeks, less a shorter one at its end. Any month is a whole one."""
    return [week for week in weeks[:4] if week["days"] >= min(weeks[0]["days"], 28)]


def _latest_level(series: Series, days: int) -> float:
    """The last `days` at the pace of those that are known, with no backlog at a known break."""
    usable = series.adjusted().filled().pooled()
    is_backlog = overlapping([(str(d), str(d)) for d in series.breaks], usable.dates, usable.days)
    daily = replace(usable, values=np.where(is_backlog, np.nan, usable.values)).daily()
    known = daily[~np.isnan(daily)]
    count = known[-1:].sum() if series.is_stock else known[-days:].mean() * days
    return float(series.measure.in_unit(count, days))


def _few(series: Series, weeks: Weeks) -> float:
    return float(series.measure.in_unit(_FEW, weeks[0]["days"]))


def too_wide(series: Series, weeks: Weeks) -> Weeks:
    """The weeks from the first whose band is too wide to act on."""
    latest, few = _latest_level(series, weeks[0]["days"]), _few(series, weeks)
    if (surprise := series.surprise) and surprise.has_two_readings:  # The band must cover both.
        latest = max(latest, few / _FEW) * max(surprise.factor, 1 / surprise.factor)
    is_wide = [week["upper"] > _WIDEST * max(week["median"], latest, few) for week in weeks]
    return weeks[is_wide.index(True) :] if any(is_wide) else []


def check_forecast(series: Series, weeks: Weeks, chance: float | None) -> Findings:
    """`chance` is that of growth, where there is one clear verdict."""
    findings, now = Findings(), _latest_level(series, weeks[0]["days"])
    spell, few = series.measure.spell, _few(series, weeks)
    if wide := too_wide(series, weeks):
        days = sum(week["days"] for week in weeks[: -len(wide)])
        findings.warn(
            "too-wide",
            f"The forecast for {wide[0]['date']} and after is too wide to act on: its 95% band "
            f"runs from {spell(wide[0]['lower'])} to {spell(wide[0]['upper'])}.",
            dates=[week["date"] for week in wide],
            remedy=argument("horizon", days) if days else "",
        )
    total = series.total + np.cumsum([week["median"] for week in weeks])
    is_full = total >= _NEARLY_ALL * (series.population or np.inf)
    if is_full.any() and not series.is_stock and can_exhaust_population(series):
        findings.warn(
            "population-reached",
            f"The forecast stops at the population, {series.population:,.0f}, by "
            f"{weeks[is_full.argmax()]['date']}. Check `population=`.",
        )
        return findings
    if chance is None:
        return findings
    for week in coming(weeks):
        falls = chance >= LIKELY and _CONTRARY * week["median"] < now
        rises = chance <= UNLIKELY and week["median"] > _CONTRARY * now
        if (falls or rises) and max(now, week["median"]) >= few:
            side, held = ("above", "fewer") if rises else ("below", "more")
            message = (
                f"By {week['date']} the forecast is {side} today's level, against the trend. If "
                f"the trend holds, there will be {held}."
            )
            # A wave may well turn within a month. A sure trend does not by next week.
            is_at_once = week is weeks[0] and not 0.05 < chance < 0.95
            add = findings.warn if is_at_once else findings.note
            add("forecast-disagrees", message, dates=[week["date"]], remedy="`model='renewal'`")
            break
    if now < few and weeks[0]["days"] >= 7:
        message = f"With only {spell(now)} in the latest period, chance alone can move the trend."
        findings.note("small-counts", message)
    return findings


def check_cover(series: Series, latest: np.datetime64) -> Findings:
    """Whether there are enough recent counts. `latest` is the last date of any location."""
    findings, behind = Findings(), int((latest - series.end) / DAY)
    if behind >= max(series.step, 7):
        message = f"These counts end on {series.end}, {behind} days before the rest."
        findings.warn("out-of-date", message, remedy=argument("until", str(series.end)))
    # A count may cover the blank rows before it, and the user knows of those that are excluded.
    is_lacking = ~series.known & np.isnan(series.daily()[series.day_of(series.dates)])
    is_lacking |= trailing(~series.known)
    is_recent = series.dates > series.end - DAY * max(_SHORTEST_DAYS, 2 * series.step)
    if series.excluded is not None and series.known[is_recent].any():
        is_lacking &= ~np.isin(series.dates, series.excluded.dates)
    is_explained = any(finding.code == "cadence" for finding in series.findings)
    if series.measure.name == "concentration":  # Few sites are sampled every day.
        is_explained |= series.dates[series.known][-1] > series.end - 7 * DAY
    if is_lacking[is_recent].mean() >= 0.5 and not is_explained:
        dates, last = series.dates[is_lacking & is_recent], series.dates[series.known][-1]
        findings.warn(
            "few-recent",
            f"There is no count for {listed(date_ranges(dates, series.step, ' to '), 4)}, so the "
            "answer rests mostly on earlier ones.",
            dates=dates,
            remedy=argument("until", str(last)) if last < series.end else "",
        )
    if series.span < _SHORTEST_DAYS:
        message = f"There are only {series.span} days of counts, so a few more may change this."
        findings.note("short-series", message)
    return findings
