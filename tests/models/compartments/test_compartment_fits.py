import numpy as np
import pandas as pd
import pytest
from helpers import (
    QUICK,
    answer_of,
    assert_converged,
    assert_covers,
    daily,
    members,
    noisy,
    row,
    shared,
)
from scipy.integrate import solve_ivp

import bayesepi as be

pytestmark = pytest.mark.slow


def sir_cases(transmission, removal, days, population):
    def slopes(t, y):
        new = transmission[min(int(t), days - 1)] * y[0] * y[1]
        return [-new, new - removal * y[1]]

    start = [1 - 100 / population, 100 / population]
    susceptible = solve_ivp(slopes, (0, days), start, t_eval=range(days + 1), max_step=0.25).y[0]
    return -population * np.diff(susceptible)


def test_partial_pooling_recovers_phase_rates_better_than_none():
    errors = {"shared": [], "none": []}
    for seed in range(3):
        rates = 0.2 * np.exp(np.random.default_rng(seed).normal(0, 0.08, 8))
        counts = daily(
            noisy(sir_cases(np.repeat(rates, 7), 0.2, 56, 1e7), seed, shape=10), population=1e7
        )
        for pooling, found in errors.items():
            model = be.SIR(
                phases=be.Phases("weekly", pooling),
                process_noise=False,
                weekdays=False,
                priors={"removal_rate": 0.2, "removal_rate_phase_spread": 1e-3},
            )
            found += list(
                np.log(
                    np.median(be.fit(counts, model, draws=60).draws("transmission_rate"), axis=0)
                    / rates
                )
                ** 2
            )
    assert np.mean(errors["shared"]) < np.mean(errors["none"])


def test_a_change_point_is_found():
    counts = daily(noisy(sir_cases([0.35] * 30 + [0.12] * 20, 0.2, 50, 1e7)), population=1e7)
    fit = be.fit(counts, be.SIR(phases=2, process_noise=False, weekdays=False), draws=60)
    assert np.median(fit.draws("start_day")[:, 1]) == pytest.approx(30, abs=2)


def test_sir_converges_on_the_boarding_school():
    fit = be.fit(
        be.read_counts(shared("data/flu1978_boarding_school.csv"), value="in_bed", population=763),
        "sir",
    )
    assert_converged(fit)
    assert 2.5 < row(fit, "r0")["median"] < 4.5
    # The model's own paths, since a forecast is clipped to the population.
    (member,) = members(fit)
    states = member.describe("all")[0].states
    everyone = sum(states[name] for name in ("susceptible", "infected", "removed"))
    np.testing.assert_allclose(everyone, 763)
    later = member.future("all", 1000, 28, None)
    assert (np.diff(later.expected) < 0).all()
    assert np.quantile(later.counts[:, -1], 0.975) < fit.counts["all"].values[-1]


@pytest.mark.parametrize(
    "model",
    [
        be.SLIR(phases="2020-01-08"),
        be.SEIR(exposed_transmit=False),
        be.NetworkSIRS(degrees={2: 0.7, 8: 0.3}),
    ],
    ids=repr,
)
def test_compartment_models_follow_a_stock_and_report(model, tmp_path):
    stock = [3, 8, 20, 60, 170, 280, 290, 240, 180, 120, 75, 45, 26, 15]
    fit = be.fit(
        daily(stock, counts="active", population=800, disease="influenza"), model, draws=60
    )
    assert be.score(fit.fitted(), fit.counts)["coverage_95"].mean() > 0.9
    assert fit.r0()["lower"].iloc[0] > 1
    assert fit.forecast(14).bands()["median"].iloc[-1] < 15
    fit.report(tmp_path / "report.html")
    if model.name == "slir":
        assert list(fit.r0()["phase"]) == ["2020-01-01", "2020-01-08"]
        assert {"r0_equilibrium", "persists", "endemic_infected", "rt"} <= set(
            fit.summary()["parameter"]
        )
        table = fit.bifurcation()
        assert ((table["endemic_infected"] > 0) == (table["r0_equilibrium"] > 1)).all()
        assert (
            fit.forecast(scenario=be.Scenario(uptake=20, start="2020-01-01")).averted()["median"][0]
            > 0
        )


def test_slir_by_month_gives_the_present_waves_peak_and_a_forecast_that_starts_where_it_is():
    counts = be.example("us-2020", counts="active", start="2020-11-01", until="2021-02-14")
    fit = be.fit(counts, be.SLIR(phases="monthly", jointly=False, late_recovery=False), draws=QUICK)
    assert row(fit, "peak_load")["median"] == pytest.approx(9_233_279, rel=0.01)
    assert row(fit, "peak_load_passed")["mean"] > 0.5
    assert "The chance that it has passed is" in answer_of(fit)["Peak load"]
    scores = be.score(fit.forecast(28), be.example("us-2020", counts="active"))
    assert scores["coverage_95"].all()
    # A new month's rates are centred on the last month's, and do not undo its uptake.
    (member,) = members(fit)
    logs = np.log(member.future(fit.locations[0], 1000, 3, None).expected)
    before = np.log(member.fitted(fit.locations[0], 1000).expected[:, -2:])
    assert np.median(np.diff(logs)) == pytest.approx(np.median(np.diff(before)), abs=0.001)
    assert np.diff(logs).std() > 2 * np.diff(before).std()


def test_a_year_of_phases_keeps_near_its_totals_though_recoveries_stop_being_reported():
    """With every total kept exactly, a draw takes about 30 steps."""
    days = np.arange(365)
    cases = 2000 * np.exp(np.sin(days / 30) + days / 200 + 0.4 * np.sin(days / 5))
    removed = np.convolve(cases, 0.2 * 0.8**days)[:365]
    flows = {"cases": cases, "deaths": 0.02 * removed, "recovered": 0.2 * removed}
    table = pd.DataFrame({f"new_{k}": noisy(v, n, 400) for n, (k, v) in enumerate(flows.items())})
    table = table.assign(date=pd.date_range("2020-01-01", periods=365))
    table["new_recovered"] = table["new_recovered"].where(days < 200)
    counts = be.read_counts(table, value="new_cases", population=10**8)
    fit = be.fit(counts, be.SIR(phases="monthly"), draws=50)
    assert_covers(fit, "fatal_share", 0.02)
    (member,) = members(fit)
    infections = member.describe(counts.locations[0])[0].mechanism.sum(axis=1)
    assert np.median(infections) == pytest.approx(cases.sum(), rel=0.05)
    assert member.posterior.statistics["n_steps"].mean() < 22
