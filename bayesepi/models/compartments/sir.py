"""SIR, SEIR and SLIR (Yu, Huang, Lu and Gao 2023)."""

from dataclasses import dataclass, replace

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.modelling.results import Description
from bayesepi.models.compartments import slir_equilibria as compartments
from bayesepi.models.compartments.base import CompartmentModel, Spread
from bayesepi.models.compartments.rates import Latency, Outbreak
from bayesepi.models.compartments.slir_equilibria import SLIRRates, equilibria
from bayesepi.priors import Beta, LogNormal


def _account(
    outbreak: Outbreak, rt: Array, definition: str, values: dict[str, Array]
) -> Description:
    description = Description(
        rt, f"{definition}, for a wholly susceptible population", outbreak.growth(rt)
    )
    outbreak.schedule.report(description, values | {"removal_rate": outbreak.removal})
    return description


def _by_odds(coordinate: Array) -> tuple[Array, Array]:
    """Log odds whose odds rise with the coordinate, as does how fast the rest are used up."""
    odds = xp.softplus(coordinate)
    return xp.log(odds), xp.log(xp.sigmoid(coordinate) / odds)


class SIR(CompartmentModel):
    """Susceptible, infected, removed.

    S′ = μ − αSI − μS and I′ = (αS − γ − μ)I, in shares of the population. R0 = α / (γ + μ), for
    the rates of transmission α, removal γ, and births and deaths μ.
    """

    name = "sir"

    def spread(self, outbreak: Outbreak) -> Spread:
        turnover = outbreak.turnover()
        start = xp.join(
            1 - outbreak.infected - outbreak.removed, outbreak.infected, outbreak.removed
        )
        rates = {"transmission": outbreak.transmission, "removal": outbreak.removal}
        shares = outbreak.solve(compartments.SIR, start, rates | {"turnover": turnover})
        outbreak.align(self.transmission_name)
        r0 = outbreak.transmission / (outbreak.removal + turnover)

        def account() -> Description:
            daily = outbreak.daily_rates
            rt = daily["transmission"] * shares["susceptible"] / (daily["removal"] + turnover)
            values = {"r0": r0, "transmission_rate": outbreak.transmission}
            return _account(outbreak, rt, "α/(γ + μ)", values)

        return Spread(shares, r0, account)


@dataclass(frozen=True, kw_only=True, repr=False)
class SEIR(CompartmentModel):
    """SIR with an exposed class, which transmits as in Yu et al. unless told otherwise.

    E′ = αS(E + I) − (σ + μ)E and I′ = σE − (γ + μ)I, for the rate of onset σ.

    Parameters
    ----------
    exposed_transmit : bool
        With False, only I transmits, as in the textbooks.
    """

    name = "seir"
    exposed_transmit: bool = True

    def spread(self, outbreak: Outbreak) -> Spread:
        scope, turnover = outbreak.scope, outbreak.turnover()
        generation = self.generation_time_for(outbreak.timeline.series).mean
        onset = scope.sample("onset_rate", LogNormal.around(2 / generation, 0.4))
        # The exposed start at about the level that feeds the first days' cases.
        inflow = outbreak.infected * outbreak.schedule.first(outbreak.transmission)
        exposed = inflow / onset * scope.sample("initial_exposed_ratio", LogNormal.around(1, 0.5))
        others = 1 - outbreak.infected - outbreak.removed
        exposed = others * exposed / (others + exposed)
        start = xp.join(others - exposed, exposed, outbreak.infected, outbreak.removed)
        rates = {"transmission": outbreak.transmission, "removal": outbreak.removal, "onset": onset}
        system = compartments.seir(self.exposed_transmit)
        shares = outbreak.solve(system, start, rates | {"turnover": turnover})
        latency = Latency(onset, float(self.exposed_transmit))
        outbreak.align(self.transmission_name, latency=latency)

        def per_contact(removal: Array) -> Array:
            return (float(self.exposed_transmit) + onset / (removal + turnover)) / (
                onset + turnover
            )

        r0 = outbreak.transmission * per_contact(outbreak.removal)

        def account() -> Description:
            daily = outbreak.daily_rates
            rt = daily["transmission"] * shares["susceptible"] * per_contact(daily["removal"])
            values = {"r0": r0, "transmission_rate": outbreak.transmission}
            description = _account(outbreak, rt, "α × the mean time spent infectious", values)
            force = daily["transmission"] * shares["susceptible"]
            growth = latency.growth(force, daily["removal"]) - turnover
            return replace(description, growth=lambda day: growth[:, [day]])

        return Spread(shares, r0, account)


class SLIR(CompartmentModel):
    """SIR with a low-risk class that masks and keeps its distance.

    S′ = μ − αSI − δS − μS, L′ = δS − βLI − μL and I′ = (αS + βL − γ − μ)I, where δ is the uptake of
    protection and β the low-risk transmission rate. R0 = α / (γ + μ).
    """

    name = "slir"
    levers = frozenset({"transmission", "uptake"})

    @property
    def transmission_name(self) -> str:
        # The counts pin down the average of α and β over the population, not each.
        return "average_transmission_rate"

    def spread(self, outbreak: Outbreak) -> Spread:
        scope, schedule = outbreak.scope, outbreak.schedule
        protected = scope.sample("initial_low_risk_share", Beta(2, 3))
        scope.chart("initial_low_risk_share", _by_odds)
        typical_risk = scope.sample("relative_risk", Beta(2, 4))
        odds = schedule.vary("relative_risk", typical_risk / (1 - typical_risk), 0.3, 0.0)
        risk = odds / (1 + odds)
        pace = LogNormal.around(0.2 / outbreak.timeline.series.span, 1)
        uptake = schedule.vary("uptake_rate", scope.sample("uptake_rate", pace), 0.4, 0.6)
        # The sampled rate is the average αu + β(1 − u), where u = u(0) e^(−∫δ) are unprotected.
        exposed = (1 - protected) * xp.exp(-schedule.accumulated(uptake))
        average_risk = exposed + risk * (1 - exposed)
        alpha = outbreak.transmission / average_risk
        rates = SLIRRates(alpha, alpha * risk, outbreak.removal, uptake, outbreak.turnover())
        others = 1 - outbreak.infected - outbreak.removed
        start = xp.join(
            others * (1 - protected), others * protected, outbreak.infected, outbreak.removed
        )
        shares = outbreak.solve(compartments.SLIR, start, vars(rates))

        def susceptible() -> Array:
            cases = np.diff(outbreak.cases_so_far, prepend=outbreak.cases_so_far[0])
            shares = scope.data("daily_cases", cases) / outbreak.scale
            first = xp.item(outbreak.susceptible(), 0) * xp.join(1 - protected, protected)
            left = compartments.deplete(first, shares, *map(schedule.daily, (risk, uptake)))
            return left / schedule.daily(average_risk)

        outbreak.align(self.transmission_name, susceptible)
        r0 = rates.r0

        def account() -> Description:
            rt = SLIRRates(**outbreak.daily_rates).rt(shares["susceptible"], shares["low_risk"])
            values = {"r0": r0, "transmission_rate": alpha, "uptake_rate": uptake}
            values["low_risk_transmission_rate"] = rates.low_risk_transmission
            if np.all(rates.turnover > 0):
                values |= equilibria(rates)
            return _account(outbreak, rt, "α/(γ + μ)", values)

        return Spread(shares, r0, account)
