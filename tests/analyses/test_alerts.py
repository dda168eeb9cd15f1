"""Alerts, on simulations with known truth and on a real outbreak."""

import numpy as np
import pandas as pd
import pytest
from helpers import daily, noisy, shared
from scipy import special, stats

import bayesepi as be


def seasonal(weeks, level=20, seed=0):
    return noisy(level * np.exp(0.6 * np.cos(np.arange(weeks) * 2 * np.pi / 52.18)), seed, 30) * 1.0


def table(series, step=7):
    rows = pd.concat(
        {
            name: pd.Series(one, pd.date_range(end="2024-06-30", periods=len(one), freq=f"{step}D"))
            for name, one in series.items()
        }
    )
    return rows.rename_axis(["location", "date"]).reset_index(name="new_cases")


@pytest.mark.parametrize(("weeks", "level"), [(260, 20), (260, 0.2), (70, 20)])
def test_ordinary_times_give_no_more_false_alarms_than_asked(weeks, level):
    counts = table({f"p{n}": seasonal(weeks, level, n) for n in range(30)})
    rows = be.alerts(counts, last=30, false_alarms=0.05).summary()
    assert 0.005 < rows["alert"].mean() < 0.07
    assert (rows["alert"] == (rows["observed"] > rows["threshold"])).all()
    assert (rows["alert"] == (rows["probability"] <= 0.05)).all()


def test_past_outbreaks_and_low_years_leave_the_baseline_as_it_was():
    clean = seasonal(310)
    outbreaks, low = clean.copy(), clean.copy()
    outbreaks[[*range(203, 207), *range(255, 259)]] += 150
    low[120:224] = (low[120:224] / 5).round()
    rows = be.alerts(table({"clean": clean, "low": low, "outbreaks": outbreaks})).summary()
    np.testing.assert_allclose(rows["expected"], rows["expected"][0], rtol=0.1)


def test_only_earlier_periods_are_used():
    counts = seasonal(200)
    later = be.alerts(daily(np.append(counts, [500, 900]), step=7), last=3).summary()
    pd.testing.assert_frame_equal(later[:1], be.alerts(daily(counts, step=7)).summary())
    assert later["alert"].tolist() == [False, True, True]


def test_a_high_week_lowers_the_next_threshold_and_an_outbreaks_end_is_no_alert():
    def last(*counts):
        return be.alerts(daily([*noisy(np.full(200, 100), shape=1e6), *counts], step=7)).summary()

    assert last(122, 100)["threshold"][0] < last(100, 100)["threshold"][0] - 8
    assert not last(400, 115)["alert"][0]


def test_weekdays_and_units_do_not_matter():
    counts = noisy(np.resize([150, 100, 100, 100, 100, 30, 20], 280)) * 1.0
    counts[-1] = 60
    rows = be.alerts(daily(counts), last=7).summary()
    assert rows["alert"].tolist() == [False] * 6 + [True]
    rates = be.alerts(daily(counts / 70, measure="rate")).summary()
    assert rates["alert"][0]
    assert rates["expected"][0] == pytest.approx(rows["expected"][6] / 70, rel=0.05)


def test_the_quick_fit_agrees_with_the_pymc_model():
    answer = be.alerts(daily(seasonal(160), step=7))
    model, draws = answer.build(), answer.idata.posterior
    names, log_density = [value.name for value in model.value_vars], model.compile_logp()
    flat = np.hstack([draws[name].values.reshape(4000, -1) for name in names])

    # Importance sampling from a wider version of the approximation gives the exact posterior.
    wider = stats.multivariate_t(flat.mean(axis=0), 1.3 * np.cov(flat.T), df=10, seed=0)
    points = wider.rvs(8000)
    logs = [log_density(dict(zip(names, (one[:-2], *one[-2:]), strict=True))) for one in points]
    weights = special.softmax(logs - wider.logpdf(points))
    assert 1 / (weights @ weights) > 400
    mean, sd = weights @ points, np.cov(points.T, aweights=weights).diagonal() ** 0.5
    assert (np.abs(flat.mean(axis=0) - mean) < 0.5 * sd).all()
    np.testing.assert_allclose(flat.std(axis=0), sd, rtol=0.25)


def test_the_sprouts_outbreak_is_found():
    path = shared("reference/studies/salmonella_newport_weekly.csv")
    national = pd.read_csv(path).groupby("date")["cases"].sum()[:"2011-11-21"]
    answer = be.alerts(national, last=6, false_alarms=0.05)
    assert answer.summary()["alert"].tolist() == [False] * 2 + [True] * 4


def test_the_command_ranks_series_and_marks_new_alerts(cli, tmp_path):
    series = {name: seasonal(160, seed=n) for n, name in enumerate(["=old", "new", "quiet"])}
    series["=old"][-2:] += 90
    series["new"][-1] += 200
    table(series).to_csv(path := tmp_path / "in.csv", index=False)
    cli("alerts", path, "--until", "2024-06-23", "--out", tmp_path / "a")
    result = cli("alerts", path, "--previous", tmp_path / "a", "--out", tmp_path / "b")
    rows = pd.read_csv(tmp_path / "b" / "alerts.csv")
    assert ",".join(rows) == "location,date,observed,expected,threshold,probability,alert,new"
    assert rows[["alert", "new"]].to_numpy().tolist() == [[True, False], [True, True], [False] * 2]
    assert "2 of 3 series: new, =old" in " ".join(result.output.split())
    assert "Chance alone would give up to 0.03" in (tmp_path / "b" / "report.html").read_text()


def test_late_reports_are_allowed_for():
    dates, counts = pd.date_range("2023-01-01", periods=60, freq="7D"), noisy(np.full(60, 200))
    counts[-1] = 360
    reports = pd.concat(
        pd.DataFrame({"date": dates, "as_of": dates + pd.Timedelta(weeks=late), "cases": part})
        for late, part in enumerate([counts // 2, counts])
    )
    known = be.read_counts(reports, as_of=dates[-1])
    assert be.alerts(known).summary()["alert"][0]
    assert not be.alerts(known, nowcast=False).summary()["alert"][0]


def test_a_forecast_says_when_its_last_count_is_an_alert():
    counts = seasonal(160)
    assert "alert" not in set(be.fit(daily(counts, step=7), "baseline").findings()["code"])
    counts[-1] *= 3
    assert "alert" in set(be.fit(daily(counts, step=7), "baseline").findings()["code"])


@pytest.mark.parametrize(
    ("options", "message"),
    [({"last": 0}, "last="), ({"false_alarms": 5}, "chance"), ({"previous": "x"}, "earlier run")],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(be.InputError, match=message):
        be.alerts(daily(seasonal(30), step=7), **options)


def test_no_case_is_no_alert_and_a_series_that_stopped_is_not_a_current_one():
    rare = be.alerts(daily([0] * 300 + [1, 0], step=7), last=2, false_alarms=0.05).summary()
    assert rare["alert"].tolist() == [True, False]
    counts = table({"A": [*seasonal(99), 300], "B": seasonal(160)})
    counts.loc[counts["location"] == "A", "date"] -= pd.Timedelta(weeks=60)
    answer = be.alerts(counts)
    assert repr(answer).startswith("No alert now")
    assert "out-of-date" in set(answer.findings()["code"])
