"""What every compartment model is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.modelling.describing.results import Description
from bayesepi.modelling.phases import Schedule
from bayesepi.modelling.scopes.scope import Scope
from bayesepi.modelling.timeline import Timeline
from bayesepi.priors import POSITIVE, Fixed

# Births and deaths per head per day, as in Yu et al. 2023.
TURNOVER = 1.448e-5


@dataclass
class Outbreak:
    """The parameters that the models share."""

    scope: Scope
    timeline: Timeline
    schedule: Schedule
    # The name of the sampled transmission rate, and then the rates in each phase.
    transmission_name: str
    transmission: Array
    removal: Array
    # Shares of the population on the eve of day 0.
    infected: Array
    removed: Array
    # The population times the reported share: the cases there would be if all were infected.
    scale: Array
    # Whether I is seen as active cases, and the smoothed counts that grow as it does.
    observes_prevalence: bool
    level: np.ndarray

    @cached_property
    def uninfected(self) -> Array:
        return 1 - self.infected - self.removed

    @cached_property
    def daily_removal(self) -> Array:
        return self.schedule.daily(self.removal)

    def daily_transmission(self, by_phase: Array) -> Array:
        """A transmission rate on each day, after any scenario's change."""
        return self.timeline.changed(
            self.schedule.daily(by_phase), self.timeline.scenario.transmission
        )

    def turnover(self) -> Array:
        return self.scope.sample("turnover_rate", Fixed(TURNOVER), POSITIVE)

    def describe(self, rt: Array, r0_formula: str, by_phase: dict[str, Array]) -> Description:
        """Growth is r = (Rt − 1)γ, as where people are infectious from the moment of infection."""
        description = Description(
            rt,
            f"{r0_formula}, for a wholly susceptible population",
            lambda day: ((rt - 1) * self.daily_removal)[:, [day]],
        )
        self.schedule.report(description, by_phase | {"removal_rate": self.removal})
        return description


class Solution(NamedTuple):
    """A solved model. Its daily `shares` include `infected`, `infections` and `removals`.

    `rates` are R0 and the paper's rates of transmission. Each is in proportion to the one sampled.
    """

    shares: dict[str, Array]
    rates: dict[str, Array]
    describe: Callable[[], Description]


@dataclass(frozen=True)
class Latency:
    """An exposed class, with the rate of `onset` σ. `transmits`, x, is 1 if it does and else 0."""

    onset: Array
    transmits: float

    def growth(self, transmission: Array, removal: Array) -> Array:
        """The root r of (r + σ)(r + γ) = α(σ + x(r + γ))."""
        leaving = self.onset - self.transmits * transmission
        root = xp.sqrt((leaving - removal) ** 2 + 4 * transmission * self.onset)
        return (root - leaving - removal) / 2
