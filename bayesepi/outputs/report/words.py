"""Numbers, dates and trends as a reader would say them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.findings import Finding
from bayesepi.results.checks.verdict import LIKELY, UNLIKELY

# The least chance of growth for each verdict.
_DIRECTIONS = ((0.95, "Growing"), (LIKELY, "Probably growing"), (UNLIKELY, "No clear trend"))
# Each trend's direction, however sure.
DIRECTION_OF = {
    "Growing": "growing",
    "Probably growing": "growing",
    "No clear trend": "level",
    "Probably shrinking": "shrinking",
    "Shrinking": "shrinking",
    "Unclear": "unclear",
    "Quiet": "quiet",
}

# A heading, and its sentences.
Line = tuple[str, str]


def number(value: Any) -> str:
    """Three significant figures, or a whole number once it is large."""
    if pd.isna(value):
        return ""
    return (
        f"{value:,.0f}"
        if abs(value) >= 100
        else np.format_float_positional(value, 3, False, False, "-")
    )


def whole(value: float) -> str:
    return f"{value:,.0f}"


def two_places(value: float) -> str:
    if 0 < value < 0.001:
        return "under 0.001"
    return f"{value:.2f}" if 0.1 <= value < 10 else number(value)


def rate(value: float) -> str:
    return number(value) if value >= 100 else f"{value:.{1 + (value < 1)}f}"


def percent(chance: float) -> str:
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"


def share(part: float) -> str:
    """A proportion as a percentage, to two figures."""
    if 0 < part < 1e-4:
        return "under 0.01%"
    if 0.995 <= part < 1:
        return "over 99%"
    return f"{float(f'{100 * part:.2g}'):g}%" if np.isfinite(part) else "unknown"


def day(date: Any) -> str:
    return f"{pd.Timestamp(date).day} {pd.Timestamp(date):%b %Y}"


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def warning_sentences(findings: Iterable[Finding]) -> list[str]:
    return [capital(finding.message) for finding in findings if finding.is_warning]


def with_interval(row: Any, spell: Any = number, suffix: str = "", unit: str = "") -> str:
    lower, median, upper = (spell(row[f"{end}{suffix}"]) for end in ("lower", "median", "upper"))
    return f"{median}{unit} (95%: {lower} to {upper})"


def with_range(row: Any, spell: Any = number) -> str:
    """For a table, which says once that its intervals are 95%."""
    return f"{spell(row['median'])} ({spell(row['lower'])} to {spell(row['upper'])})"


def direction(chance: float) -> str:
    for least, verdict in _DIRECTIONS:
        if chance >= least:
            return verdict
    return "Probably shrinking" if chance > 0.05 else "Shrinking"


def trend(chance: float, is_quiet: bool, is_unclear: bool) -> str:
    return "Quiet" if is_quiet else "Unclear" if is_unclear else direction(chance)


def period(week: Any, is_prevalence: bool, lead: str = "in the ") -> str:
    """Such as 'in the 7 days to 22 Apr 2020'."""
    if is_prevalence or week["days"] == 1:
        return f"on {day(week['date'])}"
    return f"{lead}{week['days']} days to {day(week['date'])}"
