"""Hierarchical phases: rates that hold for a while, then change by a learnt amount."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.counts.dates import as_date
from bayesepi.errors import InputError, unknown
from bayesepi.kernels.paths import interpolate, smooth_steps, sums_to
from bayesepi.modelling.scope import Axis, Scope
from bayesepi.modelling.timeline import Timeline
from bayesepi.priors import POSITIVE, Fixed, Gamma, LogNormal

POOLINGS = ("shared", "walk", "none", "complete")
_UNPOOLED_WIDENING = 5
_MONTH = 30
# Of the bend that keeps a phase's length above 0.
_SHARPNESS = 6


@dataclass(frozen=True)
class Phases:
    """When rates may change, and how phases inform each other.

    Parameters
    ----------
    at : {'monthly', 'weekly'}, list of dates, or int
        The dates on which new phases start, or a number of phases whose change points are
        estimated.
    pooling : {'walk', 'shared', 'none', 'complete'}
        Each phase's log rate is drawn around the one before, around a shared mean, or from a wide
        prior of its own; or all phases are the same.

    Examples
    --------
    >>> be.SLIR(phases=be.Phases(["2020-12-01"], pooling="shared"))
    SLIR(phases=Phases(at=('2020-12-01',), pooling='shared'))
    """

    at: Any = "monthly"
    pooling: str = "walk"

    def __post_init__(self) -> None:
        if self.pooling not in POOLINGS:
            raise unknown("pooling", self.pooling, POOLINGS)
        at = self.at
        if isinstance(at, str) and at not in ("monthly", "weekly"):
            if at.isalpha():
                raise unknown("kind of phase", at, ("monthly", "weekly", "DATE,DATE", "a number"))
            at = int(at) if at.isdigit() else at.split(",")
        if isinstance(at, int) and not 2 <= at <= 50:
            raise InputError(f"The number of phases must be 2 to 50, not {at}.")
        if not isinstance(at, str | int):
            at = tuple(sorted(str(as_date(day, "--phases")) for day in at))
        object.__setattr__(self, "at", at)


def as_phases(value: Any) -> Phases | None:
    return value if value is None or isinstance(value, Phases) else Phases(value)


def steps(values: Array) -> Array:
    """The inverse of a cumulative sum."""
    return values - xp.join(0.0, values[..., :-1])


def _by_change_points(coordinate: Array) -> tuple[Array, Array]:
    """Log lengths, from each change point's shift from even spacing and then their log scale.

    The counts pin down change points, and not the lengths whose ratios give them.
    """
    gaps = _SHARPNESS * (1 + steps(xp.join(coordinate[..., :-1], 0.0)))
    slopes = _SHARPNESS * xp.sigmoid(gaps) / xp.softplus(gaps)
    log_volume = xp.total(xp.log(slopes)) + xp.log(xp.total(1 / slopes))
    return xp.item(coordinate, -1) + xp.log(xp.softplus(gaps) / _SHARPNESS), log_volume


class Schedule:
    """Phases laid over a timeline. With no phases there is just one, and values stay scalars."""

    def __init__(
        self,
        phases: Phases | None,
        scope: Scope,
        timeline: Timeline,
        lead: int = 0,
        restarts: bool = False,
    ) -> None:
        """`restarts` has a forecast's months begin on its first day, and holds `accumulated`."""
        self.phases, self.scope, self.timeline, self.restarts = phases, scope, timeline, restarts
        self.days = timeline.day_numbers(scope, lead)
        self.labels: list[str] = []
        self.changes: Array = None
        if phases is None:
            return
        starts = self._past_starts(phases)
        self.labels = [str(timeline.series.date_of(day)) for day in starts]
        later = self._later_starts(phases, starts)
        self.count = len(starts) + len(later)
        self._starts = np.concatenate([starts, later])
        if isinstance(phases.at, int):
            self.labels = [str(number) for number in range(1, phases.at + 1)]
            lengths = scope.sample("phase_lengths", Gamma(6, 6), axis=self.axis)
            scope.chart("phase_lengths", _by_change_points)
            edges = xp.cumulative(lengths) / xp.total(lengths)
            self.changes = edges[..., :-1] * scope.data("span", timeline.series.span)
            self.all_changes = xp.join(self.changes, later) if len(later) else self.changes
        else:
            index = np.searchsorted([*starts[1:], *later], np.arange(-lead, timeline.days), "right")
            self.index = scope.data("phase_of_day", index)

    @property
    def axis(self) -> Axis | None:
        """The phases of the counts, by their first dates, or by number where those are unknown."""
        return Axis("phase", self.labels) if self.labels else None

    @property
    def _with_later(self) -> Axis:
        later = self.timeline.series.date_of(self._starts[len(self.labels) :])
        return Axis("phase", [*self.labels, *map(str, later)])

    def _calendar_starts(self, at: str, days: int) -> np.ndarray:
        dates = pd.date_range(self.timeline.series.start, periods=days)
        if at == "monthly":
            return np.flatnonzero((dates.day == 1) | (dates == dates[0]))
        # Counted back from the last date, so that the latest phase is a whole week.
        first = self.timeline.series.span % 7
        return np.concatenate([[0], np.arange(first + 7 * (first < 4), days, 7)])

    def _past_starts(self, phases: Phases) -> np.ndarray:
        series = self.timeline.series
        if isinstance(phases.at, int):
            if series.known.sum() < 3 * phases.at:
                raise InputError(
                    f"{series.known.sum()} counts are too few for {phases.at} phases. "
                    "Ask for fewer with --phases."
                )
            return np.arange(phases.at) * series.span // phases.at
        if isinstance(phases.at, str):
            return self._calendar_starts(phases.at, series.span)
        dates = np.array(phases.at, dtype="datetime64[D]")
        for date in dates[(dates < series.start) | (dates > series.end)]:
            raise InputError(
                f"The phase date {date} is outside the counts for {series.location!r}, which are "
                f"fitted from {series.start} to {series.end}. Choose dates inside that."
            )
        starts = np.concatenate([[0], series.day_of(dates[dates > series.start])])
        reports = np.searchsorted(series.day_of(series.dates[series.known]), [*starts, series.span])
        for start in starts[np.diff(reports) == 0]:
            raise InputError(
                f"The phase that starts on {series.date_of(start)} is empty: it has no counts. "
                "Remove that date from --phases, or move it."
            )
        return starts

    def _later_starts(self, phases: Phases, past: np.ndarray) -> np.ndarray:
        """New phases keep coming at the same pace, if there is a hierarchy to draw them from."""
        span, days = self.timeline.series.span, self.timeline.days
        if phases.pooling in ("none", "complete"):
            return past[:0]
        if phases.at == "monthly" and self.restarts:
            return np.arange(span, days, _MONTH)
        if isinstance(phases.at, str):
            return self._calendar_starts(phases.at, days)[len(past) :]
        pace = max(span // len(past), 1)
        return np.arange(max(past[-1] + pace, span), days, pace)

    def offsets(self, name: str, spread: float, centring: float) -> Array:
        """Each phase's departure d(k) from the central value. σ is learnt, and is about `spread`.

        shared: d(k) ~ Normal(0, σ).  walk: d(k) ~ Normal(d(k − 1), σ).  none: σ is fixed, and wide.
        """
        if self.phases is None:
            return 0.0
        if self.phases.pooling == "complete":
            return self.scope.data("no_offsets", np.zeros(self.count))
        pooled = self.phases.pooling != "none"
        prior = LogNormal.around(spread, 0.5) if pooled else Fixed(_UNPOOLED_WIDENING * spread)
        scale = self.scope.sample(f"{name}_phase_spread", prior, POSITIVE)
        shocks = self.scope.shocks(f"{name}_phases", scale, self._with_later, centring)
        return self.departures(shocks)

    def departures(self, shocks: Array) -> Array:
        return xp.cumulative(shocks) if self.is_walk else shocks

    def vary(self, name: str, centre: Array, spread: float = 0.25, centring: float = 0.8) -> Array:
        """A positive rate for each phase: centre × e^d(k)."""
        return (
            centre if self.phases is None else centre * xp.exp(self.offsets(name, spread, centring))
        )

    @property
    def varies(self) -> bool:
        return self.phases is not None and self.phases.pooling != "complete"

    @property
    def is_walk(self) -> bool:
        return self.phases is not None and self.phases.pooling == "walk"

    def shock_days(self, days: np.ndarray) -> np.ndarray:
        """For phases with known starts: whether each one's shock is in `offsets` on these days."""
        phase = np.searchsorted(self._starts[1:], days, "right")
        return self.departures(np.eye(self.count))[:, phase] > 0

    def align(self, name: str, centre: Array) -> None:
        """Has the sampler move in centre + `offsets`, as far as that needs no new scale."""

        def of_shocks() -> Array:
            return centre * self.scope.data(
                "moved_phases", np.arange(self.count) < 1 if self.is_walk else np.ones(self.count)
            )

        self.scope.align(f"{name}_phases", of_shocks)

    def chart(self, name: str, departures: Callable[[Array], tuple[Array, Array]]) -> None:
        """As `Scope.chart`, for a function that gives the result of `offsets`."""

        def shocks(coordinate: Array) -> tuple[Array, Array]:
            values, log_volume = departures(coordinate)
            return steps(values) if self.is_walk else values, log_volume

        self.scope.chart(f"{name}_phases", shocks)

    def ends(self, evenly: bool = False) -> Array:
        """The day after each phase of the counts. `evenly` puts change points at even spaces.

        Where the rates do not vary, the first days stand for all.
        """
        span = self.timeline.series.span
        if not self.varies:
            return self.scope.data("phase_ends", [min(max(span // 8, 3), span)])
        known = self.scope.data("phase_ends", [*self._starts[1 : len(self.labels)], span])
        return known if evenly or self.changes is None else xp.join(self.changes, known[..., -1:])

    def typical(self, daily: Array, evenly: bool = False) -> Array:
        """The mean of daily values up to each of the `ends`."""
        means = steps(sums_to(daily, self.ends(evenly))) / steps(self.ends(evenly))
        return means if self.varies else xp.item(means, 0)

    def daily(self, values: Array, varies: bool = True) -> Array:
        if self.phases is None or not varies:
            return values * (1 + 0 * self.days)
        if self.changes is None:
            return interpolate(values, self.index)
        return smooth_steps(values, self.all_changes, self.days)

    def accumulated(self, rates: Array) -> Array:
        """∫ rate dt, from day 0 to the middle of each phase's counts, or of the last with any."""
        if self.phases is None:
            return 0.0
        starts, span = self._starts, self.timeline.series.span
        lengths = np.diff(starts, append=starts[-1])
        past = starts[starts < span]
        halves = np.full(len(starts), span / len(past) / 2)
        halves[: len(past)] = np.diff(past, append=span) / 2
        whole = xp.cumulative(rates * self.scope.data("phase_days", lengths))
        found = whole - rates * self.scope.data("days_after_middle", lengths - halves)
        if self.restarts and len(past) < len(starts):
            found[..., len(past) :] = found[..., [len(past) - 1]]
        return found

    def first(self, values: Array) -> Array:
        return values if self.phases is None else xp.item(values, 0)

    def report(self, description: Any, values: dict[str, np.ndarray]) -> None:
        """Adds values to a description, by phase where there are phases."""
        if self.phases is None:
            description.quantities |= values
            return
        description.phases = self.labels
        count = len(self.labels)
        description.by_phase |= {name: each[:, :count] for name, each in values.items()}
        if self.changes is not None:
            description.by_phase["start_day"] = xp.join(0.0, self.changes)

    def averages(self, daily: np.ndarray) -> np.ndarray:
        """The mean of daily values over the fitted days of each phase."""
        lead, count = len(self.days) - self.timeline.days, len(self.labels)
        fitted = slice(lead, lead + self.timeline.series.span)
        weights = [self.daily(np.eye(self.count)[phase])[..., fitted] for phase in range(count)]
        return xp.join(*(xp.total(daily[:, fitted] * w) / xp.total(w) for w in weights))
