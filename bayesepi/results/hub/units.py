"""From the measure of the counts to that of a hub's target."""

from bayesepi.counts.measures import COUNT, RATE, WHOLES, people_per
from bayesepi.counts.table import Counts
from bayesepi.reading import headers


def measure_named(units: str) -> str:
    """By a target's units, or its name. Anything that is not named otherwise is a count."""
    quantity = headers.quantity(units)
    return "proportion" if quantity == "share" else quantity or COUNT


def factor_to(units: str, counts: Counts, location: str) -> float | None:
    """What to multiply a location's values by, or None if they cannot be put in these units."""
    wanted, per = measure_named(units), people_per(units)
    if wanted in WHOLES and counts.measure in WHOLES:
        return WHOLES[wanted] / WHOLES[counts.measure]
    if wanted == RATE and counts.measure == COUNT:
        people = counts.populations.get(location)
        return per / people if per and people else None
    if wanted == RATE == counts.measure and per and counts.per:
        return per / counts.per
    return 1.0 if wanted == counts.measure else None
