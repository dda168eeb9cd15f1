"""What the compartment models share: their rates by phase, the solver, and the sampler's help."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.dynamics.four_compartments import FourCompartments
from bayesepi.dynamics.ode import System
from bayesepi.modelling.phases import Schedule
from bayesepi.modelling.process import as_cases
from bayesepi.modelling.scope import Scope
from bayesepi.modelling.timeline import Timeline
from bayesepi.priors import POSITIVE, Fixed

# Births and deaths per head per day, as in Yu et al. 2023.
TURNOVER = 1.448e-5


@dataclass
class Outbreak:
    """What every compartment model starts from. Rates have a value per phase."""

    scope: Scope
    timeline: Timeline
    schedule: Schedule
    transmission: Array
    removal: Array
    # Shares of the population on the eve of day 0.
    infected: Array
    removed: Array
    # The population times the reported share: the cases there would be if all were infected.
    scale: Array

    def solve(
        self, system: System | FourCompartments, start: Array, rates: dict[str, Array]
    ) -> dict[str, Array]:
        """Integrates with rates by phase, after any scenario's changes."""
        scenario, timeline = self.timeline.scenario, self.timeline
        daily = {}
        for name, values in rates.items():
            path = self.schedule.daily(values, varies=name not in ("turnover", "onset", "waning"))
            factor = scenario.transmission if name.endswith("transmission") else 1
            daily[name] = timeline.changed(path, scenario.uptake if name == "uptake" else factor)
        self.daily_rates = daily
        days = self.scope.length("run_days", timeline.days)
        if isinstance(system, FourCompartments):
            return system.solve(start, daily, days)
        # The name keeps a density that was cached for other compartments from being used.
        table = self.scope.data(f"flows_of_{len(system.compartments)}", system.table())
        return system.solve(start, daily, days, table)

    def growth(self, rt: Array) -> Callable[[int], np.ndarray]:
        """r = (Rt − 1)γ, where people are infectious from the moment of infection."""
        return lambda day: ((rt - 1) * self.daily_rates["removal"])[:, [day]]

    def turnover(self) -> Array:
        return self.scope.sample("turnover_rate", Fixed(TURNOVER), POSITIVE)

    def align(
        self,
        name: str,
        mixing: Callable[[], tuple[Array, Array]] | None = None,
        latency: "Latency | None" = None,
    ) -> None:
        """Has the sampler move in growth and the total so far, which the counts pin down.

        Transmission α goes with α s / (γ + r), for the growth rate r seen in each phase and the
        susceptible share s. The seed goes with the total that it leads to. Both are rough, with
        reported cases standing in for those infected. `name` is the sampled transmission rate.
        Where people's risks differ, `mixing` gives each day's mean rate, and how much faster than s
        it falls.
        """
        scope, schedule, timeline = self.scope, self.schedule, self.timeline

        @cache
        def cases_so_far() -> np.ndarray:
            cases, days = as_cases(timeline), np.arange(timeline.series.span)
            totals = cases.series.opening + np.cumsum(cases.level_on(timeline.series, days))
            return totals * (cases.series.role == "cases")

        def susceptible(infected: Array) -> Array:
            return xp.maximum(1 - infected / self.scale, 0.05)

        def for_growth() -> Array:
            growth = schedule.typical("phase_growth", np.gradient(np.log(timeline.level)))
            needed = _raised(self.removal, growth)
            if latency is not None:
                needed = latency.transmission(needed, growth)
            return xp.log(susceptible(schedule.typical("phase_cases", cases_so_far())) / needed)

        def for_total() -> Array:
            so_far, removal = cases_so_far(), schedule.daily(self.removal)
            rate, unevenness = mixing() if mixing else (schedule.daily(self.transmission), 1.0)
            later = unevenness * scope.data("later_cases", so_far - so_far[0])
            rate = rate * susceptible(scope.data("first_cases", so_far[0]) + later)
            growth = rate - removal if latency is None else latency.growth(rate, removal)
            infected = xp.exp(xp.minimum(xp.cumulative(growth) - growth / 2, 300.0))
            return xp.log(xp.total(rate * infected))

        schedule.align(name, for_growth)
        scope.align("initial_infected", for_total)


@dataclass(frozen=True)
class Latency:
    """With an exposed class, (r + σ)(r + γ) = α(σ + x(r + γ)), where x is 1 if it transmits."""

    onset: Array
    transmits: float

    def transmission(self, inflow: Array, growth: Array) -> Array:
        """α, from the growth rate r and the onsets per infected person, `inflow` = r + γ."""
        return inflow * _raised(self.onset, growth) / (self.onset + self.transmits * inflow)

    def growth(self, transmission: Array, removal: Array) -> Array:
        leaving = self.onset - self.transmits * transmission
        root = xp.sqrt((leaving - removal) ** 2 + 4 * transmission * self.onset)
        return (root - leaving - removal) / 2


def _raised(rate: Array, growth: Array) -> Array:
    """rate + growth, bent to stay above zero."""
    return rate * (xp.softplus(8 * (1 + growth / rate)) / 8 + 0.01)
