"""The base of the compartment models, fitted to any of cases, active cases, removals and deaths."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.counts.series import Series
from bayesepi.modelling.phases import Schedule, as_phases, steps
from bayesepi.modelling.process import ProcessModel, Trajectory, as_cases, within
from bayesepi.modelling.requirements import require_population
from bayesepi.modelling.results import Description
from bayesepi.modelling.scope import Scope
from bayesepi.modelling.timeline import Timeline
from bayesepi.models.compartments.rates import Outbreak
from bayesepi.priors import UNIT, Beta, Fixed, LogNormal, Prior

# The equations' total then strays from the counts' by a quarter of the process noise's mean.
_LOOSE_HOLD = 0.75
# Of the main series' days. A companion with fewer has no total so far to keep.
_LEAST_COVER = 0.9


class Spread(NamedTuple):
    """A solved model. Its daily `shares` include `infected`, `infections` and `removals`."""

    shares: dict[str, Array]
    r0: Array
    describe: Callable[[], Description]


@dataclass(frozen=True, kw_only=True, repr=False)
class CompartmentModel(ProcessModel):
    """People move between compartments at constant rates, or at rates that change by phase.

    Parameters
    ----------
    phases : Phases, str, int or list of dates, optional
        When the rates may change: a `Phases`, or its `at`.
    jointly : bool
        Whether the file's other series, such as deaths and active cases, are fitted too.
    """

    definition = 4
    takes_stocks = peaks_by_wave = True
    # Rates do not wait for the first of the month to change, so nor does a forecast's doubt.
    restarts_phases: ClassVar[bool] = True
    estimates_reporting: ClassVar[bool] = True
    thinning = 2
    target_accept = 0.97
    levers = frozenset({"transmission"})

    phases: Any = None
    jointly: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "phases", as_phases(self.phases))

    def check(self, series: Series) -> None:
        require_population(self.name, series)

    def companions(self, series: Series) -> dict[str, Series]:
        found = {role: within(other, series) for role, other in series.companions.items()}
        usable = {
            role: other
            for role, other in found.items()
            if other and role not in ("imported", "imports")
        }
        if {"cases", "active"} <= {series.role, *usable}:
            # Removals are then just cases less the change in active cases.
            usable = {r: other for r, other in usable.items() if r not in ("recovered", "removed")}
        return usable if self.jointly else {}

    def spread(self, outbreak: Outbreak) -> Spread:
        """Solve the model's equations.

        Parameters
        ----------
        outbreak : Outbreak
            The rates and starting state that every compartment model has.
        """
        raise NotImplementedError

    def _typical_removal(self, timeline: Timeline) -> float:
        """A centre for γ: (new cases − change in active) / active, or else 1 / generation time."""
        series, others = timeline.series, self.companions(timeline.series)
        known = {series.role: series, **others}
        if "active" in known and "cases" in known:
            stock = known["active"].daily()
            outflow = np.nanmean(known["cases"].daily()) - (stock[-1] - stock[0]) / len(stock)
            return float(np.clip(outflow / stock.mean(), 0.005, 1))
        return 1 / self.generation_time_for(series).mean

    def _reported_share(self, timeline: Timeline, removal: float) -> Prior:
        """All infections, unless the wave turned with too few cases to use up the susceptible.

        Growth r gives R = 1 + r / γ, and a wave that runs its course infects the share z for
        which z = 1 − e^(−Rz). The prior is centred on the cases so far over that.
        """
        cases = as_cases(timeline)
        level, series = cases.level, cases.series
        peak = int(level.argmax())
        has_turned = level[peak] > 4 * level[0] and level[peak] > 2 * level[-1]
        if (
            not self.estimates_reporting
            or self.phases is not None
            or series.role != "cases"
            or not has_turned
        ):
            return Fixed(1)
        reproduction, infected = 1 + np.log(level[peak] / level[0]) / peak / removal, 1.0
        for _ in range(200):
            infected = -np.expm1(-reproduction * infected)
        share = series.total / require_population(self.name, timeline.series) / infected
        return Fixed(1) if share > 0.5 else Beta(2, 2 / share - 2)

    def _seen(self, series: Series, role: str) -> np.ndarray:
        """The smoothed counts of this role, on the main series' days."""
        counts = self.companions(series).get(role, series)
        return Timeline(counts).level_on(series, np.arange(series.span))

    def _log_removals(self, schedule: Schedule, rates: Array) -> Array:
        """Of all that these rates would remove from the active cases. The counts pin it down."""
        stock = schedule.scope.data("seen_stock", self._seen(schedule.timeline.series, "active"))
        return xp.log(xp.total(rates * schedule.typical(stock) * steps(schedule.ends())))

    def _chart_fatal_share(self, scope: Scope, timeline: Timeline, removed: Array) -> None:
        """Has the sampler move in the total of deaths, which the counts pin down."""

        def log_odds(coordinate: Array) -> tuple[Array, Array]:
            seen = scope.data("seen_deaths", self._seen(timeline.series, "deaths").sum())
            share = seen / timeline.past_total(scope, removed)
            return coordinate + xp.log(share), 0 * xp.total(coordinate)

        scope.chart("fatal_share", log_odds)

    def _holds(self, series: Series, schedule: Schedule) -> dict[str, float]:
        """How firmly each series' process noise is held to its total so far."""
        others = self.companions(series)
        covered = {role: one.days[one.known].sum() / series.span for role, one in others.items()}
        holds = {role: 0.0 for role, share in covered.items() if share < _LEAST_COVER}
        if schedule.varies and "active" not in {series.role, *others}:
            # Each phase's level is then loose, and an exact total ties them to a thin curved ridge.
            return dict.fromkeys(("cases", "recovered", "removed"), _LOOSE_HOLD) | holds
        return holds

    def process(self, scope: Scope, timeline: Timeline) -> Trajectory:
        series = timeline.series
        schedule = Schedule(self.phases, scope, timeline, restarts=self.restarts_phases)
        roles = {series.role, *self.companions(series)}
        population = require_population(self.name, series)
        typical_removal = self._typical_removal(timeline)
        typical = max(typical_removal + timeline.early_growth, typical_removal / 2)
        transmission = scope.sample(self.transmission_name, LogNormal.around(typical, 0.6))
        removal = scope.sample("removal_rate", LogNormal.around(typical_removal, 0.5))
        reported = scope.sample(
            "reported_share", self._reported_share(timeline, typical_removal), UNIT
        )
        scale = scope.data("population", population) * reported

        # I(0) is about the first day's new cases over α. Deaths are taken as 3% of cases.
        first = timeline.level[0] / (1 if series.is_stock else typical)
        first /= 0.03 if series.role == "deaths" else 1
        infected = scope.sample("initial_infected", LogNormal.around(first, 1.2)) / scale
        infected = infected / (1 + infected)
        # Cases from before the counts, less those still infected, start as removed.
        cases = as_cases(timeline).series
        earlier = scope.data("earlier_cases", cases.opening if cases.role == "cases" else 0.0)
        removed = xp.minimum(
            xp.maximum(earlier - scope.data("first_infected", first), 0.0) / scale, 0.9
        )
        transmissions = schedule.vary(self.transmission_name, transmission, 0.25, 0.9)
        relative = schedule.vary("removal_rate", 1.0, 0.15, 0.8 if len(roles) > 1 else 0.2)
        if schedule.varies and "active" in roles and roles & {"cases", "recovered", "removed"}:
            scope.align("removal_rate", lambda: self._log_removals(schedule, relative))
        outbreak = Outbreak(
            scope,
            timeline,
            schedule,
            transmissions,
            removal * relative,
            infected,
            removed * (1 - infected),
            scale,
            transmission,
            "active" in roles,
        )
        shares, r0, account = self.spread(outbreak)
        daily = {"cases": scale * shares["infections"], "active": scale * shares["infected"]}
        daily["removed"] = daily["recovered"] = scale * shares["removals"]
        holds = self._holds(series, schedule)
        if "deaths" in roles:
            fatal = scope.sample("fatal_share", Beta(1.2, 20))
            if holds.get("cases", 1) < 1:
                self._chart_fatal_share(scope, timeline, daily["removed"])
            daily["deaths"], daily["recovered"] = (daily["removed"] * s for s in (fatal, 1 - fatal))

        def describe() -> Description:
            description = account()
            description.states = {name: population * path for name, path in shares.items()}
            if "reported_share" in scope.parameters and "reported_share" not in self.priors:
                description.notes.append(
                    "Too few cases were reported for this wave to have turned by immunity, so the "
                    f"share reported was estimated: about {np.median(reported):.2g}. If control "
                    "measures turned it instead, use --phases."
                )
            if self.phases is not None:
                schedule.report(description, {"rt": schedule.averages(description.rt)})
            return description

        return Trajectory(daily, lambda: r0, describe, phases=schedule.axis, holds=holds)

    @property
    def transmission_name(self) -> str:
        """The name of the transmission rate that is sampled."""
        return "transmission_rate"
