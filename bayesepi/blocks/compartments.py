"""SIR, SEIR and SLIR in shares of the population, solved by Runge–Kutta with rates per day."""

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.blocks.shapes import as_daily, as_path, check_leading_axes, length_of, with_length
from bayesepi.kernels import four_compartments

# In the order that the kernel takes them.
_RATES = ("low_risk_transmission", "uptake", "onset", "removal", "turnover")


def sir(
    start: Array, transmission: Array, removal: Array, *, turnover: Array = 0.0
) -> dict[str, Array]:
    """S′ = μ − αSI − μS, I′ = αSI − (γ + μ)I and R′ = γI − μR.

    Parameters
    ----------
    start : array, (..., 3)
        The shares S, I and R on the eve of the first day.
    transmission : array, (..., days)
        α, which sets the number of days.
    removal, turnover : number or array, (..., days)
        γ, and the rate μ of births and deaths. Any rate is capped at 80 a day.

    Returns
    -------
    dict of arrays, (..., days)
        `susceptible`, `infected` and `removed` as each day ends, and the day's new `infections`
        and `removals`.

    Examples
    --------
    >>> shares = be.blocks.sir([0.9999, 0.0001, 0], np.full(365, 0.4), removal=0.2)
    >>> round(float(shares["removed"][-1]), 3)
    0.797
    """
    start = as_path("start", start, 3)
    start = xp.join(start[..., :1], 0.0, start[..., 1:])
    return _solve(start, transmission, {"removal": removal, "turnover": turnover})


def seir(
    start: Array,
    transmission: Array,
    onset: Array,
    removal: Array,
    *,
    turnover: Array = 0.0,
    exposed_transmit: bool = False,
) -> dict[str, Array]:
    """As `sir`, with an `exposed` class: E′ = αSI − (σ + μ)E and I′ = σE − (γ + μ)I.

    `infections` are counted as they leave E.

    Parameters
    ----------
    start : array, (..., 4)
        The shares S, E, I and R on the eve of the first day.
    transmission : array, (..., days)
        α, which sets the number of days.
    onset, removal, turnover : number or array, (..., days)
        σ, γ and μ.
    exposed_transmit : bool
        Whether αSI becomes αS(E + I).
    """
    rates = {"onset": onset, "removal": removal, "turnover": turnover}
    return _solve(start, transmission, rates, "exposed", exposed_transmit)


def slir(
    start: Array,
    transmission: Array,
    low_risk_transmission: Array,
    uptake: Array,
    removal: Array,
    *,
    turnover: Array = 0.0,
) -> dict[str, Array]:
    """As `sir`, with a `low_risk` class (Yu, Huang, Lu and Gao 2023).

    S′ = μ − αSI − δS − μS, L′ = δS − βLI − μL and I′ = (αS + βL − γ − μ)I.

    Parameters
    ----------
    start : array, (..., 4)
        The shares S, L, I and R on the eve of the first day.
    transmission : array, (..., days)
        α, which sets the number of days.
    low_risk_transmission, uptake, removal, turnover : number or array, (..., days)
        β, δ, γ and μ.
    """
    rates = {"low_risk_transmission": low_risk_transmission, "uptake": uptake}
    return _solve(
        start, transmission, rates | {"removal": removal, "turnover": turnover}, "low_risk"
    )


def _solve(
    start: Array,
    transmission: Array,
    rates: dict[str, Array],
    second_class: str | None = None,
    transmits: bool = False,
) -> dict[str, Array]:
    start, transmission = as_path("start", start, 4), as_path("transmission", transmission)
    days = length_of(transmission)
    rates = {name: as_daily(name, rate, days) for name, rate in rates.items()}
    check_leading_axes(start=start, transmission=transmission, **rates)
    ordered = (rates.get(name, [0.0]) for name in _RATES)
    form = [second_class == "exposed", transmits]
    solved = four_compartments.solve(start, transmission, *ordered, form)
    names = ("susceptible", second_class, "infected", "removed", "infections", "removals")
    return {
        name: with_length(solved[..., n * days : (n + 1) * days], days)
        for n, name in enumerate(names)
        if name
    }
