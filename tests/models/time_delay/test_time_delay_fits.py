import numpy as np
import pytest
from helpers import (
    QUICK,
    assert_covers,
    china,
    daily,
    members,
    noisy,
    row,
)

import bayesepi as be
from bayesepi import delays

CONFIRMATION = delays.CCDC_INFECTION_TO_CONFIRMATION.fixed()
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def isolated():
    """The paper's ccdc-1 recurrence, with β = 0.28 and ℓ = 0.4 from day 20 of the counts."""
    chances, new, taken = CONFIRMATION.probabilities(), np.zeros(85), np.zeros(85)
    new[0] = 0.5
    for t in range(1, 85):
        net = new[:t] - taken[:t]
        at_large = max(net.sum() - np.convolve(net, chances)[:t].sum(), 0)
        new[t], taken[t] = 0.28 * at_large, 0.4 * at_large * (t >= 45)
    return be.fit(
        daily(noisy(np.convolve(new, chances)[25:85])), be.CCDC1(delay=CONFIRMATION), draws=QUICK
    )


def test_r0_and_the_isolation_day_are_recovered(isolated):
    assert_covers(isolated, "r0", 0.28 * CONFIRMATION.mean)
    assert row(isolated, "r0")["median"] == pytest.approx(0.28 * CONFIRMATION.mean, rel=0.15)
    assert row(isolated, "isolation_day")["median"] == pytest.approx(20, abs=2.5)
    assert row(isolated, "r_isolated")["upper"] < 1


def test_states_conserve_people_in_every_draw(isolated):
    states = members(isolated)[0].describe("all")[0].states
    parts = states["cumulative_confirmations"] + states["isolated"] + states["at_large"]
    np.testing.assert_allclose(parts, states["cumulative_infections"], rtol=1e-6)


def test_scenarios_avert_cases_in_the_right_direction(isolated):
    def averted(**change):
        return isolated.forecast(scenario=be.Scenario(**change)).averted().iloc[0]

    total = isolated.counts["all"].total
    assert 0.5 * total < averted(isolation_shift=-5)["lower"] < total
    assert averted(isolation_shift=3)["upper"] < 0
    assert averted(isolation_strength=2)["lower"] > 0
    assert averted(transmission=0.5, start="2020-01-10")["lower"] > 0
    assert averted()["upper"] == 0
    with pytest.raises(be.InputError, match="no uptake to change"):
        averted(uptake=2)


def test_a_wider_delay_prior_widens_r0():
    spreads = [
        row(
            be.fit(
                china("Wuhan"),
                be.CCDC1(delay=f"gamma(mean=lognormal(2.6, {width}), sd=5)"),
                draws=QUICK,
            ),
            "r0",
        )["sd"]
        for width in (0.01, 0.3)
    ]
    assert spreads[1] > 1.3 * spreads[0]
