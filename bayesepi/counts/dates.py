"""One date from its text, in the forms that files and options use."""

import calendar
import re
import unicodedata
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.errors import InputError

# Counts that have day numbers and no dates are placed so that day 1 is 2000-01-01.
DAY_ZERO = date(1999, 12, 31)
_MONTH_NAMES = (
    "jan ene gen|feb fev|mar mrz maer maa|apr abr avr|may mai mag mei|jun juin giu|jul juil lug|"
    "aug ago aou|sep set|oct okt ott out|nov|dec dez dic"
)
_MONTHS = {
    name: number
    for number, names in enumerate(_MONTH_NAMES.split("|"), 1)
    for name in names.split()
}
_TIME = re.compile(r"(?:t|,?\s+)\d{1,2}:\d{2}(?::\d{2}(?:[.,]\d+)?)?\s*(?:[ap]m)?\s*[\w+\-:/ ]*$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+|\s*\(?(?:星期|周)\w\)?$")
_YEAR_FIRST = re.compile(r"(\d{4})\s*[-/.年 ]\s*(\d{1,2})\s*[-/.月 ]\s*(\d{1,2})\s*[日号.]?")
_QUARTER = re.compile(r"(\d{4})[-/_ ]?[qt]([1-4])|[qt]([1-4])[-/_ ]?(\d{4})")
COMPACT_DATE = re.compile(r"(1[89]\d\d|2[01]\d\d)(\d\d)(\d\d)")
YEAR_LAST = re.compile(r"(\d{1,2})[-/. ] ?(\d{1,2})[-/. ] ?(\d{4}|\d{2})\.?")


def tidy_date(cell: str | float) -> str:
    text = unicodedata.normalize("NFKD", cell) if isinstance(cell, str) else f"{cell:.15g}"
    text = "".join(letter for letter in text.lower() if not unicodedata.combining(letter))
    return _TIME.sub("", _WEEKDAY.sub("", text.strip("'"))).strip()


def _full_year(text: str) -> int:
    """Two digits are 1969 to 2068, as in `strptime`."""
    return int(text) if len(text) > 2 else int(text) + (2000 if int(text) < 69 else 1900)


def _month_end(year: int, month: int) -> date:
    return date(year, month, calendar.monthrange(year, month)[1])


def _with_month_name(text: str) -> date | None:
    """Dates with the month in letters, such as '3rd Feb 2020' or 'February 2020'."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b", " ", text)
    words, numbers = re.findall(r"[^\W\d_]+", text), re.findall(r"\d+", text)
    month = (_MONTHS.get(words[0][:4]) or _MONTHS.get(words[0][:3])) if len(words) == 1 else None
    if month is None:
        return None
    if len(numbers) == 1 and len(numbers[0]) == 4:
        return _month_end(int(numbers[0]), month)
    if len(numbers) != 2:
        return None
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return date(_full_year(year), month, int(day))


def calendar_date(text: str, day_first: bool) -> date | None:
    try:
        if match := _YEAR_FIRST.fullmatch(text) or COMPACT_DATE.fullmatch(text):
            return date(*map(int, match.groups()))
        if match := YEAR_LAST.fullmatch(text):
            day, month = (match[1], match[2]) if day_first else (match[2], match[1])
            return date(_full_year(match[3]), int(month), int(day))
        if match := re.fullmatch(r"(\d{4})[-/年](\d{1,2})月?", text):
            return _month_end(int(match[1]), int(match[2]))
        if match := _QUARTER.fullmatch(text):
            return _month_end(int(match[1] or match[4]), 3 * int(match[2] or match[3]))
        return _with_month_name(text)
    except (ValueError, OverflowError):
        return None


def as_date(value: Any, option: str) -> np.datetime64:
    """A date given as an option. A plain number is a day number, as in a file."""
    if isinstance(value, date | np.datetime64) and not pd.isna(value):
        return np.datetime64(pd.Timestamp(value).date(), "D")
    text = tidy_date(str(value))
    if re.fullmatch(r"\d{1,4}", text):
        return np.datetime64(DAY_ZERO + timedelta(int(text)), "D")
    readings = {calendar_date(text, True), calendar_date(text, False)} - {None}
    if len(readings) != 1:
        raise InputError(f"{option} needs a date like 2020-02-21, not {value!r}.")
    return np.datetime64(readings.pop(), "D")


def date_ranges(dates: np.ndarray, step: int = 1, between: str = "..") -> list[str]:
    """Ascending dates, with each run of them that are `step` days apart written as FIRST..LAST."""
    slack = 3 * (step > 7)  # Months differ.
    runs = np.split(dates, np.flatnonzero(np.diff(dates).astype(int) > step + slack) + 1)
    return [f"{run[0]}{between}{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
