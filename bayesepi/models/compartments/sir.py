"""SIR and SEIR, as in Yu, Huang, Lu and Gao 2023. `base.py` has the priors that all share."""

from dataclasses import dataclass, replace

from bayesepi import arrays as xp
from bayesepi import blocks
from bayesepi.arrays import Array
from bayesepi.counts.series import Series
from bayesepi.modelling.describing.results import Description
from bayesepi.models.compartments import reparameterisation
from bayesepi.models.compartments.base import CompartmentModel
from bayesepi.models.compartments.outbreak import Latency, Outbreak, Solution
from bayesepi.priors import LogNormal


class SIR(CompartmentModel):
    """Susceptible, infected, removed.

    S′ = μ − αSI − μS and I′ = (αS − γ − μ)I, in shares of the population. R0 = α / (γ + μ), for
    the rates of transmission α, removal γ, and births and deaths μ.
    """

    name = "sir"

    def spread(self, outbreak: Outbreak) -> Solution:
        turnover, removal = outbreak.turnover(), outbreak.daily_removal
        transmission = outbreak.daily_transmission(outbreak.transmission)
        start = xp.join(outbreak.uninfected, outbreak.infected, outbreak.removed)
        shares = blocks.sir(start, transmission, removal, turnover=turnover)
        r0 = outbreak.transmission / (outbreak.removal + turnover)
        rates = {"r0": r0, "transmission_rate": outbreak.transmission}
        outbreak.scope.reparameterise(reparameterisation.growth_and_level, outbreak)

        def describe() -> Description:
            rt = transmission * shares["susceptible"] / (removal + turnover)
            return outbreak.describe(rt, "α/(γ + μ)", rates)

        return Solution(shares, rates, describe)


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

    def _infectious_days(self, series: Series) -> float:
        """Half a generation time T is latent. If it transmits too, 1 / γ = (1 + √5) T / 4."""
        return super()._infectious_days(series) * (
            (1 + 5**0.5) / 4 if self.exposed_transmit else 0.5
        )

    def spread(self, outbreak: Outbreak) -> Solution:
        scope, turnover, removal = outbreak.scope, outbreak.turnover(), outbreak.daily_removal
        transmission = outbreak.daily_transmission(outbreak.transmission)
        generation_days = self.generation_time_for(outbreak.timeline.series).mean
        onset = scope.sample("onset_rate", LogNormal.around(2 / generation_days, 0.4))
        # The exposed start at about the level that feeds the first days' cases.
        inflow = outbreak.infected * outbreak.schedule.first(outbreak.transmission)
        exposed = inflow / onset * scope.sample("initial_exposed_ratio", LogNormal.around(1, 0.5))
        exposed = outbreak.uninfected * exposed / (outbreak.uninfected + exposed)
        start = xp.join(outbreak.uninfected - exposed, exposed, outbreak.infected, outbreak.removed)
        shares = blocks.seir(
            start,
            transmission,
            onset,
            removal,
            turnover=turnover,
            exposed_transmit=self.exposed_transmit,
        )

        def infectious_days(removal: Array) -> Array:
            return (float(self.exposed_transmit) + onset / (removal + turnover)) / (
                onset + turnover
            )

        r0 = outbreak.transmission * infectious_days(outbreak.removal)
        rates = {"r0": r0, "transmission_rate": outbreak.transmission}
        latency = Latency(onset, float(self.exposed_transmit))
        scope.reparameterise(reparameterisation.growth_and_level, outbreak, None, latency)

        def describe() -> Description:
            effective = transmission * shares["susceptible"]
            rt, growth = (
                effective * infectious_days(removal),
                latency.growth(effective, removal) - turnover,
            )
            description = outbreak.describe(rt, "α × the mean time spent infectious", rates)
            return replace(description, growth=lambda day: growth[:, [day]])

        return Solution(shares, rates, describe)
