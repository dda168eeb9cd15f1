"""SLIR (Yu, Huang, Lu and Gao 2023), in shares of the population.

    S′ = μ − αSI − δS − μS          susceptible
    L′ = δS − βLI − μL              low-risk
    I′ = (αS + βL − γ − μ)I         infected
    R′ = γI − μR                    removed

`Outbreak` brings what every compartment model samples, under lognormal priors scaled to the counts:
I(0), the removal rate γ, and a transmission rate. Here that rate is the population's average of α
and β, which the counts pin down as they do not either alone. With phases, the log of each rate
departs from its centre by `Schedule.vary`.

Expected cases are the population × the reported share × the share newly infected, and
`modelling/observation/` gives their likelihood. The priors' constants are weak judgements.
"""

import numpy as np

from bayesepi import arrays as xp
from bayesepi import blocks
from bayesepi.arrays import Array
from bayesepi.modelling.describing.results import Description
from bayesepi.modelling.phases import Schedule
from bayesepi.models.compartments import reparameterisation
from bayesepi.models.compartments.base import CompartmentModel
from bayesepi.models.compartments.equilibria import SLIRRates, equilibria
from bayesepi.models.compartments.outbreak import Outbreak, Solution
from bayesepi.priors import Beta, LogNormal


class SLIR(CompartmentModel):
    """SIR with a low-risk class that masks and keeps its distance.

    S′ = μ − αSI − δS − μS, L′ = δS − βLI − μL and I′ = (αS + βL − γ − μ)I, where δ is the uptake of
    protection and β the low-risk transmission rate. R0 = α / (γ + μ).
    """

    name = "slir"
    levers = frozenset({"transmission", "uptake"})
    _stand_ins = ("r0", "transmission_rate", "low_risk_transmission_rate")

    @property
    def transmission_name(self) -> str:
        return "average_transmission_rate"

    def spread(self, outbreak: Outbreak) -> Solution:
        scope, schedule, timeline = outbreak.scope, outbreak.schedule, outbreak.timeline
        low_risk_share = scope.sample("initial_low_risk_share", Beta(2, 3))
        # β / α. It varies by phase on the logit scale, so as to stay below 1.
        centre = scope.sample("relative_risk", Beta(2, 4))
        odds = schedule.vary("relative_risk", centre / (1 - centre), 0.3, 0.0, shown_as=_share_of)
        relative_risk = _share_of(odds)
        # δ is centred on a fifth of the susceptible taking up protection during the counts.
        centre = scope.sample("uptake_rate", LogNormal.around(0.2 / timeline.series.span, 1))
        uptake = schedule.vary("uptake_rate", centre, typical_sd=0.4, centring=0.6)
        # The average rate is αu + β(1 − u), where u = u(0) e^(−∫δ) are still unprotected.
        unprotected = (1 - low_risk_share) * xp.exp(-_integral(schedule, uptake))
        average_risk = unprotected + relative_risk * (1 - unprotected)
        alpha = outbreak.transmission / average_risk
        beta, gamma, mu = alpha * relative_risk, outbreak.removal, outbreak.turnover()
        rates = {"r0": alpha / (gamma + mu), "transmission_rate": alpha}
        rates["low_risk_transmission_rate"] = beta

        daily_alpha, daily_beta = map(outbreak.daily_transmission, (alpha, beta))
        shares = blocks.slir(
            start=xp.join(
                outbreak.uninfected * (1 - low_risk_share),
                outbreak.uninfected * low_risk_share,
                outbreak.infected,
                outbreak.removed,
            ),
            transmission=daily_alpha,
            low_risk_transmission=daily_beta,
            uptake=timeline.changed(schedule.daily(uptake), timeline.scenario.uptake),
            removal=outbreak.daily_removal,
            turnover=mu,
        )
        scope.reparameterise(reparameterisation.slir, outbreak, relative_risk, uptake, average_risk)

        def describe() -> Description:
            effective = daily_alpha * shares["susceptible"] + daily_beta * shares["low_risk"]
            shown = rates | {"uptake_rate": uptake}
            if np.all(mu > 0):
                shown |= equilibria(SLIRRates(alpha, beta, gamma, uptake, mu))
            return outbreak.describe(effective / (outbreak.daily_removal + mu), "α/(γ + μ)", shown)

        return Solution(shares, rates, describe)


def _share_of(odds: Array) -> Array:
    return odds / (1 + odds)


def _integral(schedule: Schedule, rates: Array) -> Array:
    """∫ rate dt, from day 0 to the middle of each phase's counts.

    A forecast's phases keep the last phase's value, so that uptake goes on lowering transmission.
    """
    if schedule.phases is None:
        return 0.0
    starts, span, data = schedule.starts, schedule.timeline.series.span, schedule.scope.data
    lengths, past = np.diff(starts, append=starts[-1]), starts[starts < span]
    halves = np.full(len(starts), span / len(past) / 2)
    halves[: len(past)] = np.diff(past, append=span) / 2
    to_end = xp.cumulative(rates * data("phase_days", lengths))
    to_middle = to_end - rates * data("days_after_middle", lengths - halves)
    if schedule.restarts and len(past) < len(starts):
        return to_middle[..., np.minimum(np.arange(len(starts)), len(past) - 1)]
    return to_middle
