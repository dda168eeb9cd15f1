"""One location's counts, each with the period that it covers."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from bayesepi.counts.measures import COUNTS, Measure
from bayesepi.counts.shares import Completion, HolidayEffect, Shares, Surprise
from bayesepi.errors import InputError
from bayesepi.findings import Finding, as_notes

DAY = np.timedelta64(1, "D")
# A growth curve and its noise have about four parameters, so a fit needs more counts than that.
LEAST_POINTS = 5


class Denominator(NamedTuple):
    """Its column, its latest usual value, and whether the counts are a part of it."""

    name: str
    usual: float
    is_total: bool


@dataclass(frozen=True, eq=False)
class Series:
    """`values[i]` counts the `days[i]` days that end on `dates[i]`; NaN is missing.

    For active cases it is the prevalence on that date. `opening` is the total before the first
    period. `deferred` marks zeros that only mean that the count came with a later report.
    `shares` says how complete each count is, where `late`, `holidays` or `denominator` bear on it.
    For rates, shares and concentrations, `values` are effective counts: see `measure`.
    """

    location: str
    dates: np.ndarray
    days: np.ndarray
    values: np.ndarray
    deferred: np.ndarray
    is_stock: bool = False
    opening: float = 0.0
    step: int = 1
    role: str = "cases"
    findings: tuple[Finding, ...] = ()
    companions: Mapping[str, "Series"] = field(default_factory=dict)
    population: float | None = None
    breaks: tuple[np.datetime64, ...] = ()
    disease: str | None = None
    shares: Shares | None = None
    late: Completion | None = None
    holidays: HolidayEffect | None = None
    denominator: Denominator | None = None
    surprise: Surprise | None = None
    # The rows that the user has excluded, with their counts. Those are NaN in `values`.
    excluded: "Series | None" = None
    # Cases that the reported total holds, but that are unknown in `values`.
    uncounted: float = 0.0
    # Whether it is from a fit of format 1 or 2, whose verdict must stay as it was.
    is_from_old_fit: bool = False
    measure: Measure = COUNTS
    # The series that the user linked to it, by name, and what it counts if they said so.
    streams: Mapping[str, "Series"] = field(default_factory=dict)
    kind: str | None = None
    # Its name among the streams of another, if it is one.
    linked_as: str = ""

    @property
    def is_nowcast(self) -> bool:
        """Whether `late` comes from earlier versions, and not from the trend alone."""
        return self.late is not None and self.late.finding is not None

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(as_notes(self.findings))

    @property
    def all_shares(self) -> Shares:
        return self.shares or Shares.whole(self.values)

    @property
    def unsure_days(self) -> int:
        """How many of the last days say little about growth."""
        return self.late.unsure_days if self.late else 0

    @property
    def has_two_readings(self) -> bool:
        """Whether the last counts may be either a true change or a fault in reporting."""
        return self.surprise is not None and self.surprise.has_two_readings

    @property
    def target(self) -> str:
        if not self.measure.is_count:
            return self.measure.name
        return "active" if self.is_stock else "new"

    @property
    def measured(self) -> np.ndarray:
        """`values` in the user's unit."""
        return self.measure.in_unit(self.values, self.days)

    @property
    def start(self) -> np.datetime64:
        """The first day of the first period, which is day 0 for every model."""
        return self.dates[0] - DAY * (0 if self.is_stock else self.days[0] - 1)

    @property
    def end(self) -> np.datetime64:
        return self.dates[-1]

    @property
    def span(self) -> int:
        return self.day_of(self.end) + 1

    @property
    def known(self) -> np.ndarray:
        return ~np.isnan(self.values)

    @property
    def total(self) -> float:
        """All reported so far, or for active cases their peak."""
        if self.is_stock:
            return float(np.nanmax(self.values))
        return self.opening + float(np.nansum(self.values))

    def day_of(self, dates: Any) -> Any:
        days = (dates - self.start).astype("timedelta64[D]").astype(int)
        return days if np.ndim(days) else int(days)

    def date_of(self, days: Any) -> Any:
        return self.start + DAY * days

    def select(self, rows: Any) -> "Series":
        return replace(
            self,
            dates=self.dates[rows],
            days=self.days[rows],
            values=self.values[rows],
            deferred=self.deferred[rows],
            shares=self.shares and self.shares[rows],
        )

    def adjusted(self) -> "Series":
        """With each count as it would be, were it complete and from an ordinary period."""
        if self.shares is None:
            return self
        uncounted = self.uncounted + np.nansum(self.values[np.isnan(self.shares.completed)])
        return replace(self, values=self.shares.completed, uncounted=float(uncounted))

    def filled(self) -> "Series":
        """With what the trend expects in place of the last unknown counts."""
        on_trend = self.late.on_trend if self.late else {}
        if not on_trend:
            return self
        expected = np.array([on_trend.get(date, np.nan) for date in self.dates.astype(str)])
        return replace(self, values=np.where(self.known, self.values, expected))

    def daily(self) -> np.ndarray:
        """A value for each day of the span, spread evenly over periods; NaN where missing."""
        daily = np.full(self.span, np.nan)
        ends, values = self.day_of(self.dates[self.known]), self.values[self.known]
        if self.is_stock:
            return np.interp(np.arange(self.span), ends, values)
        lengths = self.days[self.known]
        days_back = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        daily[np.repeat(ends, lengths) - days_back] = np.repeat(values / lengths, lengths)
        return daily

    def pooled(self) -> "Series":
        """With deferred zeros joined to the report that catches up on them."""
        waiting = np.cumsum(np.where(self.deferred, self.days, 0))
        kept = ~self.deferred
        kept[-1] = True
        days = np.where(self.deferred, 0, self.days)[kept] + np.diff(waiting[kept], prepend=0)
        values = np.where(self.deferred, np.nan, self.values)[kept]
        return replace(
            self.select(kept), days=days, values=values, deferred=np.zeros(len(days), bool)
        )

    def for_fitting(self) -> "Series":
        """What every model sees: adjusted, pooled, and starting at the first case."""
        if self.known.sum() >= LEAST_POINTS and not (self.values > 0).any():
            raise InputError(
                f"Every count for {self.location!r} is zero, so there is nothing to fit. "
                "Check `value=`, `start=` and `until=`."
            )
        series = self.adjusted().pooled()
        known = np.flatnonzero(series.known)
        if len(known) < LEAST_POINTS:
            raise InputError(
                f"{self.location!r} has {len(known)} usable count(s), and a fit needs at least "
                f"{LEAST_POINTS}. Give a longer series, or widen `start=` and `until=`."
            )
        first = min(int(np.argmax(series.values > 0)), known[-LEAST_POINTS])
        return series.select(slice(first, None))


def trailing(marked: np.ndarray) -> np.ndarray:
    """Of the marked rows, only the unbroken run at the end."""
    return np.minimum.accumulate(marked[::-1])[::-1]
