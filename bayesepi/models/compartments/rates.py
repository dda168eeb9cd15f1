"""What the compartment models share: their rates by phase, the solver, and the sampler's help."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.kernels.four_compartments import FourCompartments
from bayesepi.kernels.ode import System
from bayesepi.modelling.phases import Schedule, steps
from bayesepi.modelling.process import as_cases
from bayesepi.modelling.scope import Scope
from bayesepi.modelling.timeline import Timeline
from bayesepi.priors import POSITIVE, Fixed

# Births and deaths per head per day, as in Yu et al. 2023.
TURNOVER = 1.448e-5
_SHARPNESS = 8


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
    # The transmission rate that those of the phases depart from.
    centre: Array
    fits_stock: bool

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

    @cached_property
    def cases_so_far(self) -> np.ndarray:
        """Smoothed, for each day. The sampler's coordinates take them for those infected."""
        cases, series = as_cases(self.timeline), self.timeline.series
        totals = cases.series.opening + np.cumsum(cases.level_on(series, np.arange(series.span)))
        return totals * (cases.series.role == "cases")

    def susceptible(self, unevenness: Array = 1.0) -> Array:
        """Roughly, for each day. Uneven risks use people up that many times faster."""
        so_far, data = self.cases_so_far, self.scope.data
        later = unevenness * data("later_cases", so_far - so_far[0])
        return xp.maximum(1 - (data("first_cases", so_far[0]) + later) / self.scale, 0.05)

    def align(
        self,
        name: str,
        susceptible: Callable[[], Array] | None = None,
        latency: "Latency | None" = None,
    ) -> None:
        """Has the sampler move in what the counts pin down: their growth and their level.

        `name` is the sampled transmission rate α, and `susceptible` gives the share s of it that
        takes effect on each day. Then α goes with αs / (γ + r), for the growth rate r that is seen.
        """
        scope, schedule = self.scope, self.schedule
        if scope.reparameterisations is None:
            return
        left = (susceptible or self.susceptible)()
        growth = scope.data("seen_growth", np.gradient(np.log(self.timeline.level)))
        seen = schedule.typical(growth, evenly=True)
        inflow = _raised(self.removal, seen)
        needed = inflow if latency is None else latency.transmission(inflow, seen)
        offsets = xp.log(schedule.typical(left) / needed)
        scope.align(name, lambda: schedule.first(offsets))
        if schedule.varies:
            self._align_phases(name, seen, xp.log(inflow), offsets)
            return

        def log_total() -> Array:
            rate, removal = schedule.daily(self.transmission) * left, schedule.daily(self.removal)
            growth = rate - removal if latency is None else latency.growth(rate, removal)
            infected = xp.exp(xp.minimum(xp.cumulative(growth) - growth / 2, 300.0))
            return xp.log(xp.total(rate * infected))

        scope.align("initial_infected", log_total)

    def _align_phases(self, name: str, seen: Array, log_inflow: Array, offsets: Array) -> None:
        """Each coordinate is the log of the model's level over the counts', as a phase ends."""
        schedule, removal = self.schedule, self.removal
        # New cases are (γ + r)I, and so jump with γ where active cases do not.
        jumps = 0.0 if self.fits_stock else log_inflow - xp.item(log_inflow, 0)

        def departures(levels: Array) -> tuple[Array, Array]:
            even, lengths = steps(schedule.ends(evenly=True)), steps(schedule.ends())
            growth = (seen * even + steps(levels - jumps)) / lengths
            bent = _SHARPNESS * (1 + growth / removal)
            inflow = removal * xp.softplus(bent) / _SHARPNESS
            rates = xp.log(inflow / self.centre) - log_inflow - offsets
            return rates, xp.total(xp.log(xp.sigmoid(bent) / (inflow * lengths)))

        schedule.chart(name, departures)
        if not self.fits_stock:
            self.scope.align("initial_infected", lambda: xp.item(log_inflow, 0))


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
    return rate * (xp.softplus(_SHARPNESS * (1 + growth / rate)) / _SHARPNESS + 0.01)
