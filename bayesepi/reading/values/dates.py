"""Cells to dates. A whole column shares one order of day and month, and one kind of week."""

import re
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from bayesepi.counts.dates import COMPACT_DATE, DAY_ZERO, YEAR_LAST, calendar_date, tidy_date
from bayesepi.errors import InputError
from bayesepi.findings import Findings
from bayesepi.reading import headers
from bayesepi.reading.questions import Question

_EXCEL_ZERO = date(1899, 12, 30)
_WEEK = re.compile(r"(\d{4})\s*[-_/ 年]?\s*(w|ew|kw|wk|se|s|week|第)?\s*(\d{1,2})周?")
_WEEK_FIRST = re.compile(r"(w|ew|kw|wk|se|week)\s*(\d{1,2})[-/, ]+(\d{4})")


@dataclass(frozen=True)
class DateOptions:
    order: str | None = None  # day-first or month-first
    weeks: str | None = None  # iso or cdc
    # Whether a week 53 that its year lacks gets the date of week 52.
    joins_week_53: bool = False


def week_parts(text: str) -> tuple[str, ...] | None:
    """The year, the marker (such as 'w') and the week."""
    if match := _WEEK_FIRST.fullmatch(text):
        return match[3], match[1], match[2]
    match = _WEEK.fullmatch(text)
    return match.groups("") if match else None


def week_end(year: int, week: int, system: str) -> date | None:
    """Week 1 holds 4 January in both systems. ISO weeks end on Sunday, CDC weeks on Saturday."""
    if not (1 < year < 9998 and 0 < week < 54):
        return None
    fourth = date(year, 1, 4)
    end = fourth + timedelta((6 - (system == "cdc") - fourth.weekday()) % 7 + 7 * (week - 1))
    # A week belongs to the year of its middle day, so some years have no week 53.
    return end if (end - timedelta(3)).year == year else None


def looks_like_date(cell: str | float) -> bool:
    if not isinstance(cell, str) or not 5 < len(cell) < 60 or cell.isdigit():
        return False
    text = tidy_date(cell)
    week = week_parts(text)
    return bool(calendar_date(text, True) or calendar_date(text, False) or (week and week[1]))


def parse_dates(
    cells: pd.Series, options: DateOptions, notes: Findings
) -> tuple[np.ndarray, int | None]:
    """Each cell's date (NaT where it has none), and the period in days if the form implies one."""
    codes, distinct = pd.factorize(cells)
    texts, name = [tidy_date(cell) for cell in distinct], str(cells.name)
    weeks = [week_parts(text) for text in texts]
    numeric = [
        t for t in texts if re.fullmatch(r"-?\d+([.,]\d+)?", t) and not COMPACT_DATE.fullmatch(t)
    ]
    half = max(sum(map(bool, texts)) / 2, 0.5)
    has_week_marker = sum(bool(week and week[1]) for week in weeks) >= half
    plausible = [week for week in weeks if week and 1800 < int(week[0]) < 2200]
    is_past_december = any(12 < int(week[2]) < 54 for week in plausible)
    is_compact = sum(len(text) == 6 for text in numeric) >= half and len(plausible) >= half
    are_weeks = headers.names_week(name) or options.weeks or is_past_december
    period = None
    if has_week_marker or (len(plausible) >= half and are_weeks):
        dates, period = _weeks(weeks, name, options, is_compact, notes), 7
    elif is_compact and re.search("month|monat|mes|mois|月", headers.plain(name)):
        dates = [calendar_date(f"{text[:4]}-{text[4:]}", True) for text in texts]
    elif is_compact:
        raise Question(
            f"{name!r} holds numbers like {min(numeric)}, which may be weeks or months. For weeks, "
            "add `weeks='iso'` or `weeks='cdc'`. Write months like 2020-01.",
            weeks="iso",
        )
    elif len(numeric) >= half:
        dates, period = _numbered(texts, set(numeric), name, notes)
    else:
        dates = _calendar_dates(texts, name, options, notes)
        if headers.names_week_start(name):
            dates, period = [day and day + timedelta(6) for day in dates], 7
            notes.note(
                "week-start", f"{name!r} gives each week's first day; dates shown are the last."
            )
    return np.array(dates, dtype="datetime64[D]")[codes], period


def _weeks(
    weeks: list[tuple[str, ...] | None],
    name: str,
    options: DateOptions,
    is_compact: bool,
    notes: Findings,
) -> list[date | None]:
    markers = {week[1] for week in weeks if week}
    system = options.weeks or headers.week_system(name)
    system = system or (
        "cdc" if markers & {"ew", "se"} else "iso" if markers & {"w", "kw"} else None
    )
    if system is None and (is_compact or "season" in headers.plain(name)):
        # The systems have a 53rd week in different years.
        fits_iso = all(week_end(int(week[0]), int(week[2]), "iso") for week in weeks if week)
        system = "iso" if fits_iso else "cdc"
    if system is None:
        raise Question(
            f"{name!r} may hold ISO weeks (Monday to Sunday) or CDC weeks (Sunday to Saturday). "
            "Say which with `weeks='iso'` or `weeks='cdc'`.",
            weeks="iso",
        )
    notes.note(
        "week-system",
        f"Read {name!r} as {system.upper()} weeks, dated by their last day (`weeks=`).",
    )

    def end_of(year: int, number: int) -> date | None:
        end = week_end(year, number, system)
        if end or number != 53 or not (before := week_end(year, 52, system)):
            return end
        if not options.joins_week_53:
            raise Question(
                f"{name!r} has a week 53 in {year}, but that year has only 52 {system.upper()} "
                "weeks. Check `weeks=`. If weeks are counted from 1 January, `duplicates='sum'` "
                "adds it to week 52, or for a running total `duplicates='last'` keeps it.",
                {"duplicates": "last"},
                duplicates="sum",
            )
        return before

    return [end_of(int(week[0]), int(week[2])) if week else None for week in weeks]


def _numbered(
    texts: list[str], numeric: set[str], name: str, notes: Findings
) -> tuple[list[date | None], int | None]:
    numbers = {text: float(text.replace(",", ".")) for text in numeric}
    typical, period = np.median(list(numbers.values())), None
    if typical > 1e8:  # Seconds since 1973; from 1e11, milliseconds.
        epoch, days_per_unit = date(1970, 1, 1), 1 / (86_400_000 if typical > 1e11 else 86_400)
        notes.note("unix-time", f"Read {name!r} as Unix time, in UTC.")
    elif 15_000 < typical < 80_000:  # The years 1941 to 2119.
        epoch, days_per_unit = _EXCEL_ZERO, 1
        notes.note("excel-dates", f"Read {name!r} as Excel's serial dates.")
    elif all(1500 < number < 2200 for number in numbers.values()) and "day" not in name.lower():
        raise InputError(
            f"{name!r} holds years, such as {typical:.0f}, and yearly counts are too coarse to "
            "model. Give daily, weekly, monthly or quarterly ones."
        )
    elif typical >= 80_000:
        raise InputError(
            f"{name!r} holds numbers like {typical:.0f}, which are not days. "
            "Write dates as 2020-01-31 and weeks as 2020-W05."
        )
    else:
        period = 7 if headers.names_week(name) else None
        epoch, days_per_unit = DAY_ZERO, period or 1
        unit = "week" if period else "day"
        notes.note(
            "numbered-dates",
            f"{name!r} numbers the {unit}s; {unit} 1 is dated {epoch + timedelta(days_per_unit)}.",
        )
    offsets = {text: np.floor(number * days_per_unit + 1e-7) for text, number in numbers.items()}
    return [
        epoch + timedelta(offsets[text]) if abs(offsets.get(text, np.inf)) < 500_000 else None
        for text in texts
    ], period


def _calendar_dates(
    texts: list[str], name: str, options: DateOptions, notes: Findings
) -> list[date | None]:
    day_first = [calendar_date(text, True) for text in texts]
    if not any(YEAR_LAST.fullmatch(text) for text in texts):
        return day_first
    month_first = [calendar_date(text, False) for text in texts]
    readings = {"day-first": day_first, "month-first": month_first}
    order = options.order or min(readings, key=lambda key: readings[key].count(None))
    if not options.order and None not in (
        day for pair in zip(day_first, month_first, strict=True) if any(pair) for day in pair
    ):
        for text, as_day_first, as_month_first in zip(texts, day_first, month_first, strict=True):
            if as_day_first != as_month_first:
                raise Question(
                    f"Every date in {name!r} fits both orders: {text} may be {as_day_first} or "
                    f"{as_month_first}. "
                    "Say which with `date_order='day-first'` or `date_order='month-first'`.",
                    date_order=min(readings, key=lambda key: _span(readings[key])),
                )
    notes.note("date-order", f"Read the dates as {order}.")
    return readings[order]


def _span(days: list[date | None]) -> timedelta:
    known = [day for day in days if day]
    return max(known) - min(known)
