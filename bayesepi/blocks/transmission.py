"""The renewal equation, and reports that follow infections after a delay."""

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.blocks.shapes import (
    as_daily,
    as_number,
    as_path,
    check_leading_axes,
    length_of,
    with_length,
)
from bayesepi.errors import InputError
from bayesepi.kernels import paths
from bayesepi.kernels.renewal import renew

# So large that no outbreak depletes it.
_ENDLESS = 1e200


def renewal(
    rt: Array,
    seeds: Array,
    generation: Array,
    *,
    imports: Array = 0.0,
    population: Array = None,
    susceptible: Array = None,
    infectious_share: Array = 1.0,
) -> Array:
    """Infections on each day of `rt`: I(t) = Rt Σ w(k) I(t − k) + imports, over lags k ≥ 1.

    With a `population` N, that sum F is a force of infection, and I(t) = S(t) (1 − e^(−F / N)).

    Parameters
    ----------
    rt : array, (..., days)
    seeds : array, (..., any length)
        The infections before the first day, oldest first. Those before them are 0.
    generation : array, (..., lags)
        The generation time w: `generation[k]` is the weight at lag k + 1. See `generation_pmf`.
    imports : number or array, (..., days)
        Infections from elsewhere.
    population : number, optional
        Infection then uses up the susceptible, and `rt` is as if no one were immune.
    susceptible : number, optional
        S on the first day; by default the whole population.
    infectious_share : number or array, (..., days)
        The share of each day's infections that transmit. All the seeds do.

    Examples
    --------
    >>> be.blocks.renewal([2, 2, 0.5], seeds=[4, 8], generation=[0.75, 0.25]).round(6).tolist()
    [14.0, 25.0, 11.125]
    """
    rt, seeds = as_path("rt", rt), as_path("seeds", seeds)
    days, seed_days = length_of(rt), length_of(seeds)
    if population is None and susceptible is not None:
        raise InputError("susceptible is a number of people, so it needs the population too.")
    population = as_number("population", _ENDLESS if population is None else population)
    susceptible = population if susceptible is None else as_number("susceptible", susceptible)
    generation, imports = as_path("generation", generation), as_daily("imports", imports, days)
    share = as_daily("infectious_share", infectious_share, days)
    check_leading_axes(
        rt=rt,
        seeds=seeds,
        generation=generation,
        imports=imports,
        population=population,
        susceptible=susceptible,
        infectious_share=share,
    )
    infections = renew(
        rt,
        seeds,
        xp.join(0.0, generation),
        imports,
        xp.join(1 + xp.zeros(seed_days), share),
        xp.join(population, susceptible),
    )
    return with_length(infections[..., seed_days:], days)


def convolve(values: Array, weights: Array, *, start: int = 0) -> Array:
    """Σ weights[k] × values[t − k] on each day t of `values`, with zeros before their start.

    Parameters
    ----------
    values : array, (..., days)
    weights : array, (..., lags)
        `weights[0]` is at lag 0, as from `delay_pmf`.
    start : int
        Leaves this many first days out of the result, such as those of the seeds.

    Examples
    --------
    >>> be.blocks.convolve([10, 20, 40], [0.5, 0.3]).tolist()
    [5.0, 13.0, 26.0]
    """
    values, weights = as_path("values", values), as_path("weights", weights)
    check_leading_axes(values=values, weights=weights)
    days = length_of(values)
    if not xp.is_symbolic(start, days) and not 0 <= start < days:
        raise InputError(
            f"start must be from 0 to {days - 1}, the last day of values, not {start}."
        )
    return with_length(paths.convolve(values, weights, xp.arange(start, days)), days - start)
