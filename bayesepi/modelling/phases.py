"""Hierarchical phases: rates that hold for a while, then change by a learnt amount."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesepi import arrays as xp
from bayesepi import blocks
from bayesepi.arrays import Array
from bayesepi.blocks.time_varying import phase_offsets
from bayesepi.counts.dates import as_date
from bayesepi.errors import InputError, unknown
from bayesepi.modelling.describing.results import Description
from bayesepi.modelling.scopes.reparameterisation import Coordinates
from bayesepi.modelling.scopes.scope import Axis, Scope, generator
from bayesepi.modelling.timeline import Timeline
from bayesepi.priors import POSITIVE, Fixed, Gamma, LogNormal

POOLINGS = ("shared", "walk", "none", "complete")
# With no pooling, a phase's prior is this many times as wide as the hierarchy's would be.
_UNPOOLED_WIDENING = 5
_MONTH = 30
# Of the softplus that keeps a phase's length above 0, in the sampler's coordinates.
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
            at = tuple(sorted(str(as_date(day, "`phases=`")) for day in at))
        object.__setattr__(self, "at", at)


def as_phases(value: Any) -> Phases | None:
    return value if value is None or isinstance(value, Phases) else Phases(value)


def rates_vary(phases: Phases | None) -> bool:
    return phases is not None and phases.pooling != "complete"


class Schedule:
    """Phases laid over a timeline. With no phases there is just one, and values stay scalars.

    Days start `lead` days before the counts. With `restarts`, a forecast's months begin on its
    first day, and not on the first of the month.
    """

    def __init__(
        self,
        phases: Phases | None,
        scope: Scope,
        timeline: Timeline,
        lead: int = 0,
        restarts: bool = False,
    ) -> None:
        self.phases, self.scope, self.timeline, self.restarts = phases, scope, timeline, restarts
        self._varied: dict[str, tuple[Array, Array, Callable[[Array], Array]]] = {}
        self.days, self.varies = timeline.day_numbers(scope, lead), rates_vary(phases)
        # Of the counts' phases. Those of a forecast follow them in `starts`, and have no label.
        self.labels: list[str] = []
        # The counts' change points, where they are estimated. `starts` then spaces them evenly.
        self.estimated: Array = None
        if phases is None:
            return
        past = self._past_starts(phases)
        later = self._later_starts(phases, past)
        self.starts, self.pooling = np.concatenate([past, later]), phases.pooling
        if isinstance(phases.at, int):
            self.labels = [str(number) for number in range(1, phases.at + 1)]
            # Gamma lengths over their sum: a Dirichlet prior that keeps change points apart.
            lengths = scope.sample("phase_lengths", Gamma(6, 6), axis=self.axis)
            scope.reparameterise(_sample_change_points)
            edges = xp.cumulative(lengths) / xp.total(lengths)
            self.estimated = edges[..., :-1] * scope.data("span", timeline.series.span)
            self._change_points = xp.join(self.estimated, later) if len(later) else self.estimated
        else:
            self.labels = [str(timeline.series.date_of(day)) for day in past]
            self._change_points = scope.data("change_points", self.starts[1:])

    @property
    def axis(self) -> Axis | None:
        """The phases of the counts, by their first dates, or by number where those are unknown."""
        return Axis("phase", self.labels) if self.labels else None

    @property
    def _with_later(self) -> Axis:
        later = self.timeline.series.date_of(self.starts[len(self.labels) :])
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
                    "Ask for fewer with `phases=`."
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
                "Remove that date from `phases=`, or move it."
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

    def offsets(self, name: str, typical_sd: float, centring: float) -> Array:
        """Each phase's departure d(k) from the central value. σ is learnt, around `typical_sd`.

        shared: d(k) ~ Normal(0, σ).  walk: d(k) ~ Normal(d(k − 1), σ).  none: σ is fixed, and wide.
        """
        if self.phases is None:
            return 0.0
        if self.pooling == "complete":
            return self.scope.data("no_offsets", np.zeros(len(self.starts)))
        wide = Fixed(_UNPOOLED_WIDENING * typical_sd)
        prior = wide if self.pooling == "none" else LogNormal.around(typical_sd, 0.5)
        sd = self.scope.sample(f"{name}_phase_spread", prior, POSITIVE)
        innovations = self.scope.innovations(f"{name}_phases", sd, self._with_later, centring)
        return phase_offsets(innovations, self.pooling)

    def vary(
        self,
        name: str,
        centre: Array,
        typical_sd: float,
        centring: float,
        shown_as: Callable[[Array], Array] = lambda rate: rate,
    ) -> Array:
        """A positive rate for each phase: centre × e^d(k). It is reported through `shown_as`."""
        if self.phases is None:
            return centre
        rates = centre * xp.exp(self.offsets(name, typical_sd, centring))
        self._varied[name] = centre, rates, shown_as
        return rates

    def ones(self) -> Array:
        """For a rate that is the same in every phase."""
        return 1.0 if self.phases is None else self.scope.data("ones", np.ones(len(self.starts)))

    def daily(self, values: Array) -> Array:
        """From a value for each phase to one for each day."""
        if self.phases is None:
            return values + 0 * self.days
        smooth = self.estimated is not None
        return blocks.piecewise(values, self._change_points, self.days, smooth=smooth)

    def first(self, values: Array) -> Array:
        return values if self.phases is None else xp.item(values, 0)

    def report(self, description: Description, values: dict[str, np.ndarray]) -> None:
        """Adds values to a description, by phase where there are phases."""
        if self.phases is None:
            description.quantities |= values
            return
        description.phases = self.labels
        count = len(self.labels)
        description.by_phase |= {name: draws[:, :count] for name, draws in values.items()}
        if self.estimated is not None:
            description.by_phase["start_day"] = xp.join(0.0, self.estimated)
        for name, (centre, rates, shown_as) in self._varied.items() if self.varies else ():
            # A plain name may be the centre's or the phases', so each has its own too.
            description.by_phase[f"{name}_by_phase"] = shown_as(rates[:, :count])
            scores = generator(0, name).standard_normal((len(rates), 1))
            step = self.scope.value(f"{name}_phase_spread") * scores
            around = rates[:, [count - 1]] if self.pooling == "walk" else centre
            description.quantities |= {
                f"{name}_centre": shown_as(centre + 0 * step),
                f"{name}_new_phase": shown_as(around * np.exp(step)),
            }

    def averages(self, daily: np.ndarray) -> np.ndarray:
        """The mean of daily values over the fitted days of each phase."""
        lead, indicators = len(self.days) - self.timeline.days, np.eye(len(self.starts))
        fitted = slice(lead, lead + self.timeline.series.span)
        weights = [self.daily(row)[..., fitted] for row in indicators[: len(self.labels)]]
        return xp.join(*(xp.total(daily[:, fitted] * w) / xp.total(w) for w in weights))


def _sample_change_points(coordinates: Coordinates) -> None:
    """The counts pin down the change points, and not the lengths whose ratios give them."""

    def log_lengths(coordinate: Array) -> tuple[Array, Array]:
        """From each change point's shift from even spacing, and last the lengths' log scale."""
        gaps = _SHARPNESS * (1 + xp.differences(xp.join(coordinate[..., :-1], 0.0)))
        slopes = _SHARPNESS * xp.sigmoid(gaps) / xp.softplus(gaps)
        log_jacobian = xp.total(xp.log(slopes)) + xp.log(xp.total(1 / slopes))
        return xp.item(coordinate, -1) + xp.log(xp.softplus(gaps) / _SHARPNESS), log_jacobian

    coordinates.transform("phase_lengths", log_lengths)
