import numpy as np
import pandas as pd
import pytest
from helpers import daily

import bayesepi as be

pytestmark = pytest.mark.slow


def weekly_places(logs):
    rng, dates = (
        np.random.default_rng(0),
        pd.date_range("2020-01-04", periods=logs.shape[1], freq="7D"),
    )
    return be.read_counts(
        pd.DataFrame(rng.poisson(np.exp(logs)).T, dates).add_prefix("place "), counts="new"
    )


def week_error(counts, model, origin, leading=None):
    known = counts.with_facts(leading=leading).known_at(origin)
    return be.score(be.fit(known, model, draws=60).forecast(21), counts)["wis_log"].mean()


def test_trend_learns_from_a_leading_signal():
    logs = 8 + np.random.default_rng(1).normal(0, 0.25, (8, 62)).cumsum(axis=1)
    cases, deaths = weekly_places(logs[:, 2:]), weekly_places(logs[:, :-2] - 1)
    assert week_error(deaths, "trend", "2021-01-30", cases) < 0.75 * week_error(
        deaths, "trend", "2021-01-30"
    )


def test_trend_learns_a_season():
    bump = 2.5 * np.exp(-(((np.arange(190) % 52 - 30) / 3) ** 2))
    counts = weekly_places(5 + np.tile(bump, (4, 1)))
    origin = pd.Timestamp("2020-01-04") + pd.Timedelta(weeks=156 + 25)
    assert week_error(counts, "trend", origin) < 0.75 * week_error(
        counts, be.Trend(seasonal=False), origin
    )


def test_a_backlog_at_a_known_break_is_not_forecast_to_recur():
    counts = daily([100, 90, 110] * 9 + [2000, 100, 100], breaks=["2020-01-28"])
    assert be.fit(counts, "baseline").forecast(7, every="week").bands()["median"][0] < 1100


def test_trend_does_not_grow_with_hundreds_of_locations():
    def size(count):
        counts = weekly_places(np.full((count, 8), 4.0))
        return sum(p.size or 1 for p in be.Trend().problem(counts).trace.parameters.values())

    assert size(300) == size(150) < size(100)


@pytest.mark.parametrize("model", ["baseline", "trend"])
def test_counts_of_under_a_week_have_fitted_values(model):
    fitted = be.fit(daily([3, 5, 4, 8, 9, 12]), model, draws=20).fitted()
    assert fitted.draws().shape[1] == 6
