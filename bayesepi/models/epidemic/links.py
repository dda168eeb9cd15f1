"""How each kind of stream follows from infections."""

from dataclasses import dataclass

from bayesepi.arrays import Array
from bayesepi.counts.streams import ADMISSIONS, CASES, DEATHS, OCCUPANCY, VISITS, WASTEWATER
from bayesepi.delays import Delay, Gamma, as_delay
from bayesepi.modelling.observation.stream import StreamScope
from bayesepi.modelling.parts import Part
from bayesepi.priors import LogNormal

# For each kind, the event that it follows, and how far its log share of infections usually drifts
# in a fortnight. Who is tested or seeks care changes more than who is admitted. The steadiest are
# first. Of a location's several streams the first has no drift, and the others' are against it.
FOLLOWS = {
    ADMISSIONS: ("admission", 0.04),
    WASTEWATER: ("shedding", 0.08),
    OCCUPANCY: ("admission", 0.05),
    DEATHS: ("death", 0.05),
    VISITS: ("visit", 0.06),
    CASES: ("report", 0.1),
}
# Wide enough for a general ward and for intensive care.
STAY = Gamma(mean=LogNormal.around(9, 0.4), sd=LogNormal.around(8, 0.3))


@dataclass(frozen=True)
class Link(Part):
    """How a stream of an `Epidemic` follows from infections, where its kind's default will not do.

    Parameters
    ----------
    delay : Delay or str, optional
        From infection to the event. For occupancy it is the length of stay, and for wastewater,
        when a person's load is shed. By default it is the disease's.
    drifts : bool
        Whether its share of infections may change. Of several streams, the steadiest holds still.
    weekdays : bool
        Whether daily values get a factor for each day of the week.

    Examples
    --------
    A helpline that can answer only so many calls:

    >>> class Saturating(be.Link):
    ...     def response(self, stream, daily):
    ...         most = stream.sample("most_calls", be.priors.LogNormal.around(500, 0.5))
    ...         return daily / (1 + daily / most)
    >>> model = be.Epidemic(streams={"calls": Saturating(delay="gamma(mean=4, sd=2)")})
    """

    delay: Delay | str | None = None
    drifts: bool = True
    weekdays: bool = True

    def __post_init__(self) -> None:
        if self.delay is not None:
            object.__setattr__(self, "delay", as_delay(self.delay))

    def response(self, stream: StreamScope, daily: Array) -> Array:
        """The stream's expected values. Override it where they are not in proportion to `daily`.

        Parameters
        ----------
        stream : StreamScope
            Its `sample(name, prior)` declares a parameter, and its `series` is what was observed.
        daily : array, (..., days)
            The stream's share of infections, after its delay. Use `be.math` on it.
        """
        return daily
