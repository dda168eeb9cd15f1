"""The renewal model: Rt changes smoothly or by phase, and reports follow after a delay.

    infections    I(t) = Rt Σ w(k) I(t − k)      for the generation time w
    reports       C(t) = Σ d(k) I(t − k)         for the delay d

Both sums start at k = 0. Each count is negative binomial about C, as in `observation/incidence.py`.

The priors are on the growth rate r, which the counts pin down whatever the generation time is, and
on the total so far. Rt follows from those. Smooth growth gives I(t) = exp(Σ r) directly; a phase's
growth rate gives its R = 1 / Σ w(k) e^(−rk), and the recurrence then gives I(t).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesepi import arrays as xp
from bayesepi import blocks
from bayesepi.arrays import Array
from bayesepi.blocks.delays import mean_days, partial_sums, pmf_length
from bayesepi.counts.series import Series
from bayesepi.delays import Delay
from bayesepi.errors import InputError
from bayesepi.kernels.renewal import BOUNDLESS, laplace_transform
from bayesepi.modelling.daily import imported_infections
from bayesepi.modelling.describing.results import Description
from bayesepi.modelling.phases import Schedule, as_phases
from bayesepi.modelling.process import ProcessModel, Trajectory
from bayesepi.modelling.reproduction import (
    generation_time_assumption,
    generation_time_words,
    growth_from_r,
    implied_growth,
    implied_rt,
    r_from_growth,
    renewed,
    reporting_delay,
    reporting_delays,
)
from bayesepi.modelling.requirements import dated_numbers, require_fine_periods, require_population
from bayesepi.modelling.scopes.scope import Scope
from bayesepi.modelling.timeline import Timeline
from bayesepi.models.renewal import reparameterisation
from bayesepi.priors import Gamma, LogNormal, Normal

# Past this many knots they are spaced more widely, since a dense mass matrix costs their square.
_MOST_KNOTS = 100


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
    needs_counts = False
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
            raise InputError("Give imported cases once: by `imports=`, or as the model's option.")
        if self.depletion:
            require_population("renewal with depletion", series)

    def delays(self, series: Series) -> dict[str, tuple[str, Delay]]:
        return super().delays(series) | reporting_delays(self.delay, series)

    def process(self, scope: Scope, timeline: Timeline) -> Trajectory:
        series, generation_time = timeline.series, self.generation_time_for(timeline.series)
        delay = reporting_delay(self.delay, series)
        delay_pmf = partial_sums(scope, "delay", delay)[-1]
        # Infections run over `seeding` days of steady growth, then the `lead` days that are behind
        # the first reports, and then the days of the counts.
        lead, seeding = round(delay.mean), max(pmf_length(generation_time), pmf_length(delay))
        seed_days = scope.data("seed_days", np.arange(1 - seeding, 1))
        schedule = Schedule(self.phases, scope, timeline, lead)

        def reports_of(infections: Array) -> Array:
            day_0 = scope.length("first_report", seeding + lead)
            return blocks.convolve(infections, delay_pmf, start=day_0)

        if self.phases is None:
            shape = self._smooth_infections(scope, timeline, seed_days, lead)
        else:
            shape = self._phased_infections(schedule, seed_days, reports_of)
        reports = reports_of(shape)
        scale = timeline.scale_to_total(scope, reports)
        infections, reports, imports = scale * shape, scale * reports, 0.0
        # Without any of these three, that already solves the renewal equation.
        if self.depletion or self.imports or timeline.scenario.transmission != 1:
            generation, first = (
                self.generation_weights(scope, series),
                scope.length("seeding", seeding),
            )
            rt = implied_rt(shape, generation, first)
            rt = timeline.changed(rt, timeline.scenario.transmission, lead)
            imports = self._imports(scope, timeline, lead)
            people = series.population if self.depletion and series.population else BOUNDLESS
            infections = renewed(
                rt,
                infections[..., :first],
                generation,
                imports,
                population=scope.data("population", people),
                susceptible=scope.data("susceptible", people - series.opening),
            )
            reports = reports_of(infections)

        early = self._early_days(series)

        def r0() -> Array:
            growth = xp.log(xp.item(shape, seeding + early) / xp.item(shape, seeding)) / early
            generation = self.generation_weights(scope, series)
            if "imports" not in series.companions:
                return r_from_growth(growth, generation)
            local = _local_share(scale * shape, generation, seeding, lead, series)
            return r_from_growth(growth, generation) * xp.item(local, early)

        def describe() -> Description:
            generation = self.generation_weights(scope, series)
            not_imported = 1 - imports / np.maximum(infections[:, seeding:], 1e-300)
            rt = implied_rt(infections, generation, seeding) * np.clip(not_imported, 0, 1)
            if "imports" in series.companions:
                local = _local_share(infections, generation, seeding, lead, series)
                rt = rt[:, : lead + series.span] * local
            words = generation_time_words(self, series, generation)
            description = Description(
                rt[:, lead:],
                f"from growth over the first generation behind the counts, for {words}",
                implied_growth(rt[:, lead:], generation),
                {"r0": r0(), "generation_time_days": mean_days(generation)},
                states={"infections": infections[:, seeding + lead :]},
                seeding_days=max(early - 1 - lead, 0),
                uninformed_days=lead,
                is_by_infection=lead > 0,
                is_first_growth=True,
                takes_imports=True,
                assumption=generation_time_assumption(self, series, generation),
            )
            if self.phases is not None:
                schedule.report(description, {"rt": schedule.averages(rt)})
            return description

        return Trajectory({"cases": reports}, r0, describe)

    def _early_days(self, series: Series) -> int:
        """The very first growth rate rests on a handful of cases, so R0 takes in a generation."""
        return min(round(self.generation_time_for(series).mean), series.span // 3) + 1

    def _growth_for_r0(self, scope: Scope, series: Series, name: str) -> Array:
        """The growth rate that goes with R0, where its prior replaces that of `name`; or None."""
        given = scope.stand_in(name, "r0")
        return given and growth_from_r(given[1], self.generation_weights(scope, series))

    def _smooth_infections(
        self, scope: Scope, timeline: Timeline, seed_days: Array, lead: int
    ) -> Array:
        """exp(Σ r), up to a factor, for growth rates r on straight lines between knots.

        r(k) = e^(−spacing / damping_days) r(k − 1) + Normal(0, volatility √(spacing / 7)).
        """
        series, generation_days = timeline.series, self.generation_time_for(timeline.series).mean
        spacing = int(np.clip(max(generation_days, series.step), 4, 7))
        spacing = max(spacing, series.span // _MOST_KNOTS)
        positions = np.arange(lead + timeline.days) / spacing
        knots = timeline.axis(
            "knot", spacing * np.arange(1, np.ceil(positions[-1]) + 1, dtype=int) - lead
        )
        step_size, persistence = np.sqrt(spacing / 7), np.exp(-spacing / self.damping_days)

        early_growth = self._growth_for_r0(scope, series, "initial_growth_rate")
        if early_growth is not None:
            scope.determine("initial_growth_rate", early_growth)
        first = scope.sample("initial_growth_rate", Normal(0.05, 0.2))
        volatility = scope.sample(
            "growth_volatility", Gamma(4, 4 / (0.15 / np.sqrt(generation_days)))
        )
        steps = scope.innovations("growth_shocks", volatility, knots, timeline.centring(0.3, 0.7))
        growth = blocks.random_walk(
            xp.join(first, steps * scope.data("step_size", step_size)),
            scope.data("persistence", persistence),
            at=scope.data("knot_positions", positions),
        )
        if early_growth is not None:
            # The first rate is moved by whatever makes the early days' mean that of R0.
            fading = blocks.random_walk(np.eye(1, knots.size + 1)[0], persistence, at=positions)
            early = np.s_[1 : scope.length("early_days_end", self._early_days(series) + 1)]
            fading = scope.data("fading", fading)
            growth += fading * xp.total(early_growth - growth[..., early]) / xp.total(fading[early])
            first = xp.item(growth, 0)
        delay = reporting_delay(self.delay, series)
        scope.reparameterise(
            reparameterisation.growth_walk, timeline, delay, positions, step_size, persistence
        )
        logs = xp.join(first * seed_days, xp.cumulative(growth))
        return xp.exp(xp.maximum(xp.minimum(logs, 300.0), -300.0))

    def _phased_infections(
        self, schedule: Schedule, seed_days: Array, reports_of: Callable[[Array], Array]
    ) -> Array:
        """Infections up to a factor, from a growth rate for each phase."""
        scope, timeline, series = schedule.scope, schedule.timeline, schedule.timeline.series
        first = self._growth_for_r0(scope, series, "mean_growth_rate")
        centre = scope.sample("mean_growth_rate", Normal(0, 0.1)) if first is None else first
        offsets = schedule.offsets("growth_rate", 0.06, timeline.centring(0.4, 0.9))
        generation = self.generation_weights(scope, series)

        def infections(growth: Array) -> Array:
            rt = schedule.daily(1 / laplace_transform(growth, generation))
            return renewed(rt, xp.exp(xp.item(growth, 0) * seed_days), generation)

        if first is not None:
            return infections(first + offsets - xp.item(offsets, 0))
        scope.reparameterise(
            reparameterisation.growth_phases,
            schedule,
            reporting_delay(self.delay, series),
            self.generation_time_for(series),
            lambda growth: reports_of(infections(growth)),
        )
        return infections(centre + offsets)

    def _imports(self, scope: Scope, timeline: Timeline, lead: int) -> Array:
        if self.imports is True:
            prior = LogNormal.around(max(0.1 * timeline.level[0], 0.2), 1.2)
            return scope.sample("import_rate", prior)
        known, dates = self.imports or {}, timeline.series.date_of(np.arange(-lead, timeline.days))
        return scope.data("imports", [known.get(str(date), 0.0) for date in dates])


def _local_share(
    infections: Array, generation: Array, seeding: int, lead: int, series: Series
) -> Array:
    """The file's imported cases transmit too, and so lower Rt by this factor on each day."""
    days = seeding + lead + series.span
    imported = imported_infections(series, lead)[-days:]
    imported = np.pad(imported, (days - len(imported), 0))
    local = blocks.convolve(infections[..., :days], generation, start=seeding) + 1e-300
    return local / (local + blocks.convolve(imported, generation, start=seeding))
