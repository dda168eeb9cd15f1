import numpy as np
import pandas as pd
import pytest

from bayesepi.models.weekly import learnt, panel
from bayesepi.models.weekly.panel import Panel
from bayesepi.models.weekly.pretrained.features import read_features
from bayesepi.models.weekly.pretrained.network import HORIZONS, predict


def some_panel(weeks=140, locations=4, leading=True):
    rng = np.random.default_rng(0)
    level = 3 + 2 * np.sin(np.arange(7 * 140) / 58) + rng.normal(size=(4, 1))
    days = rng.poisson(np.exp(level)).astype(float).reshape(4, 140, 7)
    days[1, :20] = days[2, 50:53] = np.nan
    days, ends = (
        days[:locations, :weeks],
        np.datetime64("2020-01-04") + np.arange(0, 7 * weeks, 7, "m8[D]"),
    )
    people = np.array([1e6, np.nan, 2e5, 3e7])[:locations]
    other = Panel(3 * days.sum(-1), 3 * days, ends, people) if leading else None
    return Panel(days.sum(-1), days, ends, people, leading=other)


@pytest.mark.parametrize("weeks", [1, 2, 30, 60, 139])
def test_no_feature_looks_ahead(weeks):
    whole, cut = read_features(some_panel()), read_features(some_panel(weeks))
    begun = np.isfinite(some_panel(weeks).logs)
    for name, values in cut.items():
        np.testing.assert_allclose(
            values[begun], whole[name][:, :weeks][begun], atol=1e-4, err_msg=name
        )


def test_a_pool_of_one_reads_as_a_lone_location():
    together = some_panel(leading=False)
    apart = Panel(together.totals, together.days, together.ends, together.populations, np.arange(4))
    alone = read_features(some_panel(locations=1, leading=False))
    for name, values in read_features(apart).items():
        np.testing.assert_allclose(values[:1], alone[name], atol=1e-4, err_msg=name)


def test_running_summaries_match_pandas():
    values = some_panel().observed
    table = pd.DataFrame(values.T)
    np.testing.assert_allclose(panel.recent_mean(values, 5), table.rolling(5, 1).mean().T)
    for weeks in (4, 13):
        np.testing.assert_allclose(panel.recent_max(values, weeks), table.rolling(weeks, 1).max().T)
    np.testing.assert_allclose(panel.fading_mean(values, 3), table.ewm(halflife=3).mean().T)
    np.testing.assert_allclose(panel.carried(values), table.ffill().T)
    for weeks in (-200, -2, 0, 3, 200):
        np.testing.assert_allclose(panel.lag(values, weeks), table.shift(weeks).T)


def test_the_network_reads_todays_features_and_orders_its_quantiles():
    features, weights = read_features(some_panel()), learnt.network()
    assert list(weights["features"]) == list(features)
    found = predict(weights, features, np.ones((4, 140), bool), len(HORIZONS))
    assert (np.diff(found) > 0).all()
    np.testing.assert_allclose(
        predict(weights, features, np.ones((4, 140), bool), 4), found[:, :4], atol=1e-4
    )


def test_the_fitted_numbers_are_small_and_hold_no_code():
    files = [learnt.SHIPPED / name for name in (learnt.CONSTANTS, learnt.NETWORK)]
    assert sum(path.stat().st_size for path in files) < 3_000_000
    with np.load(files[1], allow_pickle=False) as file:
        assert {file[name].dtype.kind for name in file} == {"f", "U"}
