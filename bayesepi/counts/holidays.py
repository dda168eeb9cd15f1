"""Holidays: which dates they are, and what they do to the reports."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from bayesepi.arguments import argument
from bayesepi.counts.dates import as_date
from bayesepi.counts.series import DAY, Series
from bayesepi.counts.shares import HolidayEffect
from bayesepi.errors import InputError, listed
from bayesepi.findings import Findings

# Prior means, midway in their ranges: the share of a holiday's cases that go unreported on it, and
# the share of those that come in the next days. The prior weighs as much as half a holiday.
_MISSED, _CAUGHT_UP, _PRIOR_WEIGHT = 0.5, 0.5, 0.5
# A judgement of the working days that an office takes to clear its backlog.
_CATCH_UP_DAYS = 3
# Judged standard deviations of a log count: on a holiday, where it says next to nothing; on the
# days that catch up; and as interpolated from ordinary days.
_HOLIDAY_ERROR, _NEARBY_ERROR, _NEIGHBOURS_ERROR = 1.5, 0.25, 0.2


def holiday_dates(given: Any, years: range, findings: Findings) -> tuple[str, ...]:
    """From dates, and from codes such as 'DE' or 'US-CA', in a list or with commas between."""
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    parts = [
        part for item in items for part in (item.split(",") if isinstance(item, str) else [item])
    ]
    codes = [
        re.fullmatch(r"([A-Z]{2,3})(?:-(\w{1,3}))?", str(part).strip().upper()) for part in parts
    ]
    # A region's calendar holds its country's.
    with_region, dates = {code[1] for code in codes if code and code[2]}, set[str]()
    for part, code in zip(parts, codes, strict=True):
        if code is None:
            dates.add(str(as_date(part, "`holidays=`")))
        elif code[2] or code[1] not in with_region:
            dates |= set(map(str, _public_holidays(code[1], code[2], years, findings)))
    return tuple(sorted(dates))


def _public_holidays(
    country: str, region: str | None, years: range, findings: Findings
) -> list[Any]:
    import holidays

    known, country = holidays.list_supported_countries(), country.upper()
    if country not in known:
        raise InputError(
            f"No holidays are known for {country!r}. Give an ISO country code such as DE or US, "
            "dates such as 2024-12-25, or a file of them."
        )
    if region and region.upper() not in known[country]:
        raise InputError(f"{country} has no region {region!r}. Use {listed(known[country], 60)}.")
    dates = holidays.country_holidays(country, region and region.upper(), years)
    if not any(day.year < years[-2] for day in dates):  # The last two years are the forecast's.
        findings.warn(
            "no-holidays",
            f"the calendar of {country} has no holiday in the years of these counts, so none is "
            "allowed for. List the dates in `holidays=`.",
        )
    regions = [] if region else known[country]
    local = {name: holidays.country_holidays(country, name, years[-3]) for name in regions}
    shared = Counter(day for calendar in local.values() for day in calendar if day not in dates)
    if lacking := sorted(day for day, count in shared.items() if count > len(regions) / 2):
        example = next(name for name in regions if lacking[0] in local[name])
        findings.warn(
            "regional-holidays",
            f"the calendar of {country} lacks holidays that most of its regions keep, such as "
            f"{local[example][lacking[0]]} ({lacking[0]}). Add the region, one of "
            f"{listed(regions, 20)}.",
            remedy=argument("holidays", f"{country}-{example}"),
        )
    return list(dates)


def holiday_days(
    dates: np.ndarray, first: np.datetime64, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each day: whether it is a holiday, and how many holidays' backlog it receives."""
    days = first + DAY * np.arange(-14, count)
    is_holiday, receives = np.isin(days, dates), np.zeros(len(days))
    working = np.flatnonzero(~is_holiday)
    for day in np.flatnonzero(is_holiday):
        receives[working[working > day][:_CATCH_UP_DAYS]] += 1 / _CATCH_UP_DAYS
    return is_holiday[14:], receives[14:]


def _period_means(series: Series, daily: np.ndarray) -> np.ndarray:
    """The mean over each row's days."""
    sums, after = np.append(0, np.cumsum(daily)), series.day_of(series.dates) + 1
    return (sums[after] - sums[np.maximum(after - series.days, 0)]) / series.days


def _ordinary_count(values: np.ndarray, is_clean: np.ndarray, row: int, lag: int) -> float:
    """What a row would hold with no holiday, from the nearest ordinary rows on its weekday."""
    clean = np.flatnonzero(is_clean)
    same = clean[((clean - row) % lag == 0) & (np.abs(clean - row) <= 4 * lag)]
    before, after = same[same < row][-1:], same[same > row][:1]
    if len(before) and not len(after):
        # The week before, carried on at a damped form of the latest weekly growth.
        pairs = clean[(clean < row) & np.isin(clean - lag, clean)][-lag:]
        growth = (values[pairs].sum() + 1) / (values[pairs - lag].sum() + 1)
        return float(values[before[0]] * growth ** (0.5 if lag == 1 else 0.8))
    near = np.concatenate([before, after])
    near = near if len(near) else np.sort(clean[np.argsort(np.abs(clean - row))[:2]])
    return float(np.expm1(np.interp(row, near, np.log1p(values[near])))) if len(near) else np.nan


def with_holidays(series: Series, dates: np.ndarray) -> Series:
    """Estimates the holiday effect, then corrects and down-weights the rows that it touches."""
    # A zero that is pooled with the next report has been caught up on already.
    unsettled = np.setdiff1d(dates, series.dates[series.deferred])
    shares, lag = series.all_shares, max(7 // series.step, 1)
    on_holiday, receives = (
        _period_means(series, x) for x in holiday_days(unsettled, series.start, series.span)
    )
    values = shares.completed
    is_usable = ~np.isnan(values) & ~series.deferred
    rows = np.flatnonzero((on_holiday + receives > 1e-9) & is_usable)
    is_clean = is_usable & (on_holiday + receives <= 1e-9)
    if not len(rows) or not is_clean.any():
        return replace(series, holidays=HolidayEffect(dates, _MISSED, _CAUGHT_UP, 0))
    expected = (
        np.array([_ordinary_count(values, is_clean, row, lag) for row in rows.tolist()]) + 0.5
    )
    on_holiday, receives, ratios = on_holiday[rows], receives[rows], (values[rows] + 0.5) / expected
    # Least squares for ratio = 1 − missed × off + late × receives, with the prior as two more rows.
    # The weights are the precision of a negative binomial ratio, with a dispersion of 20.
    weights = np.sqrt(series.days[rows] * expected / (expected + 20))
    prior = np.sqrt(_PRIOR_WEIGHT * np.array([1, 1 / _CATCH_UP_DAYS]))
    design = np.vstack(
        [np.column_stack([-on_holiday, receives]) * weights[:, None], np.diag(prior)]
    )
    targets = [*((ratios.clip(0, 3) - 1) * weights), *(prior * [_MISSED, _MISSED * _CAUGHT_UP])]
    missed, late = np.linalg.lstsq(design, np.array(targets))[0]
    missed = float(np.clip(missed, 0.01, 0.99))
    late = float(np.clip(late, 0, missed))
    errors = np.maximum(_HOLIDAY_ERROR * on_holiday, _NEARBY_ERROR)
    count_weight = _NEIGHBOURS_ERROR**2 / (_NEIGHBOURS_ERROR**2 + errors**2)
    completed = expected * (ratios / (1 - missed * on_holiday + late * receives)) ** count_weight
    shares = shares.also(rows, (values[rows] + 0.5) / completed, completed - 0.5, errors)
    seen = round((on_holiday * series.days[rows]).sum())
    return replace(
        series, shares=shares, holidays=HolidayEffect(dates, missed, late / missed, seen)
    )
