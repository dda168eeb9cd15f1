"""The base of the compartment models, fitted to any of cases, active cases, removals and deaths."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.counts.series import Series
from bayesepi.findings import Finding
from bayesepi.modelling.describing.results import Description
from bayesepi.modelling.phases import Schedule, as_phases, rates_vary
from bayesepi.modelling.process import ProcessModel, Trajectory, as_cases, within
from bayesepi.modelling.requirements import require_population
from bayesepi.modelling.scopes.scope import Scope
from bayesepi.modelling.timeline import Timeline
from bayesepi.models.compartments import reparameterisation
from bayesepi.models.compartments.outbreak import Outbreak, Solution
from bayesepi.models.compartments.recovery import recovering, typical_stay
from bayesepi.priors import UNIT, Beta, Fixed, LogNormal, Prior

# See `ProcessNoise`. It was chosen so that 500 days of US counts, in monthly phases, converge.
_LOOSE_ANCHORING = 0.75
# A series that covers less of the main one's days has no total so far to anchor its noise to.
_LEAST_COVER = 0.9
# Only centres the prior of I(0), where the counts are deaths.
_TYPICAL_FATALITY = 0.03
# The log sd of a disease's infectious period: about that of the published generation times.
_PERIOD_SD = 0.15
# A fitted infectious period that is off by this factor is not the disease's.
_IMPLAUSIBLE = 3


@dataclass(frozen=True, kw_only=True, repr=False)
class CompartmentModel(ProcessModel):
    """People move between compartments at constant rates, or at rates that change by phase.

    Parameters
    ----------
    phases : Phases, str, int or list of dates, optional
        When the rates may change: a `Phases`, or its `at`.
    jointly : bool
        Whether the file's other series, such as deaths and active cases, are fitted too.
    late_recovery : bool, optional
        Whether people stop transmitting after the disease's infectious period, and are reported
        as recovered later. If not, they transmit until then, as in the paper. By default it is
        True if the disease or generation time is known, and you give `removal_rate` no prior.
    """

    definition = 6
    takes_stocks = peaks_by_wave = True
    # Whether a forecast's first new phase starts at once: rates do not wait for a new month.
    restarts_phases: ClassVar[bool] = True
    estimates_reporting: ClassVar[bool] = True
    # A wave has turned if it rose by this factor, and has since halved.
    _least_rise: ClassVar[float] = 2
    # The other series of a file that are no count of the outbreak's own.
    _unfitted: ClassVar[tuple[str, ...]] = ("imported", "imports", "denominator")
    # The `Solution.rates` that a user may give a prior for, in place of the sampled rate.
    _stand_ins: ClassVar[tuple[str, ...]] = ("r0", "transmission_rate")
    thinning = 2
    target_accept = 0.97
    levers = frozenset({"transmission"})

    phases: Any = None
    jointly: bool = True
    late_recovery: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "phases", as_phases(self.phases))

    def check(self, series: Series) -> None:
        require_population(self.name, series)

    def companions(self, series: Series) -> dict[str, Series]:
        others = {role: within(other, series) for role, other in series.companions.items()}
        usable = {r: other for r, other in others.items() if other and r not in self._unfitted}
        if {"cases", "active"} <= {series.role, *usable}:
            # Removals are then just cases less the change in active cases.
            usable = {r: other for r, other in usable.items() if r not in ("recovered", "removed")}
        return usable if self.jointly else {}

    def _kind(self, name: str, role: str) -> str:
        return role

    def _anchoring(self, role: str, main: Series) -> float:
        others = self.companions(main)
        if (
            role in others
            and others[role].days[others[role].known].sum() / main.span < _LEAST_COVER
        ):
            return 0.0
        # Without active cases each phase's level is loose, and an exact total would tie them all
        # together along a thin curved ridge.
        is_loose = rates_vary(self.phases) and "active" not in {main.role, *others}
        return _LOOSE_ANCHORING if is_loose and role in ("cases", "recovered", "removed") else 1.0

    def spread(self, outbreak: Outbreak) -> Solution:
        """Solve the model's equations.

        Parameters
        ----------
        outbreak : Outbreak
            The rates and starting state that every compartment model has.
        """
        raise NotImplementedError

    def _knows_disease(self, series: Series) -> bool:
        return series.disease is not None or self.generation_time is not None

    def _recovers_late(self, series: Series) -> bool:
        if self.late_recovery is not None:
            return self.late_recovery
        is_set = any(name.startswith("removal_rate") for name in self.priors)
        return self._knows_disease(series) and not is_set

    def _infectious_days(self, series: Series) -> float:
        """The 1 / γ that gives the disease's mean generation time."""
        return self.generation_time_for(series).mean

    def _reported_share(self, timeline: Timeline, removal: float) -> Prior:
        """All infections, unless the wave turned with too few cases to use up the susceptible.

        Growth r gives R = 1 + r / γ, and a wave that runs its course infects the share z for
        which z = 1 − e^(−Rz). The prior is centred on the cases so far over that.
        """
        cases = as_cases(timeline)
        level, series = cases.level, cases.series
        peak = int(level.argmax())
        has_turned = level[peak] > self._least_rise * level[0] and level[peak] > 2 * level[-1]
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

    def _outbreak(self, scope: Scope, timeline: Timeline, counts: dict[str, Series]) -> Outbreak:
        """The shared parameters. `counts` has every series that is fitted, by role."""
        series, name = timeline.series, self.transmission_name
        schedule = Schedule(self.phases, scope, timeline, restarts=self.restarts_phases)
        is_late = self._recovers_late(series)
        # The counts that grow as I does.
        seen = as_cases(timeline) if is_late else timeline
        if is_late:
            typical_removal = 1 / self._infectious_days(series)
        else:
            stay = "active" in counts and typical_stay(counts)
            typical_removal = 1 / (stay or self.generation_time_for(series).mean)
        # Early growth is α − γ.
        typical_transmission = max(typical_removal + seen.early_growth, typical_removal / 2)
        transmission = scope.sample(name, LogNormal.around(typical_transmission, 0.6))
        removal = scope.sample(
            "removal_rate", LogNormal.around(typical_removal, _PERIOD_SD if is_late else 0.5)
        )
        reported = scope.sample(
            "reported_share", self._reported_share(timeline, typical_removal), UNIT
        )
        scale = scope.data("population", require_population(self.name, series)) * reported

        # I(0) is about the first day's new cases over α.
        first = seen.level[0] / (1 if seen.series.is_stock else typical_transmission)
        first /= _TYPICAL_FATALITY if series.role == "deaths" else 1
        odds = scope.sample("initial_infected", LogNormal.around(first, 1.2)) / scale
        infected = odds / (1 + odds)
        # Cases from before the counts, less those still infected, start as removed.
        cases = as_cases(timeline).series
        earlier = max((cases.opening if cases.role == "cases" else 0.0) - first, 0.0)
        removed = xp.minimum(scope.data("earlier_cases", earlier) / scale, 0.9) * (1 - infected)

        transmission = schedule.vary(name, transmission, typical_sd=0.25, centring=0.9)
        relative = schedule.ones() if is_late else _relative_removal(schedule, removal, counts)
        rates = name, transmission, removal * relative
        sees_stock = seen.series.is_stock if is_late else "active" in counts
        level = seen.level_on(series, np.arange(series.span))
        return Outbreak(
            scope, timeline, schedule, *rates, infected, removed, scale, sees_stock, level
        )

    def _transmit_as_given(
        self, scope: Scope, timeline: Timeline, counts: dict[str, Series], name: str, value: Array
    ) -> None:
        """Sets the transmission rate so that the first phase's `name`, such as R0, is `value`."""
        scope.determine(self.transmission_name, 1.0)
        at_one = self._outbreak(scope, timeline, counts)
        per_unit = at_one.schedule.first(self.spread(at_one).rates[name])
        scope.deferred.clear()  # They were for that trial run.
        scope.determine(self.transmission_name, value / per_unit)

    def process(self, scope: Scope, timeline: Timeline) -> Trajectory:
        series = timeline.series
        counts = {series.role: series, **self.companions(series)}
        if given := scope.stand_in(self.transmission_name, *self._stand_ins):
            self._transmit_as_given(scope, timeline, counts, *given)
        outbreak = self._outbreak(scope, timeline, counts)
        solution, schedule, scale = self.spread(outbreak), outbreak.schedule, outbreak.scale
        shares, removals = solution.shares, scale * solution.shares["removals"]
        daily = {"cases": scale * shares["infections"], "active": scale * shares["infected"]}
        is_late, shows_removal = self._recovers_late(series), counts.keys() - {"cases", "deaths"}
        if waits := is_late and (shows_removal or len(counts) > 1):
            waiting, removals = recovering(
                outbreak, removals, counts, self._infectious_days(series)
            )
            daily["active"] = daily["active"] + waiting
        daily["removed"] = daily["recovered"] = removals
        if "deaths" in counts:
            fatal = scope.sample("fatal_share", Beta(1.2, 20))
            daily["deaths"], daily["recovered"] = removals * fatal, removals * (1 - fatal)
            if self._anchoring("cases", series) < 1:
                scope.reparameterise(
                    reparameterisation.total_deaths, timeline, counts["deaths"], removals
                )

        def describe() -> Description:
            description = solution.describe()
            description.states = {name: series.population * path for name, path in shares.items()}
            if waits:
                description.states |= {"recovering": waiting, "active": daily["active"]}
            if is_late:
                description.known_priors += ("removal_rate",)
                description.subject = "new cases" * series.is_stock
            else:
                description.subject = "active cases" * bool(shows_removal)
            self._report_period(description, outbreak)
            if "reported_share" in scope.parameters and "reported_share" not in self.priors:
                share = np.median(scope.value("reported_share"))
                description.notes.note(
                    "reported-share",
                    "Too few cases were reported for this wave to have turned by immunity, so the "
                    f"share reported was estimated: about {share:.2g}, which has "
                    f"{min(series.total / share / series.population, 1):.0%} of people infected "
                    "so far. If control measures turned it instead, use `phases=`.",
                )
            if self.phases is not None:
                schedule.report(description, {"rt": schedule.averages(description.rt)})
            return description

        return Trajectory(daily, lambda: solution.rates["r0"], describe, phases=schedule.axis)

    def _report_period(self, description: Description, outbreak: Outbreak) -> None:
        """The infectious period that γ implies, and a warning if the disease's is far from it."""
        series = outbreak.timeline.series
        removal = np.atleast_2d(outbreak.daily_removal)  # It is one row if its prior is fixed.
        days = 1 / removal[:, : series.span].mean(axis=1, keepdims=True)
        description.quantities["infectious_days"], fitted = days, float(np.median(days))
        description.r0_definition += f", with people infectious for {fitted:.1f} days"
        usual, is_known = self._infectious_days(series), self._knows_disease(series)
        if fitted > _IMPLAUSIBLE * usual or (is_known and fitted < usual / _IMPLAUSIBLE):
            remedy = "`late_recovery=True`" * (is_known and not self._recovers_late(series))
            advice = remedy or ("another prior, with `priors=`" if is_known else "`disease=`")
            message = (
                f"The fit has people transmit for {fitted:.0f} days, where a generation time of "
                f"{self.generation_time_for(series).mean:.1f} implies {usual:.1f}. R0 and Rt then "
                f"may describe the time that a case stays on the books. Give {advice}."
            )
            description.r0_doubt = Finding("infectious-period", "warning", message, remedy=remedy)

    @property
    def transmission_name(self) -> str:
        """The name of the transmission rate that is sampled."""
        return "transmission_rate"


def _relative_removal(schedule: Schedule, centre: Array, counts: dict[str, Series]) -> Array:
    """Each phase's rate of reported removal, over the central one."""
    centring = 0.8 if len(counts) > 1 else 0.2
    relative = schedule.vary("removal_rate", 1.0, 0.15, centring, lambda rates: centre * rates)
    if schedule.varies and "active" in counts and counts.keys() & {"cases", "recovered", "removed"}:
        schedule.scope.reparameterise(
            reparameterisation.total_removals, "removal_rate", schedule, counts["active"], relative
        )
    return relative
