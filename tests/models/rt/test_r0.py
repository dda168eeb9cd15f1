"""R0 from the growth phase, and the doubts that keep it from being a headline."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, RtAlone, case, daily, noisy, renewal_counts, row, wave

import bayesepi as be

GENERATION = be.delays.Gamma(5, 2)
WAVES = [renewal_counts([2.0] * 38 + [0.7] * 42, GENERATION, first=3, seed=n) for n in range(5)]
WAVE = WAVES[0]


def r0_of(counts, model=None):
    return be.fit(counts, model or RtAlone(generation_time=GENERATION), draws=QUICK).r0().iloc[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("distorted", "widest"),
    [
        (lambda true: true, 1.2),
        (lambda true: [true[:14].sum(), *true[14:]], 1.3),
        (lambda true: np.round(true[8:] * 20 ** np.minimum(np.arange(72) / 10 - 1, 0)), 1.45),
        (lambda true: [2, 1, 3, 0, 2, *[0] * 14, *true], 1.3),
    ],
    ids=["clean", "backlog", "rise in testing", "false start"],
)
def test_a_distorted_start_is_left_out(distorted, widest):
    """`widest` bounds the ratio of the interval's ends, so that width cannot buy coverage."""
    r0 = pd.DataFrame([r0_of(daily(distorted(true))) for true in WAVES])
    assert ((r0["lower"] < 2) & (r0["upper"] > 2)).sum() >= 4
    assert np.median(abs(r0["median"] / 2 - 1)) < 0.04
    assert np.median(r0["upper"] / r0["lower"]) < widest
    assert (r0["doubt"] == "").sum() >= 4


@pytest.mark.slow
def test_later_history_leaves_r0_alone_and_each_wave_gets_its_r():
    later = renewal_counts([1.0] * 20 + [1.4] * 50 + [0.8] * 70, GENERATION, first=WAVE[-1], seed=1)
    fit = be.fit(daily([*WAVE, *later]), RtAlone(generation_time=GENERATION))
    assert fit.r0()["median"][0] == pytest.approx(r0_of(daily(WAVE))["median"], rel=0.015)
    first, second = fit.draws("wave_r").T
    np.testing.assert_array_equal(first, fit.draws("r0"))
    assert np.quantile(first, 0.025) < 2 < np.quantile(first, 0.975)
    assert np.median(second) == pytest.approx(1.4, rel=0.015)
    start, end = (row(fit, f"growth_phase_{edge}_day")["median"] for edge in ("start", "end"))
    assert end - start > 19, "The phase should cover most of the 38 days of growth."
    assert end <= 38
    shaded = [patch for patch in fit.plot_rt().patches if patch.get_alpha() == 0.12]
    assert len(shaded) == 2


@pytest.mark.slow
@pytest.mark.parametrize("model", [RtAlone, partial(be.Renewal, delay="none")])
def test_an_exact_sir_epidemic_gives_its_r0(model):
    r0 = r0_of(case("sir-exact"), model(generation_time="gamma(mean=5, sd=5)"))
    assert r0["median"] == pytest.approx(4, rel=0.05)
    assert 3.55 < r0["lower"] < 4 < r0["upper"] < 4.2
    assert r0["doubt"] == ""


SEASONS = noisy(70 * np.exp(1.5 * np.sin(2 * np.pi * np.arange(160) / 52) + 1.5))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("counts", "reason"),
    [
        (daily(WAVE[32:]), "start mid-outbreak"),
        (daily(SEASONS, step=7), "routine surveillance"),
        (daily([*noisy([40] * 70), *noisy(40 * 1.1 ** np.arange(30))]), "routine surveillance"),
        (daily(noisy(2 * 1.8 ** np.arange(16))), "faster than is credible"),
        (daily([1, 0, 2, 0, 1, 3, 1, 0, 2, 1]), "too few cases"),
    ],
)
def test_counts_that_cannot_give_r0_say_why(counts, reason):
    assert reason in r0_of(counts)["doubt"]


def test_measles_may_grow_faster_than_other_diseases():
    counts = noisy(2 * np.exp(0.25 * np.arange(35)))
    doubts = [
        r0_of(daily(counts, disease=name), RtAlone())["doubt"] for name in ("measles", "mers")
    ]
    assert doubts[0] == ""
    assert "faster than is credible" in doubts[1]


@pytest.mark.slow
def test_a_first_generation_that_disagrees_with_the_growth_phase_is_doubted():
    counts = daily([4, 3, 3, 1, 1, *[0] * 14, *WAVE])
    r0 = r0_of(counts, be.Renewal(generation_time=GENERATION, delay="none"))
    assert "first few counts" in r0["doubt"]


@pytest.mark.slow
def test_a_small_wave_gets_a_reported_share_or_a_doubt():
    counts = daily(wave(45), population=1e6, disease="influenza")
    fit = be.fit(counts, be.SIR(priors={"removal_rate": 0.4}), draws=QUICK)
    assert fit.r0()["median"][0] == pytest.approx(1 + 0.2 / 0.4, rel=0.06)
    assert fit.r0()["doubt"][0] == ""
    assert any("share reported was estimated" in note for note in fit.notes())
    assert "process noise" in r0_of(counts, be.SIR(priors={"reported_share": 1}))["doubt"]
