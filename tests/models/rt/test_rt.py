"""The Rt model's Rt, against simulations with a known truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import (
    QUICK,
    RtAlone,
    assert_covers,
    case,
    daily,
    noisy,
    renewal_counts,
    row,
    rt_at,
)
from scipy import integrate, stats

import bayesepi as be
from bayesepi.models.rt import description as rt_description
from bayesepi.models.rt.approximation import matched_variance
from bayesepi.models.rt.estimate import estimate

GENERATION = be.delays.Gamma(6, 3)


def fitted(counts, **options):
    return be.fit(counts, RtAlone(generation_time=GENERATION, **options))


@pytest.mark.parametrize(
    "truth",
    [np.repeat([1.4, 0.7, 1.3], 25), 1 + 0.45 * np.sin(2 * np.pi * np.arange(75) / 21)],
    ids=["steps", "three-week cycle"],
)
def test_it_follows_clean_counts(truth):
    fit = fitted(daily(renewal_counts(truth, GENERATION, first=150)))
    assert np.abs(rt_at(fit) - truth)[10:].mean() < 0.06
    assert ((rt_at(fit, 0.025) < truth) & (truth < rt_at(fit, 0.975)))[10:].mean() > 0.85


def test_it_stays_steady_in_noisy_counts_with_weekdays_and_a_dump():
    counts = noisy(200 * np.resize([1.3, 1.2, 1.1, 1.1, 1.1, 0.7, 0.5], 140), shape=8)
    counts[90] *= 12
    assert np.abs(rt_at(fitted(daily(counts))) - 1)[14:].max() < 0.12


def test_few_infections_give_a_wider_interval():
    few, many = (fitted(daily([level] * 40)) for level in (2, 2000))
    assert row(few, "rt")["sd"] > 3 * row(many, "rt")["sd"]


@pytest.mark.slow
@pytest.mark.parametrize(("step", "days"), [(1, 70), (7, 70), (1, 1400), (7, 1400)])
def test_steady_growth_reads_the_same_at_any_step_and_length(step, days):
    means = 300 * np.exp(0.04 * np.maximum(np.arange(days) - (days - 70), 0))
    fit = fitted(daily(noisy(means, shape=1000).reshape(-1, step).sum(axis=1), step=step))
    assert_covers(fit, "growth_rate", 0.04)
    assert row(fit, "rt")["median"] == pytest.approx((1 + 0.04 * 1.5) ** 4, rel=0.05)


def test_a_delay_dates_rt_by_infection_and_damping_waits_for_the_last_informed_day():
    truth, delay = np.repeat([0.8, 1.6], [30, 45]), be.delays.Gamma(9, 3)
    infections = renewal_counts([1] * 20 + list(truth), GENERATION, first=500)
    fit = fitted(
        daily(noisy(np.convolve(infections, delay.probabilities())[20:95], shape=1000)), delay=delay
    )
    rt, table = rt_at(fit), fit.rt()
    assert np.argmax(rt > 1.2) == pytest.approx(30, abs=2)
    assert set(table["dated_by"]) == {"infection"}
    assert table.loc[table["informed"], "date"].max() == pd.Timestamp("2020-03-06")
    np.testing.assert_allclose(rt[45:66], 1.6, rtol=0.05)
    assert 1 < rt[-1] < 1.4


@pytest.mark.slow
def test_imported_cases_infect_but_were_not_infected_here():
    """Local cases are 0.35 of the imports, so R is about 0.35 / 1.35, or more in growth."""
    counts = case("imports", imports="imported", disease="covid19")
    for model in (RtAlone(), be.Renewal(delay="none")):
        rt = row(be.fit(counts, model, draws=QUICK), "rt")
        assert 0.2 < rt["median"] < 0.5
        assert rt["upper"] < 0.8
    assert "`imports='imported'`" in " ".join(case("imports", value="local").notes)


def test_a_matched_variance_gives_the_mixtures_second_moment():
    """One observation y = e + Normal(0, 0.1²), where e is 0, or one time in 20 Normal(0, 1)."""
    seen, noise = 0.31, 0.1
    terms = [
        integrate.quad(
            lambda e, p=p: e**p * stats.norm.pdf(e) * stats.norm.pdf(seen, e, noise), -1, 2
        )[0]
        for p in (0, 2)
    ]
    total = 0.05 * terms[0] + 0.95 * stats.norm.pdf(seen, 0, noise)
    inputs = (np.array([value]) for value in (seen / noise**2, noise**-2, 1.0, 0.05))
    (variance,), (gain,) = matched_variance(*inputs)
    share = variance / (variance + noise**2)
    assert share * noise**2 + (share * seen) ** 2 == pytest.approx(0.05 * terms[1] / total)
    assert gain == pytest.approx(
        np.log(total / stats.norm.pdf(seen, 0, np.hypot(noise, variance**0.5)))
    )


def test_rounding_does_not_change_the_draws(monkeypatch):
    """These counts leave two scales at their priors, and so the proposal with two equal axes."""
    series = be.example("countries-2020", only="France", start="2020-03-15")["France"].for_fitting()
    first = rt_description.fit_rt_model(be.Auto(), series, 0).r0
    for error in (1e-14, 1e-12, 1e-10):

        def nudged(reports, *others, error=error):
            return estimate(replace(reports, generation=reports.generation * (1 + error)), *others)

        monkeypatch.setattr(rt_description, "estimate", nudged)
        again = rt_description.fit_rt_model(be.Auto(), series, 0).r0
        np.testing.assert_allclose(again, first, rtol=1e-4)
