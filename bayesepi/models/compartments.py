"""SIR, SEIR and SLIR, fitted to whichever of cases, active cases, removals and deaths there are."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayesepi.counts.series import Series
from bayesepi.counts.table import Counts
from bayesepi.dynamics import compartments
from bayesepi.dynamics.compartments import SLIRRates
from bayesepi.engine import arrays as xp
from bayesepi.engine.arrays import Array
from bayesepi.errors import InputError
from bayesepi.models.base import Problem
from bayesepi.models.phases import Schedule, as_phases
from bayesepi.models.population import require_population
from bayesepi.models.process import ProcessModel, ProcessProblem, Trajectory, as_cases, within
from bayesepi.models.results import Description
from bayesepi.models.scope import Scope
from bayesepi.models.setting import Latency, Setting
from bayesepi.models.timeline import Timeline
from bayesepi.priors import UNIT, Beta, Fixed, LogNormal


class _CompartmentProblem(ProcessProblem):
    # The offsets are rough in the tails, where smaller steps cost less than a second attempt.
    sampler_settings: ClassVar[dict[str, Any]] = Problem.sampler_settings | {"target_accept": 0.97}


@dataclass(frozen=True, kw_only=True, repr=False)
class CompartmentModel(ProcessModel):
    """`phases` lets the rates change. With `jointly`, the file's other series are fitted too."""

    takes_stocks = True
    thinning = 2
    levers = frozenset({"transmission"})

    phases: Any = None
    jointly: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "phases", as_phases(self.phases))

    def problem(self, counts: Counts) -> Problem:
        return _CompartmentProblem(self, counts)

    def check(self, series: Series) -> None:
        require_population(self.name, series)

    def companions(self, series: Series) -> dict[str, Series]:
        found = {role: within(other, series) for role, other in series.companions.items()}
        usable = {role: other for role, other in found.items() if other and role != "imported"}
        if {"cases", "active"} <= {series.role, *usable}:
            # Removals are then just cases less the change in active cases.
            usable = {r: other for r, other in usable.items() if r not in ("recovered", "removed")}
        return usable if self.jointly else {}

    def spread(self, setting: Setting) -> tuple[dict[str, Array], Callable[[], Description]]:
        """The solved shares, with `infected`, `infections` and `removals`, and their account."""
        raise NotImplementedError

    def _typical_removal(self, timeline: Timeline) -> float:
        """From the flow through the stock where both are known, or else the generation time."""
        series, others = timeline.series, self.companions(timeline.series)
        known = {series.role: series, **others}
        if "active" in known and "cases" in known:
            stock = known["active"].daily()
            outflow = np.nanmean(known["cases"].daily()) - (stock[-1] - stock[0]) / len(stock)
            return float(np.clip(outflow / stock.mean(), 0.005, 1))
        return 1 / self.generation_time_for(series).mean

    def process(self, scope: Scope, timeline: Timeline) -> Trajectory:
        series, schedule = timeline.series, Schedule(self.phases, scope, timeline)
        roles = {series.role, *self.companions(series)}
        population = require_population(self.name, series)
        typical_removal = self._typical_removal(timeline)
        typical = max(typical_removal + timeline.early_growth, typical_removal / 2)
        transmission = scope.sample(self._transmission_name, LogNormal.around(typical, 0.6))
        removal = scope.sample("removal_rate", LogNormal.around(typical_removal, 0.5))
        reported = scope.sample("reported_share", Fixed(1), UNIT)
        scale = scope.data("population", population) * reported

        first = timeline.level[0] / (1 if series.is_stock else typical)
        first /= 0.03 if series.role == "deaths" else 1
        infected = scope.sample("initial_infected", LogNormal.around(first, 1.2)) / scale
        infected = infected / (1 + infected)
        cases = as_cases(timeline).series
        earlier = scope.data("earlier_cases", cases.opening if cases.role == "cases" else 0.0)
        removed = xp.minimum(
            xp.maximum(earlier - scope.data("first_infected", first), 0.0) / scale, 0.9
        )
        setting = Setting(
            scope,
            timeline,
            schedule,
            schedule.vary(self._transmission_name, transmission, 0.25, 0.9),
            schedule.vary("removal_rate", removal, 0.15, 0.8 if len(roles) > 1 else 0.2),
            infected,
            removed * (1 - infected),
            scale,
        )
        shares, account = self.spread(setting)
        daily = {"cases": scale * shares["infections"], "active": scale * shares["infected"]}
        daily["removed"] = daily["recovered"] = scale * shares["removals"]
        if "deaths" in roles:
            fatal = scope.sample("fatal_share", Beta(1.2, 20))
            daily["deaths"], daily["recovered"] = (daily["removed"] * s for s in (fatal, 1 - fatal))

        def describe() -> Description:
            description = account()
            description.states = {name: population * path for name, path in shares.items()}
            if self.phases is not None:
                schedule.report(description, {"rt": schedule.averages(description.rt)})
            return description

        return Trajectory(daily, describe)

    @property
    def _transmission_name(self) -> str:
        return "transmission_rate"


def _account(setting: Setting, rt: Array, definition: str, values: dict[str, Array]) -> Description:
    description = Description(rt, f"{definition}, for a wholly susceptible population")
    setting.schedule.report(description, values | {"removal_rate": setting.removal})
    return description


class SIR(CompartmentModel):
    """Susceptible, infected, removed."""

    name = "sir"

    def spread(self, setting: Setting) -> tuple[dict[str, Array], Callable[[], Description]]:
        turnover = setting.turnover()
        start = xp.join(1 - setting.infected - setting.removed, setting.infected, setting.removed)
        rates = {"transmission": setting.transmission, "removal": setting.removal}
        shares = setting.solve(compartments.SIR, start, rates | {"turnover": turnover})
        setting.align(self._transmission_name)

        def account() -> Description:
            daily = setting.daily_rates
            rt = daily["transmission"] * shares["susceptible"] / (daily["removal"] + turnover)
            r0 = setting.transmission / (setting.removal + turnover)
            values = {"r0": r0, "transmission_rate": setting.transmission}
            return _account(setting, rt, "α/(γ + μ)", values)

        return shares, account


@dataclass(frozen=True, kw_only=True, repr=False)
class SEIR(CompartmentModel):
    """SIR with an exposed class, which transmits as in Yu et al. unless told otherwise."""

    name = "seir"
    exposed_transmit: bool = True

    def spread(self, setting: Setting) -> tuple[dict[str, Array], Callable[[], Description]]:
        scope, turnover = setting.scope, setting.turnover()
        generation = self.generation_time_for(setting.timeline.series).mean
        onset = scope.sample("onset_rate", LogNormal.around(2 / generation, 0.4))
        # The exposed start at about the level that feeds the first days' cases.
        inflow = setting.infected * setting.schedule.first(setting.transmission)
        exposed = inflow / onset * scope.sample("initial_exposed_ratio", LogNormal.around(1, 0.5))
        others = 1 - setting.infected - setting.removed
        exposed = others * exposed / (others + exposed)
        start = xp.join(others - exposed, exposed, setting.infected, setting.removed)
        rates = {"transmission": setting.transmission, "removal": setting.removal, "onset": onset}
        system = compartments.seir(self.exposed_transmit)
        shares = setting.solve(system, start, rates | {"turnover": turnover})
        setting.align(self._transmission_name, latency=Latency(onset, float(self.exposed_transmit)))

        def per_contact(removal: Array) -> Array:
            return (self.exposed_transmit + onset / (removal + turnover)) / (onset + turnover)

        def account() -> Description:
            daily = setting.daily_rates
            rt = daily["transmission"] * shares["susceptible"] * per_contact(daily["removal"])
            r0 = setting.transmission * per_contact(setting.removal)
            values = {"r0": r0, "transmission_rate": setting.transmission}
            return _account(setting, rt, "α × the mean time spent infectious", values)

        return shares, account


class SLIR(CompartmentModel):
    """SIR with a low-risk class that masks and keeps its distance."""

    name = "slir"
    levers = frozenset({"transmission", "uptake"})

    @property
    def _transmission_name(self) -> str:
        # The counts pin down the average of α and β over the population, not each.
        return "average_transmission_rate"

    def spread(self, setting: Setting) -> tuple[dict[str, Array], Callable[[], Description]]:
        scope, schedule = setting.scope, setting.schedule
        protected = scope.sample("initial_low_risk_share", Beta(2, 3))
        typical_risk = scope.sample("relative_risk", Beta(2, 4))
        odds = schedule.vary("relative_risk", typical_risk / (1 - typical_risk), 0.3, 0.0)
        risk = odds / (1 + odds)
        pace = LogNormal.around(0.2 / setting.timeline.series.span, 1)
        uptake = schedule.vary("uptake_rate", scope.sample("uptake_rate", pace), 0.4, 0.6)
        exposed = (1 - protected) * xp.exp(-schedule.accumulated(uptake))
        alpha = setting.transmission / (exposed + risk * (1 - exposed))
        rates = SLIRRates(alpha, alpha * risk, setting.removal, uptake, setting.turnover())
        others = 1 - setting.infected - setting.removed
        start = xp.join(
            others * (1 - protected), others * protected, setting.infected, setting.removed
        )
        shares = setting.solve(compartments.SLIR, start, vars(rates))

        def mixing() -> tuple[Array, Array]:
            daily = SLIRRates(**setting.daily_rates)
            unprotected = (1 - protected) * xp.exp(daily.uptake / 2 - xp.cumulative(daily.uptake))
            high, low = daily.transmission, daily.low_risk_transmission
            mean = high * unprotected + low * (1 - unprotected)
            return mean, (high**2 * unprotected + low**2 * (1 - unprotected)) / mean**2

        setting.align(self._transmission_name, mixing)

        def account() -> Description:
            rt = SLIRRates(**setting.daily_rates).rt(shares["susceptible"], shares["low_risk"])
            values = {"r0": rates.r0, "transmission_rate": alpha, "uptake_rate": uptake}
            values["low_risk_transmission_rate"] = rates.low_risk_transmission
            if np.all(rates.turnover > 0):
                values |= _equilibria(rates)
            return _account(setting, rt, "α/(γ + μ)", values)

        return shares, account


def _equilibria(rates: SLIRRates) -> dict[str, Array]:
    """Indicators are 0 or 1 in each draw, so their means are probabilities."""
    free, endemic, persists = rates.disease_free(), rates.endemic(), rates.r0_equilibrium > 1
    return {
        "turnover_rate": rates.turnover + 0 * rates.uptake,
        "r0_equilibrium": rates.r0_equilibrium,
        "persists": 1.0 * persists,
        "disease_free_susceptible": free[0],
        "disease_free_low_risk": free[1],
        "disease_free_stable": 1.0 * rates.is_stable(free),
        "endemic_susceptible": endemic[0],
        "endemic_low_risk": endemic[1],
        "endemic_infected": endemic[2],
        "endemic_stable": 1.0 * (persists & rates.is_stable(endemic)),
    }


def bifurcation_table(summary: pd.DataFrame, phase: int) -> pd.DataFrame:
    """Both equilibria at a phase's median rates, with α and β scaled together."""
    names = ("transmission", "low_risk_transmission", "removal", "uptake", "turnover")
    medians = [summary.loc[summary["parameter"] == f"{name}_rate", "median"] for name in names]
    if any(values.empty for values in medians):
        raise InputError("A bifurcation needs the equilibria of slir. Fit be.SLIR() first.")
    fitted = SLIRRates(*(values.iloc[phase] for values in medians))
    scales = np.linspace(0.01, max(3, 1.5 * fitted.r0_equilibrium), 200) / fitted.r0_equilibrium
    rates = replace(
        fitted,
        transmission=fitted.transmission * scales,
        low_risk_transmission=fitted.low_risk_transmission * scales,
    )
    kept = ("r0_equilibrium", "disease_free_stable", "endemic_infected", "endemic_stable")
    table = pd.DataFrame({name: _equilibria(rates)[name] for name in kept})
    return table.assign(fitted_r0_equilibrium=fitted.r0_equilibrium)
