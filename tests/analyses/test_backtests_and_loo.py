import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, china, daily, members, wave

import bayesepi as be
from bayesepi.analyses import comparing
from bayesepi.inference import loo
from bayesepi.inference.loo import psis_loo
from bayesepi.inference.posterior import Sampling

pytestmark = pytest.mark.slow


def test_compare_refuses_different_observations(skewed, early):
    with pytest.raises(be.InputError, match="different observations"):
        be.compare({"late": skewed, "early": early})


def test_exact_loo_agrees_with_psis_where_pareto_k_is_low(skewed):
    (member,) = members(skewed)
    result = psis_loo(member)
    point = int(result.pareto_k.argmin())
    assert comparing.exact_loo(member, point, Sampling(draws=300)) == pytest.approx(
        float(result.elpd_i[point]), abs=0.15
    )


def test_refits_replace_the_doubtful_points(monkeypatch):
    monkeypatch.setattr(comparing, "MOST_REFITS", 1)
    for module in (comparing, loo):
        monkeypatch.setattr(module, "HIGH_PARETO_K", 0.2)
    fits = [
        be.fit(china(until="2020-02-01"), name, draws=QUICK) for name in ("logistic", "renewal")
    ]
    before, after = (
        be.compare(fits, refit=refit).set_index("model").sort_index() for refit in (False, True)
    )
    assert before["high_k"].sum() > 0
    assert (after["high_k"] == before["high_k"] - after["refits"]).all()
    assert (after["elpd_loo"] != before["elpd_loo"]).sum() == after["refits"].sum() > 0


def test_leave_future_out_ranks_models_that_have_no_loo():
    fits = [be.fit(daily(wave(56)), name, draws=QUICK) for name in ("baseline", "logistic")]
    with pytest.raises(be.InputError, match="leave_future_out"):
        be.compare(fits)
    table = be.compare(fits, leave_future_out=3)
    assert list(table["model"]) == ["logistic", "baseline"]
    assert list(table["lfo_origins"]) == [3, 3]


@pytest.mark.parametrize("model", ["auto", "logistic"])
def test_data_after_an_origin_cannot_change_its_forecast(model):
    values = wave(45)
    changed = np.concatenate([values[:30], [-500], 7 * values[31:]])
    first, second = (
        be.backtest(daily(v), model, origins=["2020-01-30"], horizon=7, draws=20).scores.query(
            "horizon > 1"
        )
        for v in (values, changed)
    )
    assert (first["observed"].to_numpy() != second["observed"].to_numpy()).all()
    np.testing.assert_array_equal(
        first[["lower", "median", "upper"]], second[["lower", "median", "upper"]]
    )


def test_backtests_see_the_version_of_their_day():
    dates = pd.date_range("2020-01-04", periods=12, freq="7D")
    early = pd.DataFrame({"as_of": dates[7], "date": dates[:8], "new": [50, 60] * 3 + [55, 20]})
    late = pd.DataFrame({"as_of": dates[-1], "date": dates, "new": [50, 60] * 6})
    scores = be.backtest(pd.concat([early, late]), "baseline", nowcast=False).scores
    assert scores["median"].tolist() == [20] * 4
    assert scores["observed"].tolist() == [50, 60, 50, 60]


def test_backtest_reports_skill_with_an_interval():
    result = be.backtest(
        daily(wave(63)), "logistic", origins=3, horizon=14, every="week", draws=QUICK
    )
    best, baseline = (row for _, row in result.summary().iterrows())
    assert (
        best["relative_wis_log_lower"]
        < best["relative_wis_log"]
        < best["relative_wis_log_upper"]
        < 1
    )
    assert baseline["relative_wis"] == 1
    assert best["wis"] == pytest.approx(
        best[["dispersion", "overprediction", "underprediction"]].sum()
    )
    assert result.plot_pit().lines
