"""Changes of variables that help the sampler, and leave the posterior as it is."""

from typing import NamedTuple

from bayesepi.arrays import Array


class Shift(NamedTuple):
    """The sampler moves in z = x + offset, where x is a parameter's unconstrained value.

    With `steep`, z is also stretched around 0, where the density has a cliff.
    """

    offset: Array
    steep: bool


class Chart(NamedTuple):
    """The sampler moves in `coordinate`, of which x is the one-to-one function `value`.

    `log_volume` is the log determinant of that function's Jacobian. Chains start near 0.
    """

    coordinate: Array
    value: Array
    log_volume: Array


Reparameterisation = Shift | Chart
