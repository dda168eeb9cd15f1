"""Cases who no longer transmit, but are reported as active until they recover or die.

    Q′ = γI − ρQ        recovering

Active cases are then I + Q, and the reported removals are ρQ.
"""

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.counts.series import Series
from bayesepi.kernels.paths import carry_over
from bayesepi.models.compartments import reparameterisation
from bayesepi.models.compartments.outbreak import Outbreak
from bayesepi.priors import LogNormal


def typical_stay(counts: dict[str, Series]) -> float | None:
    """The days that a case stays active, by Little's law, where the counts show it."""
    if "cases" not in counts:
        return None
    cases, removed = counts["cases"], counts.get("removed") or counts.get("recovered")
    if "active" in counts:
        active = counts["active"].daily()
        outflow = np.nanmean(cases.daily()) - (active[-1] - active[0]) / len(active)
        return 1 / float(np.clip(outflow / active.mean(), 0.005, 1))
    if removed is None:
        return None
    so_far = [each.opening + np.nancumsum(each.daily()) for each in (cases, removed)]
    return float(
        np.clip((so_far[0].mean() - so_far[1].mean()) / np.nanmean(removed.daily()), 1, 200)
    )


def recovering(
    outbreak: Outbreak, inflow: Array, counts: dict[str, Series], infectious_days: float
) -> tuple[Array, Array]:
    """Q at the end of each day, and the number who leave it, from the daily `inflow` γI."""
    scope, schedule, stay = outbreak.scope, outbreak.schedule, typical_stay(counts)
    # Where the counts do not show the stay, it may be anything from hours to months.
    days = infectious_days if stay is None else max(stay - infectious_days, infectious_days / 4)
    centre = scope.sample("recovery_rate", LogNormal.around(1 / days, 0.7 if stay else 1.2))
    if stay is None:
        rate = centre + 0 * schedule.days
    else:
        relative = schedule.vary(
            "recovery_rate", 1.0, 0.25, centring=0.8, shown_as=lambda rates: centre * rates
        )
        if schedule.varies and "active" in counts:
            active = counts["active"]
            scope.reparameterise(
                reparameterisation.total_removals, "recovery_rate", schedule, active, relative
            )
        rate = schedule.daily(centre * relative)
    start = scope.sample("initial_recovering", LogNormal.around(_first_stock(counts, days), 1))
    # Of those who enter evenly through a day, this share is still there at its end.
    kept, staying = xp.exp(-rate), -xp.expm1(-rate) / rate
    path = carry_over(xp.join(start, inflow * staying), xp.join(0.0, kept))
    return path[..., 1:], path[..., :-1] * (1 - kept) + inflow * (1 - staying)


def _first_stock(counts: dict[str, Series], days: float) -> float:
    """A rough centre for Q(0)."""
    if "active" in counts:
        return max(float(counts["active"].values[counts["active"].known][0]) / 2, 1.0)
    cases = counts.get("cases") or next(iter(counts.values()))
    return max(min(cases.opening, days * float(np.nanmean(cases.daily()[:7]))) / 2, 1.0)
