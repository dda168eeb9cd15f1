import numpy as np
import pytest
from scipy.integrate import solve_ivp

import bayesepi as be
from bayesepi.models.compartments import network_equations as network
from bayesepi.models.compartments.equilibria import SLIRRates

MU = 1.448e-5
MONTHS = [
    (SLIRRates(0.16421200, 0.01032580, 0.06454363, 0.00010031, MU), 0.4606),
    (SLIRRates(0.13484452, 0.04744093, 0.07140280, 0.00097422, MU), 0.6822),
    (SLIRRates(0.14980195, 0.04905024, 0.08488576, 0.00098186, MU), 0.5950),
    (SLIRRates(0.09712232, 0.01039282, 0.05549883, 0.00027486, MU), 0.2654),
]
DEGREES, SHARES = np.array([1.0, 3, 10]), np.array([0.5, 0.4, 0.1])


def solve(system, start, days, **rates):
    return system.solve(start, {name: np.full(days, rate) for name, rate in rates.items()}, days)


def slir(start, days, rates):
    return be.blocks.slir(
        start, **vars(rates) | {"transmission": np.full(days, rates.transmission)}
    )


def reference(slopes, start, days):
    times = np.arange(1, days + 1)
    return solve_ivp(
        lambda _, y: slopes(*y), (0, days), start, "DOP853", times, rtol=1e-12, atol=1e-15
    ).y


@pytest.mark.parametrize(
    ("rates", "days", "tolerance"),
    [*((rates, 120, 1e-6) for rates, _ in MONTHS), (SLIRRates(6, 2, 1.5, 0.3, 0.01), 10, 1e-3)],
)
def test_slir_matches_scipy(rates, days, tolerance):
    alpha, beta, gamma, delta, mu = vars(rates).values()

    def slopes(s, low, i, r):
        infected = (alpha * s + beta * low - gamma - mu) * i
        return [
            mu - (alpha * i + delta + mu) * s,
            delta * s - (beta * i + mu) * low,
            infected,
            gamma * i - mu * r,
        ]

    start = [0.52, 0.4505, 0.0095, 0.02]
    found = slir(start, days, rates)
    np.testing.assert_allclose(
        list(found.values())[:4], reference(slopes, start, days), rtol=tolerance
    )


@pytest.mark.parametrize("exposed_transmit", [True, False])
def test_seir_and_its_tally_match_scipy(exposed_transmit):
    def slopes(s, e, i, cases):
        force = 0.3 * s * (exposed_transmit * e + i)
        return [MU - force - MU * s, force - (0.2 + MU) * e, 0.2 * e - (0.1 + MU) * i, 0.2 * e]

    found = be.blocks.seir(
        [0.98, 0.01, 0.01, 0],
        np.full(60, 0.3),
        0.2,
        0.1,
        turnover=MU,
        exposed_transmit=exposed_transmit,
    )
    expected = reference(slopes, [0.98, 0.01, 0.01, 0], 60)
    np.testing.assert_allclose(
        [found["infected"], np.cumsum(found["infections"])], expected[2:], rtol=2e-4
    )


@pytest.mark.parametrize(("rates", "published"), MONTHS)
def test_published_r0(rates, published):
    assert rates.r0_equilibrium == pytest.approx(published, abs=5e-5)
    assert rates.r0 > 1
    assert rates.is_stable(rates.disease_free())
    assert rates.endemic()[2] == 0


def test_checked_endemic_equilibrium():
    rates = SLIRRates(0.5, 0.2, 0.1, 0.02, 0.01)
    np.testing.assert_allclose(rates.endemic(), [0.162510, 0.143726, 0.063070], atol=1e-6)
    assert rates.is_stable(rates.endemic())
    assert not rates.is_stable(rates.disease_free())


def network_run(degrees, shares, transmission, days):
    """The infected share of each class, day by day."""
    ends = degrees * shares / (degrees @ shares)
    start = np.concatenate([0.99 * ends, 0.01 * ends, 0 * ends])
    found = solve(
        network.network_sirs(degrees),
        start,
        days,
        transmission=transmission,
        removal=0.2,
        waning=0.05,
    )
    return np.array([found[f"i{n}"] for n in range(len(degrees))]) / ends[:, None]


def test_network_steady_state_is_where_long_integration_ends():
    resting = network.steady_state(DEGREES, SHARES, 0.1, 0.2, 0.05)
    assert resting.min() > 0.01
    np.testing.assert_allclose(network_run(DEGREES, SHARES, 0.1, 3000)[:, -1], resting, rtol=1e-6)


@pytest.mark.parametrize(("factor", "persists"), [(0.95, False), (1.05, True)])
def test_network_threshold_from_both_sides(factor, persists):
    transmission = factor * 0.2 * (DEGREES @ SHARES) / (DEGREES**2 @ SHARES)
    assert transmission / 0.2 * network.contacts_of_a_contact(DEGREES, SHARES) == pytest.approx(
        factor
    )
    assert (network_run(DEGREES, SHARES, transmission, 4000)[:, -1].max() > 1e-6) == persists
    assert (network.steady_state(DEGREES, SHARES, transmission, 0.2, 0.05).max() > 1e-6) == persists


def test_one_degree_is_plain_sirs():
    plain = reference(
        lambda s, i, r: [0.05 * r - 0.4 * s * i, 0.4 * s * i - 0.2 * i, 0.2 * i - 0.05 * r],
        [0.99, 0.01, 0],
        100,
    )
    np.testing.assert_allclose(
        network_run(np.array([8.0]), np.ones(1), 0.05, 100)[0], plain[1], rtol=1e-4
    )


def test_absurdly_fast_rates_stay_finite_and_conserve_people():
    found = slir([0.9, 0, 0.1, 0], 5, SLIRRates(1e4, 1e3, 1e5, 1e6, MU))
    np.testing.assert_allclose(sum(list(found.values())[:4]), 1)
    assert min(values.min() for values in found.values()) >= 0
