"""The sampler's coordinates for the time-delay models."""

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.modelling.scopes.reparameterisation import Coordinates


def isolation_against_transmission(
    coordinates: Coordinates, transmission: Array, unconfirmed: Array, held: Array
) -> None:
    """Samples log(ℓ × days isolated / (β × days unconfirmed)) in place of log ℓ.

    Below 0 the outbreak never ends, so the likelihood has a cliff there.
    """
    days_held, days_unconfirmed = (xp.total(share[..., 1:]) for share in (held, unconfirmed))
    offset = xp.log((days_held + 0.01) / (transmission * days_unconfirmed))
    coordinates.shift("isolation_rate", offset, steep=True)
