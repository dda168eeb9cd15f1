"""SIRS on a network, by classes of degree (the number of contacts)."""

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.kernels.ode import Flow, System


def network_sirs(degrees: Array) -> System:
    """Compartments are shares of contact ends, kP(k)/⟨k⟩ times s_k, i_k and r_k.

    Then θ is the plain sum of the infected ones, the degree distribution enters only through the
    starting state, and a tally times ⟨k⟩ is a share of people.
    """
    flows: list[Flow] = []
    for n, degree in enumerate(degrees):
        flows += [
            Flow(f"s{n}", f"i{n}", "transmission", True, "infections", degree, 1 / degree),
            Flow(f"i{n}", f"r{n}", "removal", tally="removals", weight=1 / degree),
            Flow(f"r{n}", f"s{n}", "waning"),
        ]
    names = tuple(f"{state}{n}" for state in "sir" for n in range(len(degrees)))
    return System(names, tuple(name for name in names if name[0] == "i"), tuple(flows))


def contacts_of_a_contact(degrees: Array, shares: Array) -> Array:
    """⟨k²⟩/⟨k⟩. R0 is this times β/γ."""
    return xp.total(degrees * degrees * shares) / xp.total(degrees * shares)


def steady_state(
    degrees: Array, shares: Array, transmission: Array, removal: Array, waning: Array
) -> Array:
    """The infected share i_k of each class at rest: zero below the epidemic threshold."""

    def infected(pressure: Array) -> Array:
        force = transmission * degrees * pressure
        return force * waning / (removal * waning + (removal + waning) * force)

    low = 0.0 * xp.total(infected(1.0) * shares)
    high = low + 1
    for _ in range(60):
        middle = (low + high) / 2
        grows = xp.total(degrees * shares * infected(middle)) > middle * xp.total(degrees * shares)
        low, high = np.where(grows, middle, low), np.where(grows, high, middle)
    return infected(low)
