"""The time-delay recurrence of Shao, Chen, Cheng and Chen 2020."""

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.blocks.delays import survival
from bayesepi.blocks.shapes import (
    as_daily,
    as_number,
    as_path,
    check_leading_axes,
    length_of,
    with_length,
)
from bayesepi.blocks.transmission import convolve
from bayesepi.kernels.time_delay import isolate

# max(I − J − G, 0) is rounded off over this share of I − J, since NUTS stalls at a corner.
_SOFTNESS = 0.05


def time_delay(
    transmission: Array,
    isolation: Array,
    confirmation: Array,
    *,
    seed: Array = 1.0,
    onset: Array = None,
    release: Array = None,
    generation: Array = None,
    confirmed_share: Array = 1.0,
) -> dict[str, Array]:
    """An outbreak in which people transmit until they are confirmed or isolated.

    Of I infected so far, J are confirmed and G isolated, so A = I − J − G are at large. Each day,
    ΔI = βA are infected, ΔJ = γ f₄ ∗ ΔI are confirmed, and Q = ℓA are picked for isolation, with
    ΔG = f₂ ∗ Q − h₂ ∗ Q. The sign ∗ is convolution.

    Parameters
    ----------
    transmission : array, (..., days)
        β, which sets the number of days.
    isolation : number or array, (..., days)
        ℓ.
    confirmation : array, (..., lags)
        f₄, the pmf of the delay from infection to confirmation, from lag 0.
    seed : number
        The infections on the first day.
    onset : array, (..., lags), optional
        f₂, the delay until isolation takes hold; by default none. It is as long as `release`.
    release : array, (..., lags), optional
        h₂, the delay until the isolated are confirmed; by default `confirmation`.
    generation : array, (..., lags), optional
        f₁, from lag 1. Infectiousness then follows it, and β is R0: ΔI(t) = β Σ f₁(t − s) U(s, t),
        where U(s, t) counts those infected on day s who are still at large.
    confirmed_share : number
        γ.

    Returns
    -------
    dict of arrays, (..., days)
        Each day's new `infections` and `confirmations`, and those `at_large` and `unconfirmed`.

    Examples
    --------
    >>> delay = be.blocks.delay_pmf(be.delays.CCDC_INFECTION_TO_CONFIRMATION.fixed())
    >>> outbreak = be.blocks.time_delay(np.full(90, 0.3), 0.6 * (np.arange(90) > 30), delay)
    >>> int(outbreak["infections"].argmax())
    31
    """
    transmission, confirmation = (
        as_path("transmission", transmission),
        as_path("confirmation", confirmation),
    )
    days = length_of(transmission)
    isolation = as_daily("isolation", isolation, days)
    seed, share = as_number("seed", seed), as_number("confirmed_share", confirmed_share)
    release = confirmation if release is None else as_path("release", release)
    held = held_share(
        release, None if onset is None else as_path("onset", onset, length_of(release))
    )
    # To the kernel, a lone weight means that all who are at large transmit alike.
    serial = [0.0] if generation is None else xp.join(0.0, as_path("generation", generation))
    check_leading_axes(
        transmission=transmission,
        isolation=isolation,
        confirmation=confirmation,
        seed=seed,
        release=held,
        generation=serial,
        confirmed_share=share,
    )
    waiting, start = share * survival(confirmation), xp.join(seed, 1 - share)
    states = isolate(transmission, isolation, waiting, held, serial, start, [_SOFTNESS])
    paths = {
        name: with_length(states[..., n * days : (n + 1) * days], days)
        for n, name in enumerate(("infections", "at_large", "unconfirmed"))
    }
    return paths | {"confirmations": share * convolve(paths["infections"], confirmation)}


def held_share(release: Array, onset: Array = None) -> Array:
    """Of those picked for isolation on one day, the share who count in G at each lag."""
    return survival(release) if onset is None else survival(release) - survival(onset)
