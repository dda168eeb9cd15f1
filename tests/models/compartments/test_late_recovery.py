"""People who stop transmitting long before they are reported as recovered."""

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, answer_of, members, noisy, row
from scipy.integrate import solve_ivp

import bayesepi as be
from bayesepi.inference.loo import loo_of, psis_loo

pytestmark = pytest.mark.slow
PEOPLE, INFECTIOUS_DAYS, RECOVERY_DAYS, R0 = 1e6, 5, 30, 1.8


@pytest.fixture(scope="module")
def truth():
    def slopes(_, state):
        susceptible, infected, recovering = state
        new, stopping = R0 / INFECTIOUS_DAYS * susceptible * infected, infected / INFECTIOUS_DAYS
        return -new, new - stopping, stopping - recovering / RECOVERY_DAYS

    days = np.arange(90)
    s, i, q = PEOPLE * solve_ivp(slopes, (0, 90), [1 - 1e-4, 1e-4, 0], t_eval=days, rtol=1e-9).y
    columns = {"new_cases": -np.diff(s), "active": (i + q)[1:]}
    return pd.DataFrame(columns, pd.date_range("2020-01-01", periods=89, name="date"))


def fitted(truth, **options):
    seen = truth[:60].assign(
        new_cases=noisy(truth["new_cases"][:60]), active=truth["active"].round()
    )
    counts = be.read_counts(seen.reset_index(), value="new_cases", population=PEOPLE)
    return be.fit(counts, be.SIR(generation_time="gamma(mean=5, sd=5)", **options), draws=QUICK)


@pytest.fixture(scope="module")
def fit(truth):
    return fitted(truth)


def test_both_periods_and_r0_are_recovered(fit):
    assert row(fit, "r0")["median"] == pytest.approx(R0, rel=0.08)
    assert row(fit, "infectious_days")["median"] == pytest.approx(INFECTIOUS_DAYS, rel=0.15)
    assert row(fit, "recovery_rate")["median"] == pytest.approx(1 / RECOVERY_DAYS, rel=0.15)
    assert "infectious-period" not in set(fit.findings()["code"])


def test_the_papers_form_is_warned_of_and_speaks_of_active_cases(truth):
    paper = fitted(truth, late_recovery=False)
    (warning,) = paper.findings().query("code == 'infectious-period'").itertuples()
    assert (warning.severity, warning.remedy) == ("warning", "late_recovery=True")
    assert paper.r0()["doubt"][0] == warning.message
    assert "active cases" in " ".join(answer_of(paper).values()).lower()


def test_every_stream_is_forecast_and_saved(fit, truth, tmp_path):
    bands = fit.forecast(28).bands()
    assert list(bands["target"].unique()) == ["new", "cumulative", "active"]
    active = bands.query("target == 'active'")
    np.testing.assert_allclose(active["median"], truth["active"][60:88], rtol=0.1)
    fit.save(tmp_path / "fit.nc")
    assert be.load(tmp_path / "fit.nc").forecast(28).bands().equals(bands)


def test_states_are_carried_forward(fit):
    now, later = (
        fit.states(levels=[0.5], horizon=days).set_index(["state", "date"]) for days in (0, 20)
    )
    np.testing.assert_allclose(later["value"][now.index], now["value"])
    last = later["value"].xs(pd.Timestamp("2020-03-20"), level="date")
    assert last[["susceptible", "infected", "removed"]].sum() == pytest.approx(PEOPLE, rel=0.01)
    assert last["susceptible"] < now["value"]["susceptible"].iloc[-1]


def test_loo_leaves_out_a_dates_other_streams_too(fit):
    (member,) = members(fit)
    own, linked = member.pointwise().log_likelihood, member.linked_log_likelihood()
    weights = np.exp(-(own + linked))
    by_hand = np.log((weights * np.exp(own)).sum(axis=0) / weights.sum(axis=0))
    result = psis_loo(member)
    sound = result.pareto_k < 0.5
    np.testing.assert_allclose(result.elpd_i[sound], by_hand[sound], atol=0.03)
    assert result.elpd != loo_of(member.posterior, own).elpd
