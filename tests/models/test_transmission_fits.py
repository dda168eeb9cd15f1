import numpy as np
import pandas as pd
import pytest
from helpers import (
    QUICK,
    answer_of,
    assert_converged,
    assert_covers,
    china,
    daily,
    members,
    noisy,
    row,
    shared,
    wave,
)
from scipy.integrate import solve_ivp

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


def renewal_means(reproduction, weights):
    infections = [20.0] * len(weights)
    for value in reproduction:
        infections.append(value * np.dot(weights[1:], infections[: -len(weights) : -1]))
    return np.array(infections[len(weights) :])


GENERATION = delays.Gamma(mean=5, sd=2)
STEP_DOWN = renewal_means([1.5] * 42 + [0.8] * 28, GENERATION.probabilities())


def median_rt(fit):
    return fit.rt().query("quantile == 0.5").set_index("date")["value"]


@pytest.mark.parametrize(("step", "phases"), [(1, None), (7, None), (1, "2020-02-12")])
def test_renewal_recovers_a_step_in_rt(step, phases):
    counts = daily(noisy(STEP_DOWN).reshape(-1, step).sum(axis=1), f"2020-01-0{step}", step)
    rt = median_rt(
        be.fit(
            counts, be.Renewal(generation_time=GENERATION, delay="none", phases=phases), draws=QUICK
        )
    )
    assert rt["2020-01-15":"2020-02-02"].mean() == pytest.approx(1.5, rel=0.06)
    assert rt["2020-02-21":"2020-03-03"].mean() == pytest.approx(0.8, rel=0.08)
    assert rt.index[0] > pd.Timestamp("2020-01-01")


def test_renewal_damps_growth_allows_for_truncation_and_marks_recent_days():
    arrived = np.cumsum(delays.Gamma(mean=3, sd=2).probabilities())
    means = (
        50
        * np.exp(0.06 * np.arange(50))
        * np.pad(arrived[::-1], (50 - len(arrived), 0), constant_values=1)
    )
    model = be.Renewal(
        generation_time=GENERATION, delay="point(4)", truncation="gamma(mean=3, sd=2)"
    )
    fit = be.fit(daily(noisy(means)), model, draws=QUICK)
    assert_covers(fit, "growth_rate", 0.06)
    assert (~fit.rt().drop_duplicates("date")["informed"]).sum() == 4
    growth = np.diff(np.log(fit.forecast(56).draws(kind="expected").median()))
    assert growth[:7].mean() > 0.02 > growth[-7:].mean()
    assert fit.forecast(scenario=be.Scenario(transmission=0.5)).averted()["lower"][0] > 0


@pytest.mark.parametrize(
    ("series", "interval"),
    [
        ("flu1918_baltimore", "flu1918_baltimore"),
        ("sars2003_hong_kong_onset", "sars2003_hong_kong"),
    ],
)
def test_rt_agrees_with_epiestim(series, interval):
    counts = be.read_counts(shared(f"data/{series}.csv"))
    serial = delays.Probabilities(
        pd.read_csv(shared(f"data/{interval}_serial_interval.csv"))["probability"]
    )
    rt = median_rt(be.fit(counts, be.Renewal(generation_time=serial, delay="none"), draws=QUICK))
    rt.index = (rt.index - pd.Timestamp("1999-12-31")).days
    errors = [
        abs(rt.loc[window.day_start : window.day_end].mean() / window.mean - 1)
        for window in pd.read_csv(shared(f"reference/{series}_epiestim_rt.csv"))
        .dropna()
        .itertuples()
        if counts["all"].values[window.day_start - 1 : window.day_end].sum() >= 50
    ]
    print(f"{series}: median difference from EpiEstim {np.median(errors):.1%}")
    assert np.median(errors) < 0.15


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


@pytest.mark.parametrize(
    ("counts", "model", "cause"),
    [
        (daily([5, 9, 7, 8, 6]), be.SIR(), "needs the population"),
        (daily([5, 9, 7, 8, 6], population=20), be.SLIR(), "not above its 35 cases"),
        (china(), be.SIR(phases="2021-01-01"), "outside the counts"),
        (
            daily([5, 9, 7, 8, 6], step=7, population=900),
            be.SIR(phases="2020-01-09,2020-01-11"),
            "is empty",
        ),
        (daily([5, 9, 7, 8, 6], step=28), be.Renewal(), "28 days apart"),
        (china(), be.CCDC2(delay="gamma(mean=9, sd=3)"), "two parts"),
        (china(), be.CCDC1(delay="none"), "a day or more"),
        (daily([5, 9, 7, 8, 6]), be.PSSIR(), "together with removals"),
        (daily([5, 9, 7, 8, 6], counts="active"), be.Logistic(), "these are active cases"),
        (china(), be.Logistic(priors={"slope": 1}), "no logistic prior named 'slope'"),
        (china(), be.Logistic(priors={"outlier_share": "lognormal(0, 1)"}), "between 0 and 1"),
    ],
)
def test_unsuitable_counts_name_their_cause(counts, model, cause):
    with pytest.raises(be.InputError, match=cause):
        be.fit(counts, model)


def test_slir_by_month_gives_the_present_waves_peak_and_a_forecast_that_starts_where_it_is():
    counts = be.example("us-2020", counts="active", start="2020-11-01", until="2021-02-14")
    fit = be.fit(counts, be.SLIR(phases="monthly", jointly=False), draws=QUICK)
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


def test_a_model_that_does_not_suit_the_counts_says_so_and_names_a_better(early):
    fit = be.fit(daily(np.append(wave(50), wave(50, seed=1)) + 5), "logistic", draws=60)
    assert "logistic does not suit these counts" in answer_of(fit)["Trust"]
    assert "--model auto" in fit.notes()[0]
    assert "suit" not in answer_of(early)["Trust"]
