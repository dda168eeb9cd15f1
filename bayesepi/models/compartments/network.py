"""Network SIRS as a model."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from bayesepi import arrays as xp
from bayesepi import blocks
from bayesepi.arrays import Array
from bayesepi.errors import InputError, unknown
from bayesepi.modelling.describing.results import Description
from bayesepi.modelling.scopes.scope import Scope
from bayesepi.models.compartments import reparameterisation
from bayesepi.models.compartments.base import CompartmentModel
from bayesepi.models.compartments.network_equations import (
    contacts_of_a_contact,
    network_sirs,
    steady_state,
)
from bayesepi.models.compartments.outbreak import Outbreak, Solution
from bayesepi.priors import POSITIVE, LogNormal, Normal

# Degrees 1 to 100 are pooled into classes, each standing at its geometric middle.
_CLASS_TOPS = np.array([1, 3, 6, 12, 24, 50, 100])
_CLASS_SIZES = np.diff(_CLASS_TOPS, prepend=0)
_DISTRIBUTIONS = ("negative-binomial", "power-law")


@dataclass(frozen=True, kw_only=True, repr=False)
class NetworkSIRS(CompartmentModel):
    """SIRS among people with unequal numbers of contacts.

    For degree k: s′ = −βksθ + ℓr and i′ = βksθ − γi, where θ = Σ k P(k) i(k) / ⟨k⟩ is the chance
    that a contact is infected, and ℓ the rate of waning. R0 = (β / γ)⟨k²⟩ / ⟨k⟩.

    Parameters
    ----------
    degrees : {'negative-binomial', 'power-law'} or mapping of float to float
        The distribution P(k): a family with priors, or your own share for each degree.
    """

    name = "network-sirs"
    degrees: str | Mapping[float, float] = field(default="negative-binomial", hash=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.degrees, str):
            if self.degrees not in _DISTRIBUTIONS:
                raise unknown("degree distribution", self.degrees, _DISTRIBUTIONS)
            return
        given = {float(degree): float(share) for degree, share in self.degrees.items()}
        if not 0 < len(given) <= 100 or not all(0 < n < np.inf for n in (*given, *given.values())):
            raise InputError("degrees must map 1 to 100 positive degrees to positive shares.")
        object.__setattr__(self, "degrees", given)

    @property
    def transmission_name(self) -> str:
        # β⟨k²⟩/⟨k⟩, which early growth pins down whatever the degrees are.
        return "network_transmission_rate"

    def _classes(self, scope: Scope) -> tuple[np.ndarray, Array]:
        """Each class's degree, and its unscaled share of people."""
        if not isinstance(self.degrees, str):
            return np.array(list(self.degrees)), scope.data("shares", list(self.degrees.values()))
        degree = scope.data("each_degree", np.arange(1, _CLASS_TOPS[-1] + 1))
        if self.degrees == "power-law":
            logs = -scope.sample("degree_exponent", Normal(2.5, 0.4), POSITIVE) * xp.log(degree)
        else:
            mean = scope.sample("degree_mean", LogNormal.around(10, 0.4))
            shape = scope.sample("degree_dispersion", LogNormal.around(1.5, 0.6))
            logs = xp.cumulative(xp.log((degree - 1 + shape) / degree * mean / (mean + shape)))
        middles = np.sqrt(_CLASS_TOPS * (_CLASS_TOPS - _CLASS_SIZES + 1))
        return middles, blocks.period_sums(xp.exp(logs), _CLASS_TOPS - 1, _CLASS_SIZES)

    def spread(self, outbreak: Outbreak) -> Solution:
        scope = outbreak.scope
        classes, masses = self._classes(scope)
        degrees, people = scope.data("degrees", classes), masses / xp.total(masses)
        mean_degree = xp.total(degrees * people)
        per_contact = outbreak.transmission / contacts_of_a_contact(degrees, people)
        waning = scope.sample("waning_rate", LogNormal.around(1 / 365, 0.8))
        # Early infections fall on each class in proportion to its degree.
        infected = -xp.expm1(-outbreak.infected * degrees / mean_degree)
        removed = outbreak.removed * (1 - infected)
        # The compartments are shares of the ends of contacts: see `network_sirs`.
        ends = degrees * people / mean_degree
        start = xp.join(ends * (1 - infected - removed), ends * infected, ends * removed)
        transmission, removal = outbreak.daily_transmission(per_contact), outbreak.daily_removal
        rates = {
            "transmission": transmission,
            "removal": removal,
            "waning": waning + 0 * outbreak.schedule.days,
        }
        system = network_sirs(classes)
        # Its name keeps a density that was cached for another number of classes from being used.
        table = scope.data(f"flows_of_{len(classes)}", system.table())
        solved = system.solve(start, rates, scope.length("run_days", outbreak.timeline.days), table)
        scope.reparameterise(reparameterisation.network, outbreak, degrees, people, mean_degree)
        shares = {name: mean_degree * solved[name] for name in ("infections", "removals")}
        shares["infected"] = mean_degree * sum(
            solved[f"i{n}"] / xp.item(degrees, n) for n in range(len(classes))
        )

        r0 = outbreak.transmission / outbreak.removal
        spreading = {"r0": r0, "transmission_rate": per_contact}

        def describe() -> Description:
            exposed = sum(degree * solved[f"s{n}"] for n, degree in enumerate(classes))
            rt = transmission * exposed / removal
            resting = [
                xp.total(
                    people * steady_state(degrees, people, beta[:, None], gamma[:, None], waning)
                )
                for beta, gamma in zip(
                    *np.broadcast_arrays(per_contact.T, outbreak.removal.T), strict=True
                )
            ][: max(len(outbreak.schedule.labels), 1)]
            by_phase = spreading | {"removal_rate": outbreak.removal}
            by_phase |= {"above_threshold": 1.0 * (r0 > 1), "steady_infected": xp.join(*resting)}
            return outbreak.describe(rt, "(β/γ)⟨k²⟩/⟨k⟩", by_phase)

        return Solution(shares, spreading, describe)
