"""The renewal model: Rt changes smoothly or by phase, and reports follow after a delay."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.counts.series import Series
from bayesepi.delays import Delay
from bayesepi.errors import InputError
from bayesepi.kernels.paths import autoregress, convolve, interpolate
from bayesepi.kernels.renewal import BOUNDLESS, discount, discount_one, renew
from bayesepi.modelling.daily import imported_infections
from bayesepi.modelling.delay_terms import (
    delay_length,
    delay_stages,
    mean_days,
    reporting_delay,
)
from bayesepi.modelling.phases import Schedule, as_phases
from bayesepi.modelling.process import ProcessModel, Trajectory
from bayesepi.modelling.reproduction import (
    generation_time_words,
    implied_growth,
    implied_rt,
    same_day_factor,
)
from bayesepi.modelling.requirements import dated_numbers, require_fine_periods, require_population
from bayesepi.modelling.results import Description
from bayesepi.modelling.scope import Scope
from bayesepi.modelling.timeline import Timeline
from bayesepi.models.renewal.reparameterisation import chart_growth_shocks
from bayesepi.priors import Gamma, LogNormal, Normal


def _local_share(
    infections: Array, weights: Array, seeding: int, lead: int, series: Series
) -> Array:
    """Imported cases add to those who infect, and so lower Rt by this factor on each day."""
    imported = imported_infections(series, lead)[-(seeding + lead + series.span) :]
    imported = np.pad(imported, (seeding + lead + series.span - len(imported), 0))
    days = seeding + np.arange(lead + series.span)
    local = convolve(infections, weights, days) + 1e-300
    return local / (local + convolve(imported, weights, days))


@dataclass(frozen=True, kw_only=True, repr=False)
class Renewal(ProcessModel):
    """Rt as a smooth process, which forecasts damp towards 1.

    Infections are I(t) = Rt Σ w(k) I(t − k), for the generation time w. Reports are Σ d(k) I(t −
    k), for the delay d.

    Parameters
    ----------
    delay : Delay or str, optional
        From infection to report; by default that of the counts' disease.
    phases : Phases, str, int or list of dates, optional
        When Rt may change: a `Phases`, or its `at`.
    depletion : bool
        Whether infection uses up the susceptible. It needs the population.
    imports : bool or mapping of date to float
        True for an unknown steady rate of imported infections, or their known numbers.
    damping_days : float
        The days in which growth fades by a factor of e.

    Examples
    --------
    >>> be.Renewal(generation_time="gamma(mean=5, sd=2)", delay="none")
    Renewal(generation_time=gamma(mean=5, sd=2), delay=point(0))
    """

    name = "renewal"
    is_one_outbreak = False
    reach = 2
    levers = frozenset({"transmission"})

    delay: Delay | str | None = None
    phases: Any = None
    depletion: bool = False
    imports: bool | Mapping[Any, float] = field(default=False, hash=False)
    damping_days: float = 14.0
    process_noise: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "phases", as_phases(self.phases))
        if not self.damping_days > 0:
            raise InputError(f"damping_days must be above 0, not {self.damping_days}.")
        if not isinstance(self.imports, bool):
            object.__setattr__(self, "imports", dated_numbers(self.imports))

    def check(self, series: Series) -> None:
        super().check(series)
        require_fine_periods(self.name, series)
        if self.imports and "imports" in series.companions:
            raise InputError("Give imported cases once: by --imports, or as the model's option.")
        if self.depletion:
            require_population("renewal with depletion", series)

    def _smooth_logs(self, scope: Scope, timeline: Timeline, before: Array, lead: int) -> Array:
        """Log infections, from growth rates at evenly spaced knots.

        r(k) = e^(−spacing / damping_days) r(k − 1) + Normal(0, volatility √(spacing / 7)).
        """
        series = timeline.series
        spacing = int(np.clip(max(self.generation_time_for(series).mean, series.step), 4, 7))
        spacing = max(spacing, series.span // 100)
        positions = np.arange(lead + timeline.days) / spacing
        knots = int(np.ceil(positions[-1])) + 1
        first = scope.sample("initial_growth_rate", Normal(0.05, 0.2))
        typical = 0.15 / np.sqrt(self.generation_time_for(series).mean)
        volatility = scope.sample("growth_volatility", Gamma(4, 4 / typical))
        later_knots = timeline.axis("knot", spacing * np.arange(1, knots) - lead)
        shocks = scope.shocks("growth_shocks", volatility, later_knots, timeline.centring(0.3, 0.7))
        # Volatility is stated per week, whatever the spacing.
        size, persistence = np.sqrt(spacing / 7), np.exp(-spacing / self.damping_days)

        def effects() -> np.ndarray:
            units = np.diag([1, *[size] * (knots - 1)])
            return self._on_reports(interpolate(autoregress(units, persistence), positions), series)

        chart_growth_shocks(scope, timeline, "growth_shocks", first, effects)
        steps = xp.join(first, shocks * scope.data("shock_size", size))
        growth = autoregress(steps, scope.data("persistence", persistence))
        logs = xp.cumulative(interpolate(growth, scope.data("knot_positions", positions)))
        return xp.join(xp.item(growth, 0) * before, logs)

    def _on_reports(self, growth: np.ndarray, series: Series) -> np.ndarray:
        """Roughly what rows of daily growth rates, up to the last count, add to the log counts."""
        chances = reporting_delay(self.delay, series).probabilities()
        padded = np.pad(growth, ((0, 0), (len(chances), 0)), "edge").cumsum(axis=1)
        return convolve(padded, chances, np.arange(padded.shape[1])[-series.span :])

    def _imports(self, scope: Scope, timeline: Timeline, lead: int) -> Array:
        days = np.arange(-lead, timeline.days)
        if self.imports is True:
            prior = LogNormal.around(max(0.1 * timeline.level[0], 0.2), 1.2)
            return scope.sample("import_rate", prior) * scope.data("every_day", np.ones(len(days)))
        known = self.imports or {}
        dates = timeline.series.date_of(days)
        return scope.data("imports", [known.get(str(date), 0.0) for date in dates])

    def _free_growth(
        self, schedule: Schedule, lead: int, seeding: int, report: Callable[[Array], Array]
    ) -> Array:
        """Infections from `seeding` days before renewal starts, up to a constant factor.

        Priors are on growth, which the counts pin down whatever the generation time is.
        """
        scope, timeline = schedule.scope, schedule.timeline
        before = scope.data("seeding_days", np.arange(1 - seeding, 1))
        if self.phases is None:
            logs = self._smooth_logs(scope, timeline, before, lead)
            return xp.exp(xp.maximum(xp.minimum(logs, 300.0), -300.0))
        centre = scope.sample("mean_growth_rate", Normal(0, 0.1))
        growth = centre + schedule.offsets("growth_rate", 0.06, timeline.centring(0.4, 0.9))

        def effects() -> np.ndarray:
            # A step in R shows in infections at once, as if growth had changed that much sooner.
            sooner = round(self.generation_time_for(timeline.series).mean / 2)
            days = np.arange(-lead, timeline.days) + sooner
            rows = np.vstack([np.ones(len(days)), schedule.shock_days(days)])
            return self._on_reports(rows, timeline.series)

        weights = self.generation_weights(scope, timeline.series)

        def infections(rates: Array) -> Array:
            reproduction = schedule.daily(1 / discount(rates, weights))
            return renew(
                reproduction * same_day_factor(reproduction, weights),
                xp.exp(xp.item(rates, 0) * before),
                weights,
                scope.data("no_imports", np.zeros(lead + timeline.days)),
                scope.data("all_transmit", np.ones(seeding + lead + timeline.days)),
                [1e200, 1e200],
            )

        def exactly(shocks: Array) -> Array:
            return report(infections(centre + schedule.departures(shocks)))

        if schedule.changes is None:
            chart_growth_shocks(scope, timeline, "growth_rate_phases", centre, effects, exactly)
        else:
            # The counts pin down each phase's own growth rate, not the centre that it departs from.
            schedule.align("growth_rate", centre)
        return infections(growth)

    def process(self, scope: Scope, timeline: Timeline) -> Trajectory:
        series, factor = timeline.series, timeline.scenario.transmission
        delay, generation_time = (
            reporting_delay(self.delay, series),
            self.generation_time_for(series),
        )
        chances = delay_stages(scope, "delay", delay)[-1]
        # Renewal starts with the infections behind the first reports; before that, steady growth.
        lead, seeding = round(delay.mean), max(delay_length(generation_time), delay_length(delay))
        schedule = Schedule(self.phases, scope, timeline, lead)
        report_days = scope.data("report_positions", seeding + lead + np.arange(timeline.days))

        def report(infections: Array) -> Array:
            return convolve(infections, chances, report_days)

        free = self._free_growth(schedule, lead, seeding, report)
        reports = report(free)
        scale = timeline.scale_to_total(scope, reports)
        infections, reports, imports = scale * free, scale * reports, 0.0
        # With nothing to disturb it, free growth already solves the renewal equation.
        if self.depletion or self.imports or factor != 1:
            weights = self.generation_weights(scope, series)
            first = scope.length("seeding_length", seeding)
            days = scope.data("renewal_positions", seeding + np.arange(lead + timeline.days))
            reproduction = free[..., first:] / (convolve(free, weights, days) + 1e-300)
            size = series.population if self.depletion and series.population else BOUNDLESS
            imports = self._imports(scope, timeline, lead)
            reproduction = timeline.changed(reproduction, factor, lead)
            same_day = same_day_factor(reproduction, weights)
            infections = renew(
                reproduction * same_day,
                infections[..., :first],
                weights,
                imports * same_day,
                scope.data("all_transmit", np.ones(seeding + lead + timeline.days)),
                scope.data("population", [size, size - series.opening]),
            )
            reports = convolve(infections, chances, report_days)

        # The very first growth rate rests on a handful of cases, so R0 takes in a generation.
        early = min(round(generation_time.mean), series.span // 3) + 1

        def r0() -> Array:
            """1 / Σ w(k) e^(−rk), for the mean growth rate r over the first generation."""
            growth = xp.log(xp.item(free, seeding + early) / xp.item(free, seeding)) / early
            weights = self.generation_weights(scope, series)
            value = 1 / discount_one(growth, weights)
            if "imports" in series.companions:
                return value * xp.item(
                    _local_share(scale * free, weights, seeding, lead, series), early
                )
            return value

        def describe() -> Description:
            weights = self.generation_weights(scope, series)
            local = 1 - imports / np.maximum(infections[:, seeding:], 1e-300)
            rt = implied_rt(infections, weights, seeding) * np.clip(local, 0, 1)
            if "imports" in series.companions:
                rt = rt[:, : lead + series.span] * _local_share(
                    infections, weights, seeding, lead, series
                )
            words = generation_time_words(self, series)
            description = Description(
                rt[:, lead:],
                f"from growth over the first generation behind the counts, for {words}",
                implied_growth(rt[:, lead:], weights),
                {"r0": r0(), "generation_time_days": mean_days(weights)},
                states={"infections": infections[:, seeding + lead :]},
                seeding_days=max(early - 1 - lead, 0),
                uninformed_days=lead,
                is_by_infection=lead > 0,
                is_first_growth=True,
                takes_imports=True,
            )
            if self.phases is not None:
                schedule.report(description, {"rt": schedule.averages(rt)})
            return description

        return Trajectory({"cases": reports}, r0, describe)
